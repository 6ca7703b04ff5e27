"""A bounded store of what has been computed."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

Value = TypeVar("Value")


class Cache:
    """The most recently used values, up to ``most`` in all by their ``size``. It is safe to share between threads."""

    def __init__(self, most: int, size: Callable[[Any], int] = lambda _: 1) -> None:
        self._values: LRUCache[Hashable, Any] = LRUCache(most, size)
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> Any:
        """The value under this key, or None."""
        with self._lock:
            return self._values.get(key)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value under this key, made and kept if there is none."""
        found = self.peek(key)
        return self.keep(key, make()) if found is None else found

    def keep(self, key: Hashable, value: Value) -> Value:
        """Store a value unless it alone is too large, and give it back."""
        with self._lock:
            if self._values.getsizeof(value) <= self._values.maxsize:
                self._values[key] = value
        return value
