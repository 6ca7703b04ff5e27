"""The app as an object: inline in a notebook, in a browser, or under ``panel serve``."""

import sys
from typing import Any

import panel as pn

from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup
from explorer.data.trial import Trial
from explorer.reporting.result import Result
from explorer.ui.app import App
from explorer.ui.server import LOOPBACK, serve


class Explorer(pn.viewable.Viewer):
    """The app, as `explore` returns it.

    It displays inline in a notebook. `show` opens it in the browser, and ``servable`` offers it to ``panel serve``.
    """

    def __init__(self, trial: Trial, setup: UserSetup) -> None:
        super().__init__()
        self._start = (trial, setup)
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
    def result(self) -> Result:
        """The `Result` of what is now on screen."""
        if self._app:
            return Result(self._app.state.engine, self._app.state.setup)
        trial, setup = self._start
        return Result(Engine(trial), setup)

    def show(self, port: int = 0, open: bool = True, threaded: bool = False) -> Any:
        """Serve the app on this computer only, and open it in the browser. `result` then follows the newest tab."""
        state = self._app and self._app.state
        start = (state.engine.whole, state.setup, state.source) if state else self._start

        def visit() -> App:
            self._app = App(*start)
            return self._app

        return serve(visit, port, LOOPBACK, open, [], threaded)
