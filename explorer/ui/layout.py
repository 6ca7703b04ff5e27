"""Boxes and text. Every box is a Panel Column, which its classes in styles/layout.css turn into a row, card or list."""

from collections.abc import Iterable
from typing import Any

import panel as pn

from explorer.core.note import Note
from explorer.ui.jobs import Answer
from explorer.ui.style import ONE_WAY, sheet, styled
from explorer.ui.widgets.browser import HtmlPane
from explorer.views.markup import FIGURES_CSS, Html, join, tag

DIMMED = {"opacity": "0.38", "transition": "opacity 0.12s 0.12s"}
CLEAR = {"opacity": "1", "transition": "none"}  # Bokeh leaves a style in place if it is only taken out.


def _views(parts: Iterable[Any]) -> list[pn.viewable.Viewable]:
    return [part.__panel__() if isinstance(part, pn.viewable.Viewer) else part for part in parts if part is not None]


def box(classes: str, *parts: Any) -> pn.Column:
    """A box around these components and viewers. None stands for nothing."""
    return pn.Column(*_views(parts), tags=[ONE_WAY], **styled([sheet("layout")], classes))


def arrange(container: pn.Column, parts: Iterable[Any]) -> None:
    """Make these a box's parts. The browser lays everything out again after a change, so only a real one is sent."""
    views = _views(parts)
    if views != container.objects:
        container.objects = views


def bring_forward(container: pn.Column, part: Any) -> None:
    """Show one part of a box and hide the others. A style is quicker than ``visible``, which restyles every view."""
    (view,) = _views([part])
    for other in container.objects:
        other.styles = {"display": "flex" if other is view else "none"}
    if view not in container.objects:
        container.append(view)


def dim(container: pn.Column, stale: bool) -> None:
    """Fade results that belong to earlier settings."""
    container.styles = DIMMED if stale else CLEAR


class Markup(HtmlPane):
    """A pane for what `tag` makes. Plain strings are escaped, so text from a file stays text."""

    def __init__(self, *parts: Any, classes: str = "") -> None:
        super().__init__(**styled([FIGURES_CSS, sheet("text")], classes))
        self.write(*parts)

    def write(self, *parts: Any) -> None:
        self.html = str(join(parts))


def warnings(texts: Iterable[Note | str]) -> Html:
    return join(tag("p.warning", "⚠ ", text) for text in texts)


def in_place_of(answer: Answer[Any]) -> Html:
    """What to say where a job has no value to show: its error, or that it is on its way. Otherwise it is empty."""
    if answer.error:
        return tag("p.warning", "⚠ ", answer.error, role="alert")
    if answer.value is None:
        return tag("p.quiet", "Computing…")
    return Html()


def progress_bar(share: float, doing: str) -> Html:
    return tag("span.quiet", f"{doing} ", tag("progress", value=f"{share:.2f}", aria_label="Progress"))
