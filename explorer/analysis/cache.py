"""A bounded store of what has been computed."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """The most recently used values, safe to share between threads."""

    def __init__(self, most: int) -> None:
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()
        self._most = most

    def peek(self, key: Hashable) -> Any:
        """The value under this key, or None."""
        with self._lock:
            found = self._values.get(key)
            if found is not None:
                self._values.move_to_end(key)
            return found

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value under this key, made and kept if there is none."""
        found = self.peek(key)
        return self.keep(key, make()) if found is None else found

    def keep(self, key: Hashable, value: Value) -> Value:
        """Store a value, forget the least recently used beyond the bound, and give the value back."""
        with self._lock:
            self._values[key] = value
            while len(self._values) > self._most:
                self._values.popitem(last=False)
        return value
