"""One visitor's app: events come in, the state changes, and the visible page is drawn again."""

import asyncio
import base64
import json
import re
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.events import Tap

from explorer.analysis.user_setup import UserSetup
from explorer.data.limits import MAX_BYTES
from explorer.data.trial import Trial
from explorer.errors import ExplorerError, counted
from explorer.plots.chart import Chart
from explorer.plots.image import to_image
from explorer.plots.live import LiveFigure
from explorer.reporting import saved
from explorer.reporting.markup import Html, tag
from explorer.ui import upload_store
from explorer.ui.controls import Controls, Handler, Problem
from explorer.ui.jobs import Jobs, explained
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.ui.pages.data import DataPage
from explorer.ui.pages.estimates import EstimatesPage
from explorer.ui.pages.export import ExportPage
from explorer.ui.pages.learn import LearnPage
from explorer.ui.pages.patterns import PatternsPage
from explorer.ui.pages.present import PresentPage
from explorer.ui.pages.sensitivity import SensitivityPage
from explorer.ui.process import hand_back_memory
from explorer.ui.screen import Screen
from explorer.ui.state import Source, State

TITLES = {
    "data": "Data",
    "patterns": "Patterns",
    "estimates": "Estimates",
    "sensitivity": "Sensitivity",
    "learn": "Learn",
    "present": "Present",
    "export": "Save and export",
}


class App(pn.viewable.Viewer):
    def __init__(
        self, trial: Trial, setup: UserSetup, source: Source | None = None, lessons: Path | None = None
    ) -> None:
        super().__init__()
        self.state, self.jobs = State(), Jobs(partial(self._soon, None))
        self.state.adopt(trial, source or (Source(bundled=trial.bundled, given={}) if trial.bundled else None), setup)
        self.state.param.watch(self._trial_changed, "engine", onlychanged=True)
        self.loader, self.learn = Loader(self), LearnPage(self, lessons)
        self.pages: dict[str, Page] = {
            "data": DataPage(self, self.loader),
            "patterns": PatternsPage(self),
            "estimates": EstimatesPage(self),
            "sensitivity": SensitivityPage(self),
            "learn": self.learn,
            "present": PresentPage(self),
            "export": ExportPage(self, self.loader),
        }
        self._document = pn.state.curdoc if pn.state.curdoc and pn.state.curdoc.session_context else None
        self._loop = None
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self._token, self._store = secrets.token_urlsafe(), self._document and f"dropout-explorer {trial.name}"
        self._opened: set[str] = set()
        self._kept: dict[str, Any] = {}
        self._problem: Problem | None = None
        self._doing: list[str] = []
        self._figures: list[LiveFigure] = []
        self._seen, self._dragging, self._redraw_due, self._closed = 0, "", False, False
        self._remembered: tuple[Any, str] = (None, "")
        self.screen = Screen(self._receive, sizing_mode="stretch_width", margin=0)
        if self._document:
            self._follow_address(
                {key: values[0].decode(errors="replace") for key, values in pn.state.session_args.items()}
            )
            pn.state.on_session_destroyed(self._close)
        self._draw()

    def __panel__(self) -> Screen:
        return self.screen

    def _follow_address(self, address: dict[str, str]) -> None:
        page = "learn" if "lesson" in address else address.get("page", "")
        self.state.page = page if page in self.pages else self.state.page
        self.learn.open(address.get("lesson", ""))

    def _trial_changed(self, _: Any) -> None:
        self.jobs.forget()
        self.pages["estimates"] = EstimatesPage(self)

    def _close(self, _: Any) -> None:
        self._closed = True
        self.jobs.forget()
        upload_store.release(self._token)
        if self._loop:
            self._loop.call_later(1, hand_back_memory)

    def _soon(self, action: Callable[[], None] | None) -> None:
        """From any thread: act on the event loop, then draw. Several requests only to draw become one."""
        if self._closed or (action is None and self._redraw_due):
            return
        self._redraw_due = self._redraw_due or action is None
        if self._loop and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._with_document, action)

    def _with_document(self, action: Callable[[], None] | None) -> None:
        """Only on the event loop: Panel can lose a callback that another thread adds while it is sending changes."""
        if not self._document:
            self._act(action)
        elif not self._closed:
            self._document.add_next_tick_callback(partial(self._act, action))

    def _act(self, action: Callable[[], object] | None, key: str = "", value: Any = None) -> None:
        try:
            if action:
                action()
        except Exception as error:
            self._problem = Problem(key, value, explained(error))
        self._draw()
        # A notebook drops what arrives before its view exists. A message comes in parts, so losing the first would
        # garble all that follow. Changes therefore wait until the browser has spoken.
        if not self._document and self._seen:
            pn.io.push_notebook(self.screen)

    def _receive(self, message: dict[str, Any]) -> None:
        key, value, self._seen = message["key"], message.get("value"), message["number"]
        dragging = key if message.get("dragging") else ""
        if not dragging or dragging != self._dragging:
            self.state.gesture += 1
        self._dragging, self._problem = dragging, None
        handler: Handler | None = self._greet if key == "hello" else self._controls.handlers.get(key)
        self._act(partial(handler, value) if handler else None, key, value)

    def _greet(self, hello: dict[str, Any]) -> None:
        """After a refresh, the tab hands back the work that it was holding."""
        self.state.dark = bool(hello["dark"])
        if not hello.get("saved"):
            return
        try:
            held = json.loads(hello["saved"])
            self.state.dark = bool(held["dark"])
            self.loader.restore(
                saved.loads(held["analysis"], "The work from before the refresh"), upload_store.find(held["token"])
            )
        except (ValueError, KeyError, TypeError) as error:
            raise ExplorerError("The work from before the refresh could not be read.") from error

    def later(self, doing: str, action: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def run() -> None:
            try:
                finish = partial(done, action())
            except Exception as error:
                finish = partial(_throw, error)
            self._soon(partial(ended, finish))

        def ended(finish: Callable[[], None]) -> None:
            self._doing.remove(doing)
            finish()

        self._doing.append(doing)
        threading.Thread(target=run, daemon=True).start()

    def download(self, name: str, make: Callable[[], bytes | str]) -> None:
        def encoded() -> str:
            content = make()
            if isinstance(content, str):  # Excel needs the mark to read a CSV as UTF-8.
                content = content.encode("utf-8-sig" if name.endswith(".csv") else "utf-8")
            return base64.b64encode(content).decode()

        self.later(f"Preparing {name}", encoded, partial(self.screen.offer, name))

    def _save_chart(self, chart: Chart) -> None:
        name = re.sub(r"\W+", "-", chart.title.lower()).strip("-")
        self.download(f"{name}.png", partial(to_image, chart, "png"))

    def _draw(self) -> None:
        state, self._redraw_due = self.state, False
        self._controls = ui = Controls(self._opened, self._problem, self._save_chart, self._kept)
        with self.jobs.drawing():
            try:
                page = self.pages[state.page].draw(ui)
            except Exception as error:
                page = tag("div.content", tag("p.warning", explained(error), role="alert"))
        style = ".dark" * state.dark + ".inline" * (not self._document)
        busy = self.jobs.busy or bool(self._doing)
        html = tag(
            f"div.explorer.app{style}",
            self._header(ui),
            self._notices(ui),
            tag("main", page),
            aria_busy=str(busy).lower(),
        )
        address = {"lesson": self.learn.section} if state.page == "learn" else {"page": state.page}
        self._show_charts(ui)
        frame = {
            "html": str(html),
            "seen": self._seen,
            "limit": MAX_BYTES,
            "address": f"?{urlencode(address)}",
            "store": self._store,
            "saved": self._store and self._to_remember(),
            "layers": [list(live.layers.values()) for live in self._figures[: len(ui.charts)]],
        }
        self.screen.draw(frame)

    def _header(self, ui: Controls) -> Html:
        state = self.state
        theme = ui.button(
            "theme",
            "Light" if state.dark else "Dark",
            partial(setattr, state, "dark", not state.dark),
            "Switch the theme.",
        )
        status = f"{self._doing[-1]}…" if self._doing else state.engine.whole.name
        tabs = ui.kept(
            "pages", state.page, lambda own: own.tabs("page", TITLES, state.page, partial(setattr, state, "page"))
        )
        return tag("header", tag("h1", "Dropout Explorer"), tabs, tag("span.trial", status, role="status"), theme)

    def _notices(self, ui: Controls) -> Html:
        """Errors that no control has shown, under any mark of an unsure reading."""
        texts = filter(None, [ui.problem and ui.problem.message, self.state.notice])
        close = ui.button("dismiss", "Dismiss", partial(setattr, self.state, "notice", ""))
        said = [tag("p.warning", tag("span", "⚠ ", text), close, role="alert") for text in texts]
        return tag("div.notices", self._unsure_mark(ui), said)

    def _unsure_mark(self, ui: Controls) -> Html | None:
        """It stands over every result until the reader's questions are answered, and cannot be dismissed."""
        doubts = self.state.engine.whole.doubts
        if not doubts or self.state.page in ("data", "learn"):
            return None
        text = f"These results rest on an unsure reading of the file. {doubts[0].text}"
        more = f" ({counted(len(doubts) - 1, 'more question')})" if len(doubts) > 1 else ""
        answer = ui.button("answer doubts", "Answer on the Data page", partial(setattr, self.state, "page", "data"))
        return tag("p.warning.unsure", tag("span", "⚠ ", text, more), answer, role="status")

    def _show_charts(self, ui: Controls) -> None:
        """Put the page's charts in the figures, which are reused from page to page and made only as needed."""
        added = [LiveFigure() for _ in ui.charts[len(self._figures) :]]
        for position, live in enumerate(added, len(self._figures)):
            live.figure.on_event(Tap, partial(self._tapped, position))
        self._figures += added
        for live, shown in zip(self._figures, ui.charts, strict=False):
            live.show(shown.chart, self.state.dark, shown.large)
        if added:
            self.screen.shelf.children = [live.figure for live in self._figures]

    def _tapped(self, position: int, event: Any) -> None:
        charts = self._controls.charts
        if position < len(charts) and (tap := charts[position].tap):
            self._act(partial(tap, event.x, event.y))

    def _to_remember(self) -> str:
        state = self.state
        key = (state.engine, state.setup, state.dark, self.loader.waiting)
        if self.loader.waiting is None and key != self._remembered[0]:
            if state.source and state.source.file:
                upload_store.keep(self._token, state.source)
            analysis = saved.dumps(state.engine.whole, state.setup, indent=None)  # Indenting is several times slower.
            held = {"analysis": analysis, "token": self._token, "dark": state.dark}
            self._remembered = key, json.dumps(held)
        return self._remembered[1]


def _throw(error: Exception) -> None:
    raise error
