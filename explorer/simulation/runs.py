"""One run of a study, and the summary of many."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from explorer.core.errors import OptionError, listing
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.conclusions import Criterion
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.methods.registry import METHODS
from explorer.models.deaths import WORST
from explorer.models.fit_context import Progress
from explorer.simulation.scenario import Scenario, pi_is_wrong

KEYS = ["target", "case", "method"]


class RunRow(NamedTuple):
    """One method's estimate of one target in one simulated trial. An odds ratio is on the log scale."""

    run: int
    case: str
    method: str
    target: str
    truth: float
    estimate: float = np.nan
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


FinishedRuns = dict[int, list[RunRow]]
"""Each run's rows, by its number."""


class DrawnRun(NamedTuple):
    trial: Trial
    specs: dict[str, Spec]


@dataclass(frozen=True)
class StudyDesign:
    """Everything that a run's numbers depend on, apart from its own number."""

    scenario: Scenario
    specs: dict[str, Spec]
    size: int
    seed: int
    intervals: bool = True

    @property
    def first_spec(self) -> Spec:
        """The first case's spec, for the options that the cases share."""
        return next(iter(self.specs.values()))

    @cached_property
    def criterion(self) -> Criterion | None:
        """What an interval is judged against: as a rule 0, but a margin or a win probability has its own."""
        spec = self.first_spec
        if not self.intervals:
            return None
        is_plain = spec.margin is None and spec.after_death != WORST
        return Criterion(0.0, None, False) if is_plain else Criterion.of(self.drawn(0).trial, spec)

    def run(self, number: int, progress: Progress | None = None) -> list[RunRow]:
        """Draw the trial with this number, and run every case's methods on it."""
        trial, specs = self.drawn(number)
        return list(_estimate(self.scenario, trial, specs, self.intervals, number, progress))

    def drawn(self, number: int) -> DrawnRun:
        """The trial with this number, and the specs with that run's own seed."""
        rng = np.random.default_rng([self.seed, number])
        trial = self.scenario.draw(rng, self.size)
        seed = int(rng.integers(2**31))
        return DrawnRun(trial, {case: spec.changed(seed=seed) for case, spec in self.specs.items()})


def _estimate(
    scenario: Scenario,
    trial: Trial,
    specs: dict[str, Spec],
    intervals: bool,
    run: int = 0,
    progress: Progress | None = None,
) -> Iterator[RunRow]:
    """The cases share an engine, so a method that reads only one model is fitted once for each version of it."""
    shared = Engine(trial)
    spoiled = Engine(scenario._spoil_pi(trial)) if scenario._spoil_pi else shared
    for case, spec in specs.items():
        engine = spoiled if pi_is_wrong(case) else shared
        for method in engine.check(spec):
            found = engine.estimates(engine.fit(method, spec, progress, intervals), spec)
            for target, truth in scenario.truth.items():
                name = target if isinstance(target, str) else " at ".join(target)
                yield _with_numbers(
                    RunRow(run=run, case=case, method=method.id, target=name, truth=truth),
                    found,
                    engine.trial(spec),
                    target,
                )


def _with_numbers(blank: RunRow, found: Estimates, trial: Trial, target: str | tuple[str, str]) -> RunRow:
    contrast, visit = (target, None) if isinstance(target, str) else target
    row = found.find(contrast, trial.visit_index(visit))
    if row is None:
        if found.fit.estimator and isinstance(target, str):
            names = dict.fromkeys(row.contrast for row in found.rows if not row.profile)
            raise OptionError(
                f"The scenario's truth is for the row {contrast!r}, but the results have {listing(names)}. Keep the "
                "scenario's own estimand, or write a Scenario whose truth names one of these."
            )
        return blank
    estimate, lower, upper = np.log(found.interval(row)) if found.ratio else found.interval(row)
    return blank._replace(estimate=float(estimate), se=float(found.se[row]), lower=float(lower), upper=float(upper))


def summary(runs: pd.DataFrame, level: float, criterion: Criterion | None = None) -> pd.DataFrame:
    """Performance over the runs, each measure followed by its Monte Carlo error (Morris, White and Crowther 2019).

    A run with no estimate counts as failed. The interval score is Gneiting and Raftery's (2007). The power is the
    share of all runs whose interval decides something by the ``criterion``.
    """
    error = runs["estimate"] - runs["truth"]
    miss = (runs["lower"] - runs["truth"]).clip(lower=0) + (runs["truth"] - runs["upper"]).clip(lower=0)
    measures = pd.DataFrame(
        {
            "bias": error,
            "square": error**2,
            "mean_se": runs["se"],
            "coverage": (miss == 0).where(miss.notna()),
            "interval_score": runs["upper"] - runs["lower"] + 2 / (1 - level) * miss,
            "power": criterion.side(runs["lower"], runs["upper"]) != 0 if criterion else np.nan,
        },
        dtype=float,
    )
    measures["spread"] = (error - error.groupby([runs[key] for key in KEYS]).transform("mean")) ** 2
    groups = measures.groupby([runs[key] for key in KEYS], sort=False)
    mean = groups.mean()
    mc = groups.sem()
    done = groups["bias"].count()
    sd = groups["bias"].std()
    rmse = np.sqrt(mean["square"])
    table = {"runs": done, "failed": groups.size() - done, "no_interval": done - groups["coverage"].count()}
    table |= {"bias": mean["bias"], "bias_mc": mc["bias"], "sd": sd, "sd_mc": mc["spread"] / (2 * sd)}
    table |= {
        "mean_se": mean["mean_se"],
        "mean_se_mc": mc["mean_se"],
        "rmse": rmse,
        "rmse_mc": mc["square"] / (2 * rmse),
    }
    for name in ("coverage", "interval_score", "power"):
        table |= {name: mean[name], f"{name}_mc": mc[name]}
    return pd.DataFrame(table).reset_index()


def large_sample(scenario: Scenario, specs: dict[str, Spec], size: int) -> pd.DataFrame:
    """Exact bias, and the SD and coverage that a trial of this size has in large-sample theory.

    Every possible subject is weighted by its probability (Rotnitzky and Wypij 1994). Imputation is taken at its
    limit of many imputations, which is Paik's estimator when there is one incomplete visit or the model is saturated.
    """
    if scenario.cells is None:
        raise OptionError(f"{scenario.name} is not discrete, so it has no exact results. Simulate it instead.")
    trial, chance = scenario.cells()
    scale = 1e6  # So many subjects that no cell looks sparse.
    rows = []
    weighted = replace(trial, weight=chance * scale)
    limit = {"mi": "paik", "mi_gee": "paik"}
    for case, spec in specs.items():
        for name in spec.methods or ():
            if METHODS[limit.get(name, name)].merges:
                exact = {case: spec.changed(methods=limit.get(name, name), inference="sandwich")}
                rows += [row._replace(method=name) for row in _estimate(scenario, weighted, exact, True)]
    table = pd.DataFrame(rows, columns=RunRow._fields)
    bias = table["estimate"] - table["truth"]
    sd = table["se"] * np.sqrt(scale / size)
    z = ndtri(0.5 + next(iter(specs.values())).level / 2)
    return table[KEYS].assign(bias=bias, variance=sd**2, sd=sd, coverage=ndtr(z - bias / sd) - ndtr(-z - bias / sd))
