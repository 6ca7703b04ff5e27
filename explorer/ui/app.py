"""One view of a state: the header, the notices and the open page, joined to one browser tab or notebook cell."""

from functools import partial
from pathlib import Path

import panel as pn

from explorer.ui.browser_link import BrowserLink
from explorer.ui.host import Host
from explorer.ui.inputs import Tabs, button
from explorer.ui.jobs import explained
from explorer.ui.layout import Markup, arrange, box, bring_forward, dim
from explorer.ui.loading import Loader
from explorer.ui.notices import Notices
from explorer.ui.page import Page
from explorer.ui.pages.data import DataPage
from explorer.ui.pages.estimates import EstimatesPage
from explorer.ui.pages.export import ExportPage
from explorer.ui.pages.learn import LearnPage
from explorer.ui.pages.next_trial import NextTrialPage
from explorer.ui.pages.patterns import PatternsPage
from explorer.ui.pages.present import PresentPage
from explorer.ui.pages.sensitivity import SensitivityPage
from explorer.ui.parts.outcomes import OutcomeMenu
from explorer.ui.parts.undo import UndoButtons
from explorer.ui.state import PAGES, State
from explorer.ui.style import sheet
from explorer.ui.tab_memory import TabMemory
from explorer.views.markup import THEME_CSS, tag

EXTENSIONS = ("tabulator",)
# These pages have widgets for a trial's own arms, visits and covariates, so another trial needs new ones.
BUILT_FOR_A_TRIAL = ("patterns", "estimates", "sensitivity", "next", "present")


class App(pn.viewable.Viewer):
    """Without a ``height`` it fills the window, and follows and writes the address. ``only`` keeps it to one page.

    With the state's ``copy`` number, the tab remembers the work. ``lessons`` is a lecturer's folder of texts.
    """

    def __init__(
        self,
        state: State,
        height: int | None = None,
        only: str | None = None,
        copy: int | None = None,
        lessons: Path | None = None,
    ) -> None:
        super().__init__()
        self._state = state
        self._only = only
        self._fills_window = height is None
        self._host = host = Host(state, self._refresh)
        self.loader = Loader(host)
        self._undo = UndoButtons(host, self.loader)
        memory = TabMemory(state, self.loader, copy) if copy else None
        self._link = BrowserLink(host, memory, {"command": self._obey, "address": self._follow})
        self._builders = {
            "data": partial(DataPage, host, self.loader),
            "patterns": partial(PatternsPage, host),
            "estimates": partial(EstimatesPage, host),
            "sensitivity": partial(SensitivityPage, host),
            "next": partial(NextTrialPage, host),
            "learn": partial(LearnPage, host, lessons),
            "present": partial(PresentPage, host),
            "export": partial(ExportPage, host, self.loader),
        }
        self._pages: dict[str, Page] = {}
        self._engine = state.engine
        if self._fills_window:
            self._follow({name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()})
        self._build(height)
        with host.refreshing():
            self._refresh()

    def __panel__(self) -> pn.Column:
        return self._frame

    def _obey(self, command: str) -> None:
        (self._undo.redo if command == "redo" else self._undo.undo)()

    def _follow(self, address: dict[str, str]) -> None:
        if "lesson" in address:
            self._state.page = "learn"
        elif address.get("page") in PAGES:
            self._state.page = address["page"]
        if address.get("lesson"):
            self._state.lesson = address["lesson"]
            self._state.sandbox = address.get("settings", "")

    def _build(self, height: int | None) -> None:
        host, state = self._host, self._state
        self._tabs = Tabs(host, "Pages", partial(setattr, state, "page"), "pages")
        self._status = Markup()
        self._theme = button(host, "Dark", lambda: setattr(state, "dark", not state.dark))
        self._title = Markup(tag("h1", "Dropout Explorer"))
        self._tools = box("line tools", *self._undo.buttons, self._theme)
        self._outcome: OutcomeMenu | None = None
        self._header = header = box("header")
        self._notices = Notices(host, self.loader, self._only)
        self._body = box("body")
        self._frame = box(
            "app", self._link.widget, None if self._only else header, self._notices, self._body, host.saver
        )
        self._frame.param.update(
            stylesheets=[sheet("layout"), THEME_CSS, sheet("frame")],
            sizing_mode="stretch_width",
            styles={"height": f"{height}px" if height else "100vh"},
        )

    def _refresh(self) -> None:
        state, host = self._state, self._host
        self._drop_pages_of_another_trial()
        with host.jobs.drawing():
            self._refresh_page(self._only or state.page)
        self._notices.refresh()
        self._tabs.present(PAGES, state.page)
        doing = host.uploading or next(reversed(host.doing), "")
        self._status.write(tag("span.status", f"{doing}…" if doing else state.done or state.engine.whole.name))
        self._undo.refresh()
        outcomes = self._outcome_menu()
        arrange(self._header, [self._title, self._tabs, self._status, outcomes, self._tools])
        self._header.css_classes = ["header", "crowded"] if outcomes else ["header"]
        self._theme.label = "Light" if state.dark else "Dark"
        classes = {"app": True, "dark": state.dark, "embedded": not self._fills_window}
        self._frame.css_classes = [name for name, wanted in classes.items() if wanted]
        self._link.refreshed(self._address())

    def _outcome_menu(self) -> OutcomeMenu | None:
        """It is built only once there are several."""
        if not (self._state.setup.others and self._state.source):
            return None
        self._outcome = self._outcome or OutcomeMenu(self._host, self.loader)
        self._outcome.refresh()
        return self._outcome

    def _drop_pages_of_another_trial(self) -> None:
        if self._engine is not self._state.engine:
            self._engine = self._state.engine
            self._host.jobs.forget()
            self._pages = {name: page for name, page in self._pages.items() if name not in BUILT_FOR_A_TRIAL}
            kept = [page.layout for page in self._pages.values()]
            arrange(self._body, [layout for layout in self._body.objects if layout in kept])

    def _refresh_page(self, name: str) -> None:
        """A page that fails is dimmed under the reason, since some of it may be out of date."""
        try:
            if name not in self._pages:
                self._pages[name] = self._builders[name]()
            self._pages[name].refresh()
            dim(self._body, False)
        except Exception as error:
            self._host.problem = explained(error)
            dim(self._body, True)
        if name in self._pages:
            bring_forward(self._body, self._pages[name])

    def _address(self) -> dict[str, str]:
        if not self._fills_window:
            return {}
        if self._state.page == "learn":
            settings = self._state.sandbox if self._state.lesson == "sandbox" else ""
            return {"page": "", "lesson": self._state.lesson, "settings": settings}
        return {"page": self._state.page, "lesson": "", "settings": ""}
