"""The built-in scenarios, by name."""

import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

from explorer.core.errors import OptionError, unknown
from explorer.simulation import beunckens, daniel, mcisaac_cook, qiu_messer, sandbox
from explorer.simulation.scenario import Scenario

# Their arms share every model that is not written out, and their intervals are the large-sample ones.
AS_IN_THE_PAPERS = {"by_arm": False, "small_sample": False}
TITLES = {
    "sandbox": "The sandbox trial",
    "qiu_messer_moderate": "Qiu and Messer, moderate dropout",
    "qiu_messer_moderate_slopes": "Qiu and Messer, moderate dropout, slopes",
    "qiu_messer_extreme": "Qiu and Messer, extreme dropout",
    "qiu_messer_extreme_slopes": "Qiu and Messer, extreme dropout, slopes",
    "daniel_univariate": "Daniel, one incomplete outcome",
    "daniel_monotone": "Daniel, monotone dropout",
    "daniel_non_monotone": "Daniel, non-monotone missingness",
    "daniel_cross_sectional": "Daniel, cross-sectional outcomes",
    "daniel_binary": "Daniel, yes/no outcomes",
    "mcisaac_cook_1a": "McIsaac and Cook, omitted interaction, stronger selection",
    "mcisaac_cook_1b": "McIsaac and Cook, omitted interaction, weaker selection",
    "mcisaac_cook_2a": "McIsaac and Cook, omitted covariate, stronger selection",
    "mcisaac_cook_2b": "McIsaac and Cook, omitted covariate, weaker selection",
    "beunckens_gm1": "Beunckens et al., Bahadur model",
    "beunckens_gm2": "Beunckens et al., transition model, marginal line",
    "beunckens_gm2_transition": "Beunckens et al., transition model, own coefficients",
    "beunckens_gm3": "Beunckens et al., normal outcome cut in two",
}


def title_of(name: str) -> str:
    """A scenario's name as people read it. A user's own scenario keeps the name it was given."""
    return TITLES.get(name, name)


@cache
def scenarios() -> dict[str, Scenario]:
    published = [
        replace(scenario, options={**AS_IN_THE_PAPERS, **scenario.options})
        for paper in (qiu_messer, daniel, mcisaac_cook, beunckens)
        for scenario in paper.scenarios()
    ]
    return {scenario.name: scenario for scenario in (*sandbox.scenarios(), *published)}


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
