"""See how a clinical trial's result depends on what you assume about those who left.

Only the names listed here are public. Every submodule is private, and may change in any release.
"""

from explorer._api import Result, analyse, best_shifts, explore, reopen, tipping_map, tipping_point
from explorer.data.assemble import load
from explorer.data.bundled import dataset
from explorer.data.trial import Trial
from explorer.errors import ExplorerError
from explorer.simulation.runner import simulate
from explorer.simulation.scenario import Scenario

__all__ = [
    "ExplorerError", "Result", "Scenario", "Trial", "analyse", "best_shifts", "dataset", "explore", "load", "reopen",
    "simulate", "tipping_map", "tipping_point",
]  # fmt: skip
