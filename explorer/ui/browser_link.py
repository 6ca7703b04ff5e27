"""Python's half of the `Connection` widget: it starts a view's refreshes, answers its questions, and ends them."""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from weakref import WeakSet

import panel as pn
from bokeh.document import Document

from explorer.ui.host import Host
from explorer.ui.process import hand_back_memory
from explorer.ui.state import State
from explorer.ui.style import ONE_WAY, sheet, styled
from explorer.ui.tab_memory import TabMemory
from explorer.ui.widgets.browser import Connection

_visited: WeakSet["BrowserLink"] = WeakSet()


def _tidy_if_idle() -> None:
    """Collecting takes a third of a second, which any visitor who is left would feel."""
    if not _visited:
        hand_back_memory()


class BrowserLink:
    """Without a ``memory`` the tab keeps nothing for a reload. ``requests`` acts on the other parts of a message."""

    def __init__(self, host: Host, memory: TabMemory | None, requests: Mapping[str, Callable[[Any], None]]) -> None:
        self._requests = requests
        self._host = host
        self._memory = memory
        self._visitor = ""
        self._asked = 0
        self._watcher: Any = None
        self._notebook: Document | None = None
        self.widget = Connection(store=memory.name if memory else "", **styled([sheet("connection")], "link"))
        self.widget.on_msg(self._heard)

    def _heard(self, event: Any) -> None:
        """A copy that has missed changes, as a notebook's saved output has, gets no answer."""
        message, host = event.data, self._host
        if message.get("visitor", self._visitor) != self._visitor:
            if message["follows"] != self._visitor:
                return
            self._greet(message)
        host.resize(message["width"])
        for name in self._requests.keys() & message.keys():
            host.attempt(partial(self._requests[name], message[name]))
        self._asked = max(self._asked, message["number"])
        if self._notebook:
            # A kernel may move a view's messages to another thread. It also delivers this one before the change that
            # came with it, so the answer waits for a refresh.
            host.connect(asyncio.get_running_loop(), None)
        elif host.is_connected and not host.refresh_due:
            self.widget.param.update(answered=self._asked, beats=self.widget.beats + 1)

    def _greet(self, greeting: dict[str, Any]) -> None:
        host, state, document = self._host, self._host.state, pn.state.curdoc
        self._visitor = greeting["visitor"]
        self._notebook = document if document.session_context is None else None
        if not self._notebook:
            loop = asyncio.get_running_loop()
            _visited.add(self)
            host.disconnect()
            pn.state.onload(partial(host.connect, loop, document))  # Panel drops changes that are made sooner.
            pn.state.on_session_destroyed(partial(self._close, self._visitor, loop))
        if self._watcher is None:
            self._watcher = state.param.watch(host.request_refresh, State.SHOWN)
        if not state.greeted:
            state.param.update(greeted=True, dark=greeting["dark"])
            if self._memory and greeting["saved"]:
                host.attempt(partial(self._memory.restore, greeting["saved"]))

    def _close(self, visitor: str, loop: asyncio.AbstractEventLoop, _: Any) -> None:
        if visitor != self._visitor:
            return
        self._host.state.param.unwatch(self._watcher)
        self._watcher = None
        self._host.disconnect()
        self._host.jobs.forget()
        if self._memory:
            self._memory.release()
        _visited.discard(self)
        loop.call_later(1, _tidy_if_idle)

    def refreshed(self, address: dict[str, str]) -> None:
        """Tell the browser that the view is up to date, and what to put in its address."""
        if not self._visitor:
            return
        host = self._host
        self.widget.param.update(
            visitor=self._visitor,
            served=self._notebook is None,
            answered=self._asked,
            busy=host.jobs.busy or bool(host.doing) or host.refresh_due,
            saved=self._memory.text() if self._memory else "",
            address=address,
        )
        if self._notebook:
            # A notebook sends each change back to Python, and drops the user's own with it if that names a part which
            # has gone since. Nor does it send a Bokeh figure's changes unless it is asked to.
            for model in self._notebook.models:
                if ONE_WAY in model.tags:
                    model.syncable = False
            pn.io.push_notebook(self.widget)
