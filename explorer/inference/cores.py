"""Work on several cores. It is cut up in the same way on any machine, so a seed gives the same numbers on all."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

# More threads than this would only queue for the interpreter's lock, each with its arrays in memory.
MOST_THREADS = 4

Item = TypeVar("Item")
Value = TypeVar("Value")

_limiting_blas = threading.Lock()
_NO_MORE: Any = object()
_may_use_threads = contextvars.ContextVar("may use threads", default=True)
# One event for each `in_parallel` that this thread is working for.
_endings: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("endings", default=())


def stop_if_abandoned() -> None:
    """Raise if nobody is waiting for this thread's work any longer."""
    if any(ended.is_set() for ended in _endings.get()):
        raise CancelledError


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _SpareCores:
    """Counts the threads that are helping, so that work within work starts no more of them than there are cores."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy = 0

    def take(self) -> bool:
        """Whether a core was spare. If so, it must be given back."""
        with self._lock:
            is_spare = self._busy < min(_cores(), MOST_THREADS) - 1
            self._busy += is_spare
            return is_spare

    def give_back(self) -> None:
        with self._lock:
            self._busy -= 1

    @contextmanager
    def lending(self) -> Iterator[None]:
        """The caller only waits inside, so others may use its core."""
        self.give_back()
        try:
            yield
        finally:
            with self._lock:
                self._busy += 1


_spare_cores = _SpareCores()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Start no thread inside: for work that must run in order, or that already has a process on every core."""
    token = _may_use_threads.set(False)
    try:
        yield
    finally:
        _may_use_threads.reset(token)


@cache
def _libraries() -> ThreadpoolController:
    # glibc hands a freed array of a megabyte back to the system, and faults it in again for the next chunk. Once it
    # has seen one larger array freed, it keeps the smaller ones for reuse.
    np.empty(4_000_000)
    return ThreadpoolController()


@contextmanager
def plain_blas() -> Iterator[None]:
    """Hold BLAS to one thread inside. It rounds differently with more, and they would take the cores from ours.

    The limit is the whole process's, so only the first thread to come sets it, and that thread lifts it again.
    """
    if not _limiting_blas.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting_blas.release()


def in_parallel(work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """``work`` on each item, in their order. Any but the last goes to a spare core if there is one.

    After an error or an interrupt, the work that is under way stops at its next `stop_if_abandoned`.
    """

    def on_a_spare_core(item: Item) -> Value:
        try:
            return work(item)
        finally:
            _spare_cores.give_back()

    found: list[Future[Value]] = []
    ended = threading.Event()
    token = _endings.set((*_endings.get(), ended))
    with ThreadPoolExecutor(MOST_THREADS, "explorer") as pool:
        try:
            for item, following in pairwise(chain(items, [_NO_MORE])):
                if following is not _NO_MORE and _may_use_threads.get() and _spare_cores.take():
                    found.append(pool.submit(contextvars.copy_context().run, on_a_spare_core, item))
                else:
                    found.append(Future())
                    found[-1].set_result(work(item))
            with _spare_cores.lending():
                return [future.result() for future in found]
        finally:
            ended.set()
            _endings.reset(token)
