"""What the pages of one view share: the state, the jobs, and the way from a change to a refresh."""

import asyncio
import base64
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import panel as pn
from bokeh.document import Document

from explorer.ui.jobs import Jobs, explained
from explorer.ui.state import State
from explorer.ui.style import styled
from explorer.ui.widgets.browser import Saver

WIDE = 1200


class Host:
    """Any thread may ask for a refresh. It runs on the event loop that hears from the browser, once for many requests.

    ``problem`` is the reason that the user's last action was refused, and ``doing`` names the slow tasks under way.
    """

    def __init__(self, state: State, refresh: Callable[[], None]) -> None:
        self.state = state
        self.jobs = Jobs(self.request_refresh)
        self.saver = Saver(**styled([]))
        self.problem = ""
        self.doing: list[str] = []
        self.uploading = ""
        self.is_wide = True
        self.refresh_due = False
        self._refresh = refresh
        self._refreshing_thread: int | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._document: Document | None = None
        self._finished: list[Callable[[], None]] = []

    def connect(self, loop: asyncio.AbstractEventLoop, document: Document | None) -> None:
        """Refresh on this loop from now on. A notebook has no ``document``, and garbles what is sent before this."""
        if (loop, document) != (self._loop, self._document):
            self._loop = loop
            self._document = document
            self.refresh_due = False
        self.request_refresh()

    def disconnect(self) -> None:
        self._loop = None

    @property
    def is_connected(self) -> bool:
        return self._loop is not None

    def resize(self, width: int) -> None:
        """The view is now so many pixels wide, or 0 if hidden. In a narrow one, figures stagger their labels."""
        if width and self.is_wide != (width >= WIDE):
            self.is_wide = width >= WIDE
            self.request_refresh()

    def request_refresh(self, *_: Any) -> None:
        loop = self._loop
        if loop and not loop.is_closed() and not self.refresh_due:
            self.refresh_due = True
            loop.call_soon_threadsafe(self._on_the_loop)

    def _on_the_loop(self) -> None:
        """Panel can lose a callback that another thread adds to a document while it is sending changes."""
        if self._loop is not asyncio.get_running_loop():
            return
        if self._document:
            self._document.add_next_tick_callback(self._finish_and_refresh)
        else:
            self._finish_and_refresh()

    def _finish_and_refresh(self) -> None:
        with pn.io.hold(self._document) if self._document else nullcontext():
            while self._finished:
                self._finished.pop(0)()
            self.refresh_due = False
            if self._finished:  # It came just now, and found a refresh still due.
                self.request_refresh()
            with self.refreshing():
                self._refresh()

    def before_refresh(self, action: Callable[[], None]) -> None:
        """From any thread: do this on the event loop, and then refresh."""
        self._finished.append(action)
        self.request_refresh()

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        """Widgets that are set inside follow the state, and are not taken for the user's doing."""
        with self.state.lock:
            self._refreshing_thread = threading.get_ident()
            try:
                yield
            finally:
                self._refreshing_thread = None

    @property
    def is_refreshing(self) -> bool:
        return self._refreshing_thread == threading.get_ident()

    def attempt(self, action: Callable[[], object], drag: Hashable = None) -> None:
        """Do what the user asked. If it is refused, the reason is shown and the widgets go back to the state."""
        if self.is_refreshing:
            return
        self.problem = ""
        with self.state.acting(drag):
            self._guarded(action)
        self.request_refresh()

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self.problem = explained(error)

    def later(self, doing: str, action: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Do something slow off the event loop, then call ``done`` with its result."""

        def run() -> None:
            try:
                finish = partial(done, action())
            except Exception as error:
                finish = partial(_throw, error)
            self.before_refresh(partial(ended, finish))

        def ended(finish: Callable[[], None]) -> None:
            self.doing.remove(doing)
            with self.state.acting():
                self._guarded(finish)

        self.doing.append(doing)
        threading.Thread(target=run, daemon=True).start()

    def download(self, name: str, make: Callable[[], bytes | str]) -> None:
        def encoded() -> str:
            content = make()
            if isinstance(content, str):  # Excel needs the mark to read a CSV as UTF-8.
                content = content.encode("utf-8-sig" if name.endswith(".csv") else "utf-8")
            return base64.b64encode(content).decode()

        def save(content: str) -> None:
            self.saver.file = {"name": name, "base64": content, "number": self.saver.file.get("number", 0) + 1}

        self.later(f"Preparing {name}", encoded, save)


def _throw(error: Exception) -> None:
    raise error
