"""The arguments that give a Panel component the app's look."""

from functools import cache
from pathlib import Path
from typing import Any

from panel.theme import Design

FOLDER = Path(__file__).with_name("styles")
ONE_WAY = "set by Python alone"  # The tag of components whose properties the browser need never send back.


class Unthemed(Design):
    """Adds none of Panel's theme stylesheets, which the app's own would only override."""


@cache
def sheet(name: str) -> str:
    return (FOLDER / f"{name}.css").read_text(encoding="utf-8")


def styled(sheets: list[str], classes: str = "") -> dict[str, Any]:
    """Keyword arguments for a component that its box will size. ``classes`` are separated by spaces.

    A component with a design of its own is left alone by the design of the page that it is put in.
    """
    return {
        "stylesheets": sheets,
        "css_classes": classes.split(),
        "design": Unthemed,
        "margin": 0,
        "sizing_mode": None,
        "width": None,
    }
