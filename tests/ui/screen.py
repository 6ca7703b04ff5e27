"""The app's own pages and widgets, worked with no browser, at a quarter of the cost.

It has `Visitor`'s verbs. Use it for what the pages decide, and a browser for what the browser does: drawing, layout,
keys, drags, timing and the connection.
"""

import base64
import time
from html import escape

import panel as pn
from bs4 import BeautifulSoup

import explorer
from explorer.engine.user_setup import UserSetup
from explorer.ui.app import App
from explorer.ui.state import State
from explorer.ui.widgets import controls
from explorer.ui.widgets.browser import HtmlPane
from tests.browser.harness import numbers

BLOCKS = ["div", "p", "h1", "h2", "h3", "li", "tr", "td", "th", "section", "pre"]
EXACT = ", exact value"


def _children(view):
    parts = view.objects if isinstance(view, pn.Column) else []
    return [part for part in parts if part.visible and part.styles.get("display") != "none"]


def _walk(view):
    yield view
    for child in _children(view):
        yield from _walk(child)


def _markup(view):
    if isinstance(view, HtmlPane):
        inside = view.html
    elif isinstance(view, pn.Column):
        inside = "".join(map(_markup, _children(view)))
    else:
        labels = [getattr(view, "label", ""), *_options(view).values()]
        inside = "".join(f"<p>{escape(label)}</p>" for label in labels)
        if problem := getattr(view, "problem", ""):
            inside += f'<p class="problem">{escape(problem)}</p>'
    return f'<div class="{" ".join(view.css_classes)}">{inside}</div>'


def _options(view):
    """The labels of chips and tabs, by their values."""
    if isinstance(view, controls.ChipGroup):
        return {option["value"]: option["label"] for option in view.options}
    return dict(view.options) if isinstance(view, controls.TabBar) else {}


class Screen:
    def __init__(self, page="estimates", lesson="mechanisms", trial="btheb"):
        trial = explorer.dataset(trial) if isinstance(trial, str) else trial
        self.state = State.opening(trial, UserSetup.starting(trial))
        self.state.param.update(page=page, lesson=lesson)
        self._opening = trial
        self._app = App(self.state, height=760, copy=1)
        self.idle()

    def reloaded(self):
        """A new session, which is handed what the tab held."""
        held, new = self._app._link._memory.text(), Screen(self.state.page, trial=self._opening)
        new._app._host.attempt(lambda: new._app._link._memory.restore(held))
        return new.idle()

    def idle(self):
        """Refresh until no page asks for anything more."""
        host, deadline = self._app._host, time.monotonic() + 90
        while True:
            was_busy = host.jobs.busy or host.doing
            host._finish_and_refresh()
            if not (was_busy or host.jobs.busy or host.doing):
                return self
            while host.jobs.busy or (host.doing and not host._finished):
                assert time.monotonic() < deadline
                time.sleep(0.005)

    def controls(self, name):
        """Each widget of this name, with the value of the chip or tab that has it. "Group > name" is in that group."""
        group, _, name = name.rpartition(" > ")
        found = []
        for view in _walk(self._app.__panel__()):
            label, options = getattr(view, "label", None), _options(view)
            if not options and not group and label == name.removesuffix(EXACT):
                found.append((view, None))
            found += [(view, value) for value, text in options.items() if text == name and group in ("", label)]
        return found

    def _control(self, name):
        found = self.controls(name)
        assert found, f"No control is named {name!r}."
        return found[0]

    def click(self, *names):
        for name in names:
            view, value = self._control(name)
            if isinstance(view, pn.widgets.Button):
                assert not view.disabled
                view.clicks += 1
            elif isinstance(view, controls.ChipGroup):
                assert not next(option["disabled"] for option in view.options if option["value"] == value)
                view._receive({"value": value, "ticked": value not in view.value})
            else:
                view._receive({"value": value if isinstance(view, controls.TabBar) else not view.value})
            self.idle()
        return self

    def type(self, name, text):
        view, _ = self._control(name)
        if isinstance(view, controls.NamedSlider):
            is_typed = name.endswith(EXACT)
            view._receive({"value": text if is_typed else float(text), "typed": is_typed, "drag": object()})
        else:
            view._receive({"value": text})
        return self.idle()

    def choose(self, name, label):
        view, _ = self._control(name)
        assert label in view.values and label not in view.disabled_options
        view.value = label
        return self.idle()

    def upload(self, path, name="Upload your own file"):
        content = path.read_bytes()
        chunk = {"name": path.name, "size": len(content), "offset": 0, "content": base64.b64encode(content)}
        self._control(name)[0]._receive(chunk)
        return self.idle()

    def download(self, name):
        return base64.b64decode(self.click(name)._app._host.saver.file["base64"])

    def value(self, name):
        """What a box or a slider holds, or whether a chip is ticked."""
        view, chip = self._control(name)
        if name.endswith(EXACT):
            return view.text
        return view.value if chip is None else chip in view.value

    def unit(self, name):
        return self._control(name)[0].unit

    def choices(self, name):
        return self._control(name)[0].values

    def find(self, selector):
        return BeautifulSoup(_markup(self._app.__panel__()), "html.parser").select(selector)

    def texts(self, selector):
        return [text_of(element) for element in self.find(selector)]

    def text(self, selector=".body"):
        return self.texts(selector)[0]

    def result(self, method):
        return numbers(self.text(f'tr[data-method="{method}"] .result'))


def text_of(element):
    for block in element.find_all(BLOCKS):
        block.insert_before("\n")
        block.insert_after("\n")
    return "\n".join(line for line in element.get_text().splitlines() if line.strip())
