"""Make HoloViews objects display in a notebook that has loaded nothing."""

import sys
from typing import Any

import holoviews as hv
import panel as pn

_cells_with_scripts: set[str] = set()


def allow_display() -> None:
    """A hook for ``object`` ranks last, so it has no effect once the user has loaded HoloViews's own extension."""
    if "ipykernel" in sys.modules:
        hv.Store.set_display_hook("html+js", object, _display)


def _display(figure: Any) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Through Panel, which unlike HoloViews can put its stylesheets inline and so fetches nothing from outside.

    The scripts are megabytes, so only the first cell gets them. Running it again clears them, and it gets them anew.
    """
    shell = sys.modules["IPython"].get_ipython()
    if not hasattr(shell, "kernel") or not isinstance(figure, hv.Element | hv.Overlay | hv.Layout):
        return None
    cell = shell.kernel.get_parent().get("metadata", {}).get("cellId", "")
    if not _cells_with_scripts or (cell and cell in _cells_with_scripts):
        _cells_with_scripts.add(cell)
        pn.extension(inline=True)
    return shell.display_formatter.format(pn.pane.HoloViews(figure, backend="bokeh"))
