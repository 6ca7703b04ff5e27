"""Native controls as markup. Making one registers what to do when the user changes it."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from explorer.errors import OptionError
from explorer.plots.chart import Chart
from explorer.reporting.markup import Html, join, legend, tag
from explorer.ui.jobs import Answer

Handler = Callable[[Any], object]


class Problem(NamedTuple):
    """What the user entered in a control, and why it was not taken."""

    key: str
    value: Any
    message: str


class Shown(NamedTuple):
    chart: Chart
    large: bool
    tap: Callable[[float, float], None] | None


def parsed_number(text: Any) -> float | None:
    if str(text).strip() == "":
        return None
    try:
        value = float(str(text).replace("−", "-").replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise OptionError(f"{text!r} is not a number that can be used here.")
    return value


@dataclass
class Controls:
    """One drawing of the screen. ``problem`` is cleared once its control has shown it."""

    opened: set[str]
    problem: Problem | None
    save_chart: Callable[[Chart], None]
    earlier: dict[str, tuple[Hashable, Html, dict[str, Handler]]]
    handlers: dict[str, Handler] = field(default_factory=dict)
    charts: list[Shown] = field(default_factory=list)

    def _on(self, key: str, handler: Handler) -> Html:
        self.handlers[key] = handler
        if self.problem is None or self.problem.key != key:
            return Html()
        message, self.problem = self.problem.message, None
        return tag("p.problem", "⚠ ", message, role="alert")

    def kept(self, name: str, key: Hashable, draw: Callable[["Controls"], Html]) -> Html:
        """Controls that depend on ``key`` alone are drawn again only when it changes, or to show a problem."""
        if self.problem:
            return draw(self)
        if name not in self.earlier or self.earlier[name][0] != key:
            own = replace(self, handlers={})
            self.earlier[name] = key, draw(own), own.handlers
        self.handlers |= self.earlier[name][2]
        return self.earlier[name][1]

    def button(
        self, key: str, label: Any, act: Callable[[], object], hint: str | None = None, style: str = "", **more: Any
    ) -> Html:
        self.handlers[key] = lambda _: act()
        return tag(f"button.{style}", label, type="button", data_key=key, title=hint, **more)

    def tabs(self, key: str, labels: Mapping[str, str], current: str, choose: Handler, style: str = "") -> Html:
        buttons = [
            self.button(f"{key} {name}", label, partial(choose, name), aria_current=name == current and "page")
            for name, label in labels.items()
        ]
        return tag(f"nav.tabs.{style}", buttons, aria_label=key)

    def select(
        self,
        key: str,
        label: str,
        choices: Mapping[Any, str] | Iterable[str],
        current: Any,
        choose: Handler,
        hint: str | None = None,
        disabled: Mapping[Any, str | None] | None = None,
    ) -> Html:
        """``disabled`` gives the reason for each choice that cannot be taken."""
        labels = dict(choices) if isinstance(choices, Mapping) else {name: name for name in choices}
        values, reasons = list(labels), disabled or {}
        problem = self._on(key, lambda position: choose(values[int(position)]))
        options = [
            tag(
                "option",
                text,
                value=i,
                selected=value == current,
                disabled=bool(reasons.get(value)),
                title=reasons.get(value),
            )
            for i, (value, text) in enumerate(labels.items())
        ]
        return join(
            [
                tag(
                    "label.field",
                    tag("span", label),
                    tag("select", options, data_key=key, aria_label=label),
                    title=hint,
                ),
                problem,
            ]
        )

    def text(
        self,
        key: str,
        label: str,
        current: str,
        enter: Handler,
        hint: str | None = None,
        code: bool = False,
        placeholder: str = "",
    ) -> Html:
        """A formula, marked by ``code``, has its label in the heading above it."""
        refused = self.problem if self.problem and self.problem.key == key else None
        box = tag(
            "input.code" if code else "input",
            type="text",
            value=refused.value if refused else current,
            data_key=key,
            aria_label=label,
            aria_invalid=bool(refused) and "true",
            placeholder=placeholder,
            spellcheck="false",
            autocomplete="off",
        )
        return join(
            [
                tag("label.field", not code and tag("span", label), box, title=hint),
                self._on(key, lambda text: enter(str(text).strip())),
            ]
        )

    def number(
        self,
        key: str,
        label: str,
        current: float | None,
        enter: Handler,
        hint: str | None = None,
        placeholder: str = "none",
    ) -> Html:
        shown = "" if current is None else f"{current:.15g}"
        return self.text(key, label, shown, lambda text: enter(parsed_number(text)), hint, placeholder=placeholder)

    def switch(self, key: str, label: str, current: bool, flip: Handler, hint: str | None = None) -> Html:
        box = tag("input", type="checkbox", checked=current, data_key=key)
        return join([tag("label.whole", box, " ", label, title=hint), self._on(key, lambda on: flip(bool(on)))])

    def chip(
        self, key: str, label: str, current: bool, flip: Handler, hint: str | None = None, why_not: str | None = None
    ) -> Html:
        box = tag(
            "input",
            type="checkbox",
            checked=current,
            disabled=bool(why_not) and not current,
            data_key=key,
            aria_label=label,
        )
        return join([tag("label.chip", box, label, title=why_not or hint), self._on(key, lambda on: flip(bool(on)))])

    def several(
        self,
        key: str,
        label: str,
        choices: Mapping[str, str] | Iterable[str],
        current: Iterable[str],
        choose: Handler,
        hint: str | None = None,
    ) -> Html:
        """Chips for a subset, which keeps the order in which it was chosen."""
        labels = dict(choices) if isinstance(choices, Mapping) else {name: name for name in choices}
        chosen = list(current)

        def flip(name: str, on: bool) -> None:
            choose([other for other in chosen if other != name] + [name] * on)

        chips = [self.chip(f"{key} {name}", text, name in chosen, partial(flip, name)) for name, text in labels.items()]
        return tag(
            "div.field.whole", tag("span", label, title=hint), tag("div.chips", chips, role="group", aria_label=label)
        )

    def range(
        self, key: str, label: str, current: float, low: float, high: float, step: float, move: Handler, **more: Any
    ) -> Html:
        self.handlers[key] = lambda value: move(round(float(value), 12) + 0.0)
        return tag(
            "input",
            type="range",
            min=f"{low:g}",
            max=f"{high:g}",
            step=f"{step:g}",
            value=f"{current:.12g}",
            data_key=key,
            aria_label=label,
            **more,
        )

    def slider(
        self,
        key: str,
        label: str,
        current: float,
        low: float,
        high: float,
        step: float,
        move: Handler,
        hint: str | None = None,
        free: bool = False,
    ) -> Html:
        """With a box for an exact value, which may lie beyond the ends if the slider is ``free``."""

        def enter(text: Any) -> None:
            value = parsed_number(text) or 0.0
            if not free and not low <= value <= high:
                raise OptionError(f"Give a number from {low:g} to {high:g}.")
            move(value)

        box = tag(
            "input",
            type="number",
            step="any",
            value=f"{current:.6g}",
            data_key=f"{key} value",
            aria_label=f"{label}, exact value",
        )
        parts = tag("span", label), self.range(key, label, current, low, high, step, move), box
        return join([tag("div.slider", parts, title=hint), self._on(f"{key} value", enter)])

    def file(self, key: str, label: str, receive: Handler, hint: str, style: str = "") -> Html:
        return join(
            [
                tag(
                    f"label.file.{style}", label, tag("input", type="file", data_key=key, aria_label=label), title=hint
                ),
                self._on(key, receive),
            ]
        )

    def fold(self, key: str, title: str, content: Callable[[], Any], style: str = "") -> Html:
        """Its content is neither computed nor drawn while it is closed."""
        self.handlers[key] = lambda is_open: self.opened.add(key) if is_open else self.opened.discard(key)
        is_open = key in self.opened
        return tag(
            f"details.{style}",
            tag("summary", title),
            is_open and tag("div.stack", content()),
            open=is_open,
            data_key=key,
        )

    def figure(
        self,
        chart: Chart,
        style: str = "card",
        large: bool = False,
        tap: Callable[[float, float], None] | None = None,
        beside: Any = None,
    ) -> Html:
        position = len(self.charts)
        self.charts.append(Shown(chart, large, tap))
        save = self.button(
            f"image {position}",
            "PNG",
            lambda: self.save_chart(chart),
            "Download this figure for a slide.",
            aria_label=f"Download “{chart.title}” as PNG",
        )
        place = tag("div", data_figure=position, role="img", aria_label=chart.title)
        return tag(
            f"figure.{style}",
            tag(
                "figcaption",
                tag("h3", chart.title),
                legend(chart.legend),
                beside and tag("div.line.beside", beside),
                save,
            ),
            tag("div.plot-area", place),
        )


def answered(answer: Answer[Any], draw: Callable[[Any, str], Any], style: str = "card") -> Html:
    """Draw a job's value in this style, dimmed while it is stale; or its error; or that it is on its way."""
    if answer.error:
        return tag(f"div.{style}", tag("p.warning", "⚠ ", answer.error, role="alert"))
    if answer.value is None:
        return tag(f"div.{style}", tag("p.quiet", "Computing…"))
    return join(draw(answer.value, style + ".stale" * answer.stale))


def warnings(texts: Iterable[str]) -> Html:
    return join(bool(found := [tag("p.warning", "⚠ ", text) for text in texts]) and tag("div", found))
