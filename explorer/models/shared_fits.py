"""The π- and y-models' fits to resamples, kept so that the next method or the next toggle need not repeat them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from explorer.kernels import Array

MOST_BYTES = 40 * 2**20


class SharedFits:
    """The most recently used arrays, within a bound on their memory. It is safe to share between threads."""

    def __init__(self) -> None:
        self._arrays: OrderedDict[Hashable, Array] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Array]) -> Array:
        """The array under this key, made and kept if there is none. It is read-only."""
        with self._lock:
            if key in self._arrays:
                self._arrays.move_to_end(key)
                return self._arrays[key]
        made = make()
        made.flags.writeable = False
        with self._lock:
            if key not in self._arrays:
                self._arrays[key] = made
                self._bytes += made.nbytes
            while self._bytes > MOST_BYTES:
                self._bytes -= self._arrays.popitem(last=False)[1].nbytes
        return made
