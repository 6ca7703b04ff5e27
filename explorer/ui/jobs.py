"""Computing off the event loop. A page says what it needs; one thread works on the newest needs, and drops the rest."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from explorer.core.errors import ExplorerError
from explorer.models.fit_context import Progress

Value = TypeVar("Value")
PROGRESS_SECONDS = 0.4
# An answer this quick feels instant, so it is drawn with the change that asked for it.
WAIT_SECONDS = 0.1


def explained(error: Exception) -> str:
    if isinstance(error, ExplorerError):
        return str(error)
    logging.getLogger("explorer").error("Unexpected error", exc_info=error)
    return (
        f"Something unexpected went wrong ({type(error).__name__}). Your settings are kept. The details "
        "are in the terminal, or in a notebook's log console."
    )


class Answer(NamedTuple, Generic[Value]):
    """The newest value there is. It is ``stale`` if it belongs to earlier settings."""

    value: Value | None
    stale: bool
    pending: bool
    error: str | None
    share: float


class _Superseded(BaseException):
    pass


@dataclass
class _Slot:
    key: Hashable = None
    make: Callable[[Progress], Any] | None = None
    value: Any = None
    value_key: Hashable = None
    done: bool = False
    error: str | None = None
    share: float = 0.0


class Jobs:
    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._lock = changed, threading.Condition()
        self._slots: dict[str, _Slot] = {}
        self._wanted: list[_Slot] = []
        self._asking: list[_Slot] = []
        self._awaited: _Slot | None = None
        self._working = False

    @property
    def busy(self) -> bool:
        return any(not slot.done for slot in self._wanted)

    @contextmanager
    def drawing(self) -> Iterator[None]:
        """What is needed inside is all that is wanted, most urgent first. The thread pauses meanwhile."""
        with self._lock:
            self._asking = []
            yield
            self._start()

    def need(
        self, name: str, key: Hashable, make: Callable[[Progress], Any], now: bool = False, wait: bool = False
    ) -> Answer[Any]:
        """``make`` gives a value, or an iterator of ever better ones.

        With ``now`` it is quick enough to run here. With ``wait`` the thread gets a moment to give its first value.
        """
        slot = self._slots.get(name, _Slot())
        if new := slot.make is None or slot.key != key:
            slot = self._slots[name] = _Slot(key, make, slot.value, slot.value_key)
        self._asking.append(slot)
        if new and (now or wait):
            self._awaited = slot
            if now:
                self._run(slot, lambda _: None)
            else:
                self._start()
                self._lock.wait_for(lambda: slot.done or slot.value_key == key, WAIT_SECONDS)
            self._awaited = None
        return Answer(slot.value, slot.value_key != key, not slot.done, slot.error, slot.share)

    def _start(self) -> None:
        self._wanted = list(self._asking)
        if self.busy and not self._working:
            self._working = True
            threading.Thread(target=self._work, daemon=True, name="explorer-jobs").start()

    def forget(self) -> None:
        with self._lock:
            self._slots, self._wanted = {}, []

    def _next(self) -> _Slot | None:
        return next((slot for slot in self._wanted if not slot.done), None)

    def _work(self) -> None:
        while True:
            with self._lock:
                slot = self._next()
                self._working = slot is not None
            if slot is None:
                return
            self._run(slot, self._watching(slot))

    def _watching(self, slot: _Slot) -> Progress:
        told = time.monotonic()

        def progress(share: float) -> None:
            nonlocal told
            with self._lock:
                if self._next() is not slot:
                    raise _Superseded
            if time.monotonic() - told > PROGRESS_SECONDS:
                slot.share, told = share, time.monotonic()
                self._changed()

        return progress

    def _run(self, slot: _Slot, progress: Progress) -> None:
        assert slot.make
        try:
            made = slot.make(progress)
            for value in made if isinstance(made, Iterator) else [made]:
                self._publish(slot, value=value, value_key=slot.key)
        except _Superseded:
            return
        except Exception as error:
            self._publish(slot, error=explained(error))
        self._publish(slot, done=True)

    def _publish(self, slot: _Slot, **news: Any) -> None:
        with self._lock:
            vars(slot).update(news)
            self._lock.notify()
            if slot is not self._awaited:
                self._changed()
