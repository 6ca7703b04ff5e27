"""One view of a state: the header, the notices and the open page, joined to one browser tab or notebook cell."""

import asyncio
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.document import Document

from explorer.reporting.markup import THEME_CSS, tag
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
from explorer.ui.pages.learn import SECTIONS, LearnPage
from explorer.ui.pages.patterns import PatternsPage
from explorer.ui.pages.present import PresentPage
from explorer.ui.pages.sensitivity import SensitivityPage
from explorer.ui.process import hand_back_memory
from explorer.ui.state import PAGES, State
from explorer.ui.style import ONE_WAY, sheet, styled
from explorer.ui.tab_memory import TabMemory
from explorer.ui.widgets.browser import Connection

EXTENSIONS = ("tabulator",)
# These pages have widgets for a trial's own arms, visits and covariates, so another trial needs new ones.
BUILT_FOR_A_TRIAL = ("patterns", "estimates", "sensitivity", "present")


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
        self._memory = TabMemory(state, self.loader, copy) if copy else None
        self._builders = {
            "data": partial(DataPage, host, self.loader),
            "patterns": partial(PatternsPage, host),
            "estimates": partial(EstimatesPage, host),
            "sensitivity": partial(SensitivityPage, host),
            "learn": partial(LearnPage, host, lessons),
            "present": partial(PresentPage, host),
            "export": partial(ExportPage, host, self.loader),
        }
        self._pages: dict[str, Page] = {}
        self._engine = state.engine
        self._visitor = ""
        self._asked = 0
        self._watcher: Any = None
        self._notebook: Document | None = None
        if self._fills_window:
            self._follow_address()
        self._build(height)
        with host.refreshing():
            self._refresh()

    def __panel__(self) -> pn.Column:
        return self._frame

    def _follow_address(self) -> None:
        address = {name: values[0].decode(errors="replace") for name, values in pn.state.session_args.items()}
        if "lesson" in address:
            self._state.page = "learn"
        elif address.get("page") in PAGES:
            self._state.page = address["page"]
        if address.get("lesson") in SECTIONS:
            self._state.lesson = address["lesson"]

    def _build(self, height: int | None) -> None:
        host, state = self._host, self._state
        self._connection = Connection(store=self._memory.name if self._memory else "", **styled([sheet("connection")]))
        self._connection.on_msg(self._heard)
        self._tabs = Tabs(host, "Pages", partial(setattr, state, "page"), "pages")
        self._status = Markup()
        self._theme = button(host, "Dark", lambda: setattr(state, "dark", not state.dark))
        header = box("header", Markup(tag("h1", "Dropout Explorer")), self._tabs, self._status, self._theme)
        self._notices = Notices(host, self.loader, self._only)
        self._body = box("body")
        self._frame = box(
            "app", self._connection, None if self._only else header, self._notices, self._body, host.saver
        )
        self._frame.param.update(
            stylesheets=[sheet("layout"), THEME_CSS, sheet("frame")],
            sizing_mode="stretch_width",
            styles={"height": f"{height}px" if height else "100vh"},
        )

    def _heard(self, event: Any) -> None:
        """Answer the browser. A copy that has missed changes, as a notebook's saved output has, gets no answer."""
        message, connection = event.data, self._connection
        if message.get("visitor", self._visitor) != self._visitor:
            if message["follows"] != self._visitor:
                return
            self._greet(message)
        self._asked = max(self._asked, message["number"])
        if self._notebook:
            # A kernel may move a view's messages to another thread. It also delivers this one before the change that
            # came with it, so the answer waits for a refresh.
            self._host.connect(asyncio.get_running_loop(), None)
        elif self._host.is_connected and not self._host.refresh_due:
            connection.param.update(answered=self._asked, beats=connection.beats + 1)

    def _greet(self, greeting: dict[str, Any]) -> None:
        state, document = self._state, pn.state.curdoc
        served = document is not None and document.session_context is not None
        if served:
            loop = asyncio.get_running_loop()
            self._host.disconnect()
            pn.state.onload(partial(self._host.connect, loop, document))  # Panel drops changes that are made sooner.
            pn.state.on_session_destroyed(partial(self._close, greeting["visitor"], loop))
        self._notebook = None if served else document
        self._visitor = greeting["visitor"]
        if self._watcher is None:
            self._watcher = state.param.watch(self._host.request_refresh, State.SHOWN)
        if not state.greeted:
            state.param.update(greeted=True, dark=greeting["dark"])
            if self._memory and greeting["saved"]:
                self._host.attempt(partial(self._memory.restore, greeting["saved"]))

    def _close(self, visitor: str, loop: asyncio.AbstractEventLoop, _: Any) -> None:
        if visitor != self._visitor:
            return
        self._state.param.unwatch(self._watcher)
        self._watcher = None
        self._host.disconnect()
        self._host.jobs.forget()
        if self._memory:
            self._memory.release()
        loop.call_later(1, hand_back_memory)

    def _refresh(self) -> None:
        state, host = self._state, self._host
        self._drop_pages_of_another_trial()
        with host.jobs.drawing():
            self._refresh_page(self._only or state.page)
        self._notices.refresh()
        self._tabs.present(PAGES, state.page)
        doing = host.uploading or next(reversed(host.doing), "")
        self._status.write(tag("span.status", f"{doing}…" if doing else state.engine.whole.name))
        self._theme.label = "Light" if state.dark else "Dark"
        classes = {"app": True, "dark": state.dark, "embedded": not self._fills_window}
        self._frame.css_classes = [name for name, wanted in classes.items() if wanted]
        self._tell_browser()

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

    def _tell_browser(self) -> None:
        state, host = self._state, self._host
        news: dict[str, Any] = {"answered": self._asked, "busy": host.jobs.busy or bool(host.doing) or host.refresh_due}
        if self._visitor:
            news |= {"visitor": self._visitor, "served": self._notebook is None}
            if self._memory and self._memory.text():
                news["saved"] = self._memory.text()
            if self._fills_window:
                learning = state.page == "learn"
                news["address"] = {"page": "" if learning else state.page, "lesson": state.lesson if learning else ""}
        self._connection.param.update(**news)
        if self._notebook:
            # A notebook sends each change back to Python, and drops the user's own with it if that names a part which
            # has gone since. Nor does it send a Bokeh figure's changes unless it is asked to.
            for model in self._notebook.models:
                if ONE_WAY in model.tags:
                    model.syncable = False
            pn.io.push_notebook(self._frame)
