"""Work that survives a reload. The browser's tab holds the analysis, and hands it back to the next session."""

import json
import secrets
import zlib
from weakref import WeakKeyDictionary

import panel as pn
from bokeh.document import Document

from explorer.core.errors import ExplorerError
from explorer.saved import analysis_file as saved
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
        return json.dumps(saved.settings(self._state.engine.whole, self._state.setup))

    def text(self) -> str:
        """What the tab is to hold: the analysis in force, and any that waits for its files. The server keeps those."""
        state, waiting = self._state, self._loader.waiting
        upload_store.keep(self._token, self._loader.at_hand)
        pending = waiting.text if waiting else None
        now = (state.engine, state.setup, state.dark, pending)
        if now != self._written_for:
            held = {"analysis": self._analysis(), "pending": pending, "token": self._token, "dark": state.dark}
            self._written, self._written_for = json.dumps(held), now
        return self._written

    def restore(self, text: str) -> None:
        try:
            held = json.loads(text)
            self._state.dark = bool(held["dark"])
            self._loader.resume(held["analysis"], held.get("pending"), upload_store.find(held["token"]))
        except (ValueError, KeyError, TypeError) as error:
            raise ExplorerError("The work from before the reload could not be read.") from error

    def release(self) -> None:
        upload_store.release(self._token)
