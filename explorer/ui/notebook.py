"""The app as an object: inline in a notebook, in a browser, or under ``panel serve``."""

import sys
from collections.abc import Callable
from typing import Any

import panel as pn

from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup
from explorer.data.trial import Trial
from explorer.ui.app import App
from explorer.ui.server import LOOPBACK, serve


class Explorer(pn.viewable.Viewer):
    def __init__(self, trial: Trial, setup: UserSetup, analyse: Callable[[Engine, UserSetup], Any]) -> None:
        super().__init__()
        self._start, self._analyse = (trial, setup), analyse
        self._app: App | None = None
        if "ipykernel" in sys.modules and not pn.state.curdoc:
            pn.extension(inline=True)  # Inline, so that nothing is fetched from outside the machine.

    def _visit(self) -> App:
        """A new view, which starts where the one before it stands."""
        state = self._app and self._app.state
        self._app = App(state.engine.whole, state.setup, state.source) if state else App(*self._start)
        return self._app

    def __panel__(self) -> Any:
        return self._visit().screen

    @property
    def result(self) -> Any:
        """The `Result` of the settings now on screen."""
        trial, setup = self._start
        return (
            self._analyse(self._app.state.engine, self._app.state.setup)
            if self._app
            else self._analyse(Engine(trial), setup)
        )

    def show(self, port: int = 0, open: bool = True, threaded: bool = False) -> Any:
        """Serve the app on this computer only, and open it in the browser. `result` then follows the newest tab."""
        state = self._app and self._app.state
        start = (state.engine.whole, state.setup, state.source) if state else self._start

        def visit() -> App:
            self._app = App(*start)
            return self._app

        return serve(visit, port, LOOPBACK, open, [], threaded)
