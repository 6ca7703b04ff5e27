"""What the files that are handed out share: one page that needs no network, and controls with every state in it.

The states are computed here. The page's script only shows the one that the controls point to.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from explorer.charts.backends.svg import HEIGHT, to_svg
from explorer.charts.chart import Chart
from explorer.views.markup import THEME_CSS, Html, legend, tag

HERE = Path(__file__).parent
POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"


def whole_page(title: str, body: object, own: Path, more_style: str = "") -> bytes:
    """``own`` is the path, less its suffix, of the page's own style sheet and script."""

    def both(suffix: str) -> str:
        return "\n".join(stem.with_suffix(suffix).read_text(encoding="utf-8") for stem in (HERE / "handout", own))

    head = [
        Html(f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Html(THEME_CSS + more_style + both(".css"))),
    ]
    page = tag("html", tag("head", head), tag("body.explorer", body, tag("script", Html(both(".js")))), lang="en")
    return f"<!DOCTYPE html>{page}".encode()


class Dial(NamedTuple):
    """A menu or a slider, with a label for each of its ``stops``. A slider with ``ends`` shows those instead."""

    label: str
    stops: Sequence[str]
    start: int = 0
    is_slider: bool = False
    ends: Sequence[str] = ()


def stage(dials: Sequence[Dial], shown: Callable[[tuple[int, ...]], Iterable[Html]]) -> Html:
    """The dials, above the parts that are ``shown`` at their positions. A part that states share is held once."""
    parts: dict[Html, int] = {}
    states = {
        positions: [parts.setdefault(part, len(parts)) for part in shown(positions) if part]
        for positions in product(*(range(len(dial.stops)) for dial in dials))
    }
    in_order = list(parts)
    return tag(
        "div.stage",
        tag("div.dials", map(_dial, dials)),
        tag("div.shown", [in_order[part] for part in states[tuple(dial.start for dial in dials)]], aria_live="polite"),
        [tag("template", part) for part in parts],
        data_states=json.dumps({",".join(map(str, at)): own for at, own in states.items()}, separators=(",", ":")),
    )


def _dial(dial: Dial) -> Html:
    if not dial.is_slider:
        options = [tag("option", text, value=at, selected=at == dial.start) for at, text in enumerate(dial.stops)]
        return tag("label", tag("span", dial.label), tag("select", options, aria_label=dial.label, autocomplete="off"))
    place = {"min": 0, "max": len(dial.stops) - 1, "value": dial.start, "data_stops": json.dumps(list(dial.stops))}
    slider = tag("input", type="range", aria_label=dial.label, autocomplete="off", **place)
    if dial.ends:
        return tag("div.slider", tag("span", dial.ends[0]), slider, tag("span", dial.ends[1]))
    return tag("label", tag("span", f"{dial.label}: ", tag("b", dial.stops[dial.start])), slider)


def figure(chart: Chart, height: int = HEIGHT) -> Html:
    picture = tag("div.picture", Html(to_svg(chart, height)))
    return tag("figure", tag("figcaption", tag("b", chart.title), legend(chart.legend)), picture)
