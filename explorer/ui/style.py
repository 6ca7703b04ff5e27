"""The arguments that give a Panel component the app's look."""

from functools import cache
from pathlib import Path
from typing import Any

from panel.theme import Native

FOLDER = Path(__file__).with_name("styles")


@cache
def sheet(name: str) -> str:
    return (FOLDER / f"{name}.css").read_text(encoding="utf-8")


def styled(sheets: list[str], classes: str = "") -> dict[str, Any]:
    """Keyword arguments for a component that its box will size. ``classes`` are separated by spaces.

    A component with a design of its own is left alone by the design of the page that it is put in. That also keeps
    Panel from fetching the design's stylesheets over the network for a page that a notebook builds later.
    """
    return {
        "stylesheets": sheets,
        "css_classes": classes.split(),
        "design": Native,
        "margin": 0,
        "sizing_mode": None,
        "width": None,
    }
