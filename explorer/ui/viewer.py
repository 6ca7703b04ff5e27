"""The app as an object: its state as parameters, and views of it for a notebook, a layout or a server."""

import sys
import threading
import warnings
from dataclasses import replace
from typing import Any

import panel as pn
import param

from explorer.core.errors import ExplorerError, OptionError, unknown
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine.scenarios import pinned_scenarios
from explorer.engine.user_setup import UserSetup
from explorer.result.result import Result
from explorer.ui.app import EXTENSIONS, App
from explorer.ui.parameters import parameter_for, values_of
from explorer.ui.server import LOOPBACK, serve
from explorer.ui.state import PAGES, State
from explorer.ui.tab_memory import next_copy

HEIGHT = 760
SETTABLE = ("trial", "page", "scenarios", *OPTIONS)


class Explorer(pn.viewable.Viewer):
    """The app, as `explore` returns it.

    It has a parameter for each option of `analyse`, and for ``trial``, ``page`` and ``scenarios``. Setting one moves
    the widgets, and moving a widget sets it. A value that is refused raises an `ExplorerError` and changes nothing.
    `update` sets several at once.

    It displays in a notebook or a Panel layout. `view` gives one page alone, `show` opens it in the browser, and
    `servable` offers it to ``panel serve``.

    Examples
    --------
    >>> import explorer
    >>> app = explorer.explore(methods=["mmrm"])
    >>> watcher = app.param.watch(lambda event: print(event.new), "shift")
    >>> app.shift = {"BtheB": 2}
    {'BtheB': 2.0}
    >>> print(round(app.result.table.estimate.iloc[-1], 2))
    -0.58
    """

    trial = param.ClassSelector(class_=Trial, instantiate=False, doc="The trial on screen.")
    page = param.Selector(
        default="estimates", objects={title: name for name, title in PAGES.items()}, doc="The page that is open."
    )
    scenarios = param.Parameter(doc="The pinned scenarios, as `analyse` takes them.")

    def __init__(self, trial: Trial, setup: UserSetup) -> None:
        self._copying_thread: int | None = threading.get_ident()
        super().__init__()
        self._state = State.opening(trial, setup)
        self._copy = next_copy()
        # After the views' own watchers, so that they follow a change even if one of the user's watchers raises.
        self._state.param.watch(self._copy_state, ["engine", "setup", "page"], precedence=1)
        self._copy_state()
        if "ipykernel" in sys.modules and self._copy is None:
            pn.extension(*EXTENSIONS, inline=True)  # Inline, so that nothing is fetched from outside the machine.

    def __setattr__(self, name: str, value: Any) -> None:
        """A value goes to the state, which checks it, and only from there into the parameter."""
        if name.startswith("_") or self._copying_thread == threading.get_ident():
            super().__setattr__(name, value)
        elif name in SETTABLE:
            self.update(**{name: value})
        else:
            if not hasattr(self, name):
                warnings.warn(f"This has no effect on the app. {unknown('option', name, SETTABLE)}", stacklevel=2)
            super().__setattr__(name, value)

    def update(self, **values: Any) -> None:
        """Set several parameters as one change: they are checked together, and if any is refused none is taken."""
        for name in values:
            if name not in SETTABLE:
                raise OptionError(unknown("option", name, SETTABLE))
        with self._state.acting():
            trying = self._state.copy()
            try:
                _change(trying, values)
            except ExplorerError as error:
                if pn.state.busy:  # A host's widget set it, and its user sees no traceback.
                    self._state.notice = f"Nothing was changed. {error}"
                raise
            self._state.take_from(trying)
        if trying.notice:
            warnings.warn(trying.notice, stacklevel=2)

    def _copy_state(self, *_: Any) -> None:
        """Watchers are called once every parameter is set, and may then set others."""
        state = self._state
        values = {"trial": state.engine.whole, "page": state.page, **values_of(state.setup)}
        with param.parameterized.batch_call_watchers(self):
            self._copying_thread = threading.get_ident()
            try:
                for name, value in values.items():
                    if getattr(self, name) != value:
                        setattr(self, name, value)
            finally:
                self._copying_thread = None

    @property
    def result(self) -> Result:
        """The `Result` of the settings as they now stand."""
        return Result(self._state.engine, self._state.setup)

    def __panel__(self) -> pn.viewable.Viewable:
        return self.view()

    def view(self, page: str | None = None, *, height: int = HEIGHT) -> pn.viewable.Viewable:
        """A Panel component for a layout of your own. All the views of one app follow each other.

        Parameters
        ----------
        page
            One page alone, without the header: "data", "patterns", "estimates", "sensitivity", "learn", "present" or
            "export". By default it is the whole app.
        height
            In pixels. The width is that of the layout.
        """
        if isinstance(height, bool) or not isinstance(height, int) or height < 200:
            raise OptionError(f"height is {height!r}. Give a whole number of pixels, 200 or more.")
        return self._view(height, None if page is None else _page(page))

    def _view(self, height: int | None, only: str | None = None) -> pn.viewable.Viewable:
        if "ipykernel" not in sys.modules or pn.state.served:
            pn.extension(*EXTENSIONS)
        return App(self._state, height, only, self._copy).__panel__()

    def servable(
        self, title: str | None = None, location: Any = True, area: str = "main", target: str | None = None
    ) -> pn.viewable.Viewable:
        """Offer the app to ``panel serve``. It fills the window if it comes first on a page with no template."""
        is_whole_page = self._copy is not None and not pn.state.curdoc.roots and not pn.config.template
        return self._view(None if is_whole_page else HEIGHT).servable(title, location, area, target)

    def show(self, port: int = 0, open: bool = True, threaded: bool = False) -> Any:
        """Serve the app on this computer only, and open it in the browser. Every tab shows this same app."""
        return serve(lambda: App(self._state), port, LOOPBACK, open, [], threaded)


def _change(state: State, values: dict[str, Any]) -> None:
    if "trial" in values:
        if not isinstance(values["trial"], Trial):
            raise OptionError(f"trial is a {type(values['trial']).__name__}. Give a Trial, from load or dataset.")
        state.carry_over_to(values["trial"])
    if options := {name: value for name, value in values.items() if name in OPTIONS}:
        state.change(**options)
    if "scenarios" in values:
        pinned = pinned_scenarios(values["scenarios"], state.spec.primary)
        if "responder" in values and "shift_scale" not in values:
            UserSetup(Spec(responder=state.spec.responder), pinned).check_scale()
        for one in pinned:
            one.check(state.engine, state.spec)
        state.setup = replace(state.setup, pinned=pinned)
    if "page" in values:
        state.page = _page(values["page"])


def _page(name: object) -> str:
    if not isinstance(name, str) or name not in PAGES:
        raise OptionError(unknown("page", name, PAGES))
    return name


for _option in OPTIONS.values():
    Explorer.param.add_parameter(_option.name, parameter_for(_option))
