"""Work on several cores. It is cut up in the same way on any machine, so a seed gives the same numbers on all."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

# More threads than this would only queue for the interpreter's lock, each with its arrays in memory.
MOST_THREADS = 4

Item = TypeVar("Item")
Value = TypeVar("Value")

_thread_limit: contextvars.ContextVar[int] = contextvars.ContextVar("thread limit", default=MOST_THREADS)
# One event for each `in_parallel` that this thread is working for.
_endings: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("endings", default=())


def stop_if_abandoned() -> None:
    """Raise if nobody is waiting for this thread's work any longer."""
    if any(ended.is_set() for ended in _endings.get()):
        raise CancelledError


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_one_core() -> Iterator[None]:
    """Start no thread inside: for work that must run in order, or that already has a process on every core."""
    token = _thread_limit.set(1)
    try:
        yield
    finally:
        _thread_limit.reset(token)


class _PlainBlas:
    """BLAS is held to one thread while anything is being fitted, and then given back its own number.

    It rounds differently with more, and on these small matrices its threads would only take the cores from ours.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: ThreadpoolController | None = None
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController()
                # glibc hands a freed array of a megabyte back to the system, and faults it in again for the next
                # chunk. Once it has seen one larger array freed, it keeps the smaller ones for reuse.
                np.empty(4_000_000)
            if not self._users:
                self._limits = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


plain_blas = _PlainBlas()


def in_parallel(work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """``work`` on each item, in their order. Items are taken on the caller's thread, and only as a core comes free.

    After an error or an interrupt, the work that is under way stops at its next `stop_if_abandoned`.
    """
    threads = min(_cores(), _thread_limit.get())
    if threads == 1:
        return [work(item) for item in items]
    futures: list[Future[Value]] = []
    pending: set[Future[Value]] = set()
    pool = ThreadPoolExecutor(threads, "explorer")
    ended = threading.Event()
    token = _endings.set((*_endings.get(), ended))
    try:
        for item in items:
            futures.append(pool.submit(contextvars.copy_context().run, work, item))
            pending.add(futures[-1])
            if len(pending) > threads:
                done, pending = wait(pending, return_when=FIRST_COMPLETED)
                for future in done:
                    future.result()  # An error ends the work at once.
        return [future.result() for future in futures]
    finally:
        ended.set()
        _endings.reset(token)
        pool.shutdown(cancel_futures=True)
