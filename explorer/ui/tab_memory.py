"""Work that survives a reload. The browser's tab holds the analysis, and hands it back to the next session."""

import json
import secrets
import zlib
from weakref import WeakKeyDictionary

import panel as pn
from bokeh.document import Document

from explorer.errors import ExplorerError
from explorer.reporting import saved
from explorer.ui import upload_store
from explorer.ui.loading import Loader
from explorer.ui.state import State

_copies: WeakKeyDictionary[Document, int] = WeakKeyDictionary()


def next_copy() -> int | None:
    """A number for a new state, counted within the server's session. A state made outside one outlives a reload."""
    document = pn.state.curdoc
    if document is None or document.session_context is None:
        return None
    _copies[document] = _copies.get(document, 0) + 1
    return _copies[document]


class TabMemory:
    """``name`` tells apart the copies on a page, and apps that start differently at the same address."""

    def __init__(self, state: State, loader: Loader, copy: int) -> None:
        self._state = state
        self._loader = loader
        self._token = secrets.token_urlsafe()
        self._written_for: object = None
        self._written = ""
        self.name = f"dropout-explorer {copy} {zlib.crc32(self._analysis().encode())}"

    def _analysis(self) -> str:
        return saved.dumps(self._state.engine.whole, self._state.setup, indent=None)  # Indenting is much slower.

    def text(self) -> str:
        """What the tab is to hold. While an analysis waits for its file, that is what it held before."""
        state = self._state
        now = (state.engine, state.setup, state.dark)
        if self._loader.waiting is None and now != self._written_for:
            if state.source and state.source.file:
                upload_store.keep(self._token, state.source)
            self._written = json.dumps({"analysis": self._analysis(), "token": self._token, "dark": state.dark})
            self._written_for = now
        return self._written

    def restore(self, text: str) -> None:
        try:
            held = json.loads(text)
            self._state.dark = bool(held["dark"])
            analysis = saved.loads(held["analysis"], "The work from before the reload")
            self._loader.restore(analysis, upload_store.find(held["token"]))
        except (ValueError, KeyError, TypeError) as error:
            raise ExplorerError("The work from before the reload could not be read.") from error

    def release(self) -> None:
        upload_store.release(self._token)
