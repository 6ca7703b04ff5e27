"""See how a clinical trial's result depends on what you assume about those who left.

Start with `load` or `dataset`, then `analyse` or `explore`. Only `Explorer` and the names in ``__all__`` are public.
Every submodule is private, and may change in any release.
"""

from typing import TYPE_CHECKING

from explorer._api.analysing import analyse, reopen
from explorer._api.exploring import explore
from explorer._api.loading import dataset, load
from explorer._api.ranging import uncertainty_interval
from explorer._api.sensitivity import best_shifts, tipping_map, tipping_point
from explorer._api.simulating import simulate
from explorer._api.specifying import specification_curve
from explorer.analysis.tipping import TippingPoint
from explorer.analysis.uncertainty import UncertaintyInterval
from explorer.data.trial import Trial
from explorer.errors import ExplorerError
from explorer.reporting.result import Result
from explorer.simulation.runner import Simulation
from explorer.simulation.scenario import Scenario

if TYPE_CHECKING:
    from explorer.ui.viewer import Explorer as Explorer
else:

    def __getattr__(name: str) -> type:
        """`Explorer` needs Panel, which is slow to import, so it is imported only when it is first named."""
        if name != "Explorer":
            raise AttributeError(f"module 'explorer' has no attribute {name!r}")
        from explorer.ui.viewer import Explorer

        return Explorer


# Explorer is left out, or `from explorer import *` would import Panel.
__all__ = [
    "ExplorerError",
    "Result",
    "Scenario",
    "Simulation",
    "TippingPoint",
    "Trial",
    "UncertaintyInterval",
    "analyse",
    "best_shifts",
    "dataset",
    "explore",
    "load",
    "reopen",
    "simulate",
    "specification_curve",
    "tipping_map",
    "tipping_point",
    "uncertainty_interval",
]
