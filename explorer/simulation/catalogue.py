"""The built-in scenarios, by name."""

import runpy
from functools import cache
from pathlib import Path

from explorer.errors import OptionError, unknown
from explorer.simulation import beunckens, daniel, mcisaac_cook, qiu_messer, sandbox
from explorer.simulation.scenario import Scenario


@cache
def scenarios() -> dict[str, Scenario]:
    modules = (sandbox, qiu_messer, daniel, mcisaac_cook, beunckens)
    return {scenario.name: scenario for module in modules for scenario in module.scenarios()}


def scenario_of(given: str | Scenario) -> Scenario:
    """A scenario itself, or the built-in one of that name."""
    if isinstance(given, Scenario):
        return given
    if given not in scenarios():
        raise OptionError(unknown("scenario", given, scenarios()))
    return scenarios()[given]


def scenario_in(path: Path) -> Scenario:
    """Run a user's Python file, and take the one scenario that it defines."""
    if not path.is_file():
        raise OptionError(f"There is no file {path}.")
    found = [value for value in runpy.run_path(str(path)).values() if isinstance(value, Scenario)]
    if len(found) != 1:
        raise OptionError(f"{path.name} defines {len(found)} scenarios. Give it exactly one explorer.Scenario.")
    return found[0]
