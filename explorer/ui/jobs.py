"""Computing off the event loop. A page says what it needs; one thread works on the newest needs, and drops the rest."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from explorer.errors import ExplorerError
from explorer.models.study import Progress

Value = TypeVar("Value")
PROGRESS_SECONDS = 0.4


def explained(error: Exception) -> str:
    if isinstance(error, ExplorerError):
        return str(error)
    logging.getLogger("explorer").error("Unexpected error", exc_info=error)
    return (
        f"Something unexpected went wrong ({type(error).__name__}). Your settings are kept; the "
        "terminal has the details."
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
        self._changed, self._lock = changed, threading.RLock()
        self._slots: dict[str, _Slot] = {}
        self._wanted: list[_Slot] = []
        self._asking: list[_Slot] = []
        self._working = False

    @property
    def busy(self) -> bool:
        return any(not slot.done for slot in self._wanted)

    def need(self, name: str, key: Hashable, make: Callable[[Progress], Any], now: bool = False) -> Answer[Any]:
        """``make`` gives a value, or an iterator of ever better ones. With ``now`` it is quick enough to run here."""
        with self._lock:
            slot = self._slots.get(name, _Slot())
            if slot.make is None or slot.key != key:
                slot = self._slots[name] = _Slot(key, make, slot.value, slot.value_key)
                if now:
                    self._run(slot, lambda _: None, lambda: None)
            self._asking.append(slot)
            return Answer(slot.value, slot.value_key != key, not slot.done, slot.error, slot.share)

    def commit(self) -> None:
        """What was asked for since the last commit is all that is wanted, most urgent first."""
        with self._lock:
            self._wanted, self._asking = self._asking, []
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
            self._run(slot, self._watching(slot), self._changed)

    def _watching(self, slot: _Slot) -> Progress:
        told = time.monotonic()

        def progress(share: float) -> None:
            nonlocal told
            if self._next() is not slot:
                raise _Superseded
            if time.monotonic() - told > PROGRESS_SECONDS:
                slot.share, told = share, time.monotonic()
                self._changed()

        return progress

    def _run(self, slot: _Slot, progress: Progress, changed: Callable[[], None]) -> None:
        assert slot.make
        try:
            made = slot.make(progress)
            for value in made if isinstance(made, Iterator) else [made]:
                slot.value, slot.value_key = value, slot.key
                changed()
        except _Superseded:
            return
        except Exception as error:
            slot.error = explained(error)
        slot.done = True
        changed()
