"""The numbers behind the sandbox and each lesson, and which of a lesson's takeaways they support."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from explorer.checks.diagnostics import dropout_checks
from explorer.checks.specifications import CurveMaker
from explorer.core.departures import STRATEGIES
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.data.assemble import read_trial
from explorer.data.bundled import bundled_trial
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates, Interval, quantile
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.sensitivity.cross_tables import crossed
from explorer.sensitivity.tipping import ShiftSurface
from explorer.simulation import mcisaac_cook
from explorer.simulation.designs import dying_trial
from explorer.simulation.runs import large_sample
from explorer.simulation.sandbox import RIGHT, Dropout, revealed, sandbox
from explorer.simulation.scenario import simulated
from explorer.simulation.stopping import RESPONSE, StoppingTrial, stopping_trial

SEED = 7
SIZE = 1600
HEAVY_WEIGHT = 20


@dataclass(frozen=True)
class Findings:
    """A lesson's numbers at one setting of its controls.

    ``truth`` is the estimate had nobody left. ``case`` names the takeaway that ``values`` bear out. ``extra`` is
    whatever that lesson's own picture is drawn from.
    """

    engine: Any = None
    spec: Spec = field(default_factory=Spec)
    estimates: list[Estimates] = field(default_factory=list)
    truth: float = np.nan
    case: str = ""
    values: dict[str, float] = field(default_factory=dict)
    extra: Any = None

    def interval(self, method: str) -> Interval:
        return _last(next(found for found in self.estimates if found.method.id == method), self.engine.whole)

    def misses(self, method: str) -> bool:
        _, lower, upper = self.interval(method)
        return not lower <= self.truth <= upper

    def concluding(self, case: str, extra: Any = None, **values: float) -> "Findings":
        own = {found.method.id: self.interval(found.method.id).estimate for found in self.estimates}
        return replace(self, case=case, values=own | {"truth": self.truth} | values, extra=extra)


def _last(found: Estimates, trial: Trial) -> Interval:
    row = found.find(found.rows[0].contrast, len(trial.visits) - 1)
    return found.interval(row or 0)


def against_truth(trial: Trial, progress: Progress, **options: Any) -> Findings:
    """Analyse a simulated trial with `analyse`'s options, and again as if nobody had left."""
    engine = Engine(trial)
    spec = Spec.of(**{"draws": 200} | options)
    truth = Engine(revealed(trial)).run(
        replace(spec.unshifted(), methods=("complete_case",), inference=None, assumption=())
    )[0]
    return Findings(engine, spec, engine.run(spec, progress), _last(truth, trial).estimate, extra=truth)


def _trial(dropout: Dropout, size: int = SIZE) -> Trial:
    return sandbox(np.random.default_rng(SEED), size, dropout=dropout)


def mechanisms(progress: Progress, mechanism: str, share: float) -> Findings:
    """Do complete cases and imputation reach the truth under MCAR, MAR and MNAR?"""
    dropout = Dropout(
        share, on_previous=1.5 if mechanism == "mar" else 0.0, on_unseen=2.5 if mechanism == "mnar" else 0.0
    )
    found = against_truth(_trial(dropout), progress, methods=["complete_case", "mi"], y=RIGHT["y"])
    # The lesson is about what each mechanism does in the long run, which one trial's luck may hide.
    return found.concluding({"mcar": "neither misses", "mar": "completers miss", "mnar": "both miss"}[mechanism])


def naive(progress: Progress, share: float, strength: float) -> Findings:
    """Do complete cases and LOCF reach the truth as dropout grows more selective?"""
    found = against_truth(
        _trial(Dropout(share, on_previous=strength)), progress, methods=["complete_case", "locf", "mmrm"]
    )
    cases = {(False, False): "neither misses", (True, False): "completers miss", (False, True): "LOCF misses"}
    return found.concluding(cases.get((found.misses("complete_case"), found.misses("locf")), "both miss"))


def weighting(progress: Progress, strength: float, truncate: float | None) -> Findings:
    """How large do the weights grow as dropout grows more selective, with or without a cap?"""
    options = {"methods": ["complete_case", "ipw"], "pi": "arm * previous", "pi_fit": "per_visit"}
    found = against_truth(_trial(Dropout(0.5, on_previous=strength)), progress, **options, truncate=truncate)
    checks = dropout_checks(found.engine, found.spec)
    treated = checks.spread.iloc[-1]
    capped = truncate is not None and treated["largest"] >= truncate
    if capped:
        case = "truncated"
    elif treated["largest"] > HEAVY_WEIGHT:
        case = "exploding"
    else:
        case = "steady"
    return found.concluding(
        case, checks, largest=treated["largest"], effective=treated["effective size"], seen=treated["subjects"]
    )


def imputing(progress: Progress, count: float, share: float) -> Findings:
    """How much wider is the interval from ``count`` imputations than from one?"""
    found = against_truth(
        _trial(Dropout(share), 300), progress, methods=["stochastic_imputation", "mi"], draws=int(count)
    )
    estimator = found.estimates[1].fit.estimator
    assert estimator and estimator.analysis and estimator.completed
    analysis = estimator.analysis
    completed = estimator.completed(int(count))
    row = len(found.engine.whole.visits) - 1
    coefficients = analysis.coefficients(completed, analysis.cohort.weights)
    each = analysis.estimands.value(coefficients, analysis.cohort.weights)[:, row]
    half = quantile(analysis.df()[row : row + 1], found.spec.level) * np.sqrt(
        analysis.variance(completed, coefficients)[:, row]
    )
    one, many = (found.interval(name).upper - found.interval(name).lower for name in ("stochastic_imputation", "mi"))
    values = {"one": one, "many": many, "count": count, "lowest": each.min(), "highest": each.max()}
    return found.concluding("wider" if many > one else "not wider", (each, each - half, each + half), **values)


@lru_cache(maxsize=4)
def _broken(pi_right: bool, y_right: bool) -> Findings:
    models = {"pi": RIGHT["pi"] if pi_right else "arm", "y": RIGHT["y"] if y_right else "arm + baseline"}
    trial = _trial(Dropout(0.4, on_covariate=0.7, on_previous=0.3))
    return against_truth(trial, lambda _: None, methods=["ipw", "paik", "aipw_i"], pi_fit="per_visit", **models)


def double_robustness(_: Progress, pi_right: bool, y_right: bool) -> Findings:
    """Does AIPW reach the truth with each model right or wrong?"""
    every = {case: _broken(*case) for case in product((True, False), repeat=2)}
    found = every[pi_right, y_right]
    return found.concluding("misses" if found.misses("aipw_i") else "survives", every)


def _exact(*parameters: float) -> pd.DataFrame:
    scenario = mcisaac_cook.figure(*parameters)
    return large_sample(scenario, {"both_wrong": scenario._spec("both_wrong")}, scenario.size)


def two_wrong(progress: Progress, outcome_xv: float, selection_xv: float, figure: str) -> Findings:
    """Both fitted models leave out X × V, so each is wrong by as much as its slider says."""
    grid = np.linspace(-2, 2, 9)
    tables: list[pd.DataFrame] = []
    for x in grid:
        progress(len(tables) / len(grid))
        outcome_v, odds_ratio = (1.0, x) if figure == "association" else (x, 0.0)
        selection_v = 0.0 if figure == "weak" else mcisaac_cook.LOG5
        tables.append(_exact(outcome_v, outcome_xv, selection_v, selection_xv, odds_ratio).assign(x=x))
    table = pd.concat(tables, ignore_index=True)
    now = table[table["x"] == 1].set_index("method")
    size = now["bias"].abs()
    if size["aipw_i"] < 5e-4:
        case = "unbiased"
    elif size["aipw_i"] <= size[["ipw", "mi"]].min():
        case = "least"
    else:
        case = "not least"
    values = dict(now["bias"]) | {"coverage": now.loc["aipw_i", "coverage"]}
    label = "Log odds ratio of X and V" if figure == "association" else "Effect of V on the outcome (log odds ratio)"
    scenario = mcisaac_cook.figure(1.0, outcome_xv, 0.0 if figure == "weak" else mcisaac_cook.LOG5, selection_xv, 0.0)
    drawn = Engine(
        scenario.draw(np.random.default_rng(SEED), scenario.size)
    )  # The curves need none, but a student may.
    return Findings(drawn, case=case, values=values, extra=(table, label))


@lru_cache(maxsize=1)
def _tipping_engine() -> Engine:
    return Engine(_trial(Dropout(0.35), 300))


def tipping(progress: Progress, shift: float) -> Findings:
    """Does the benefit survive this shift in the treated arm?"""
    engine = _tipping_engine()
    spec = Spec.of(methods="mi", shift={"Treated": shift})
    surface = ShiftSurface(engine, spec, "mi", [("Treated",)])
    found = Findings(engine, spec, engine.run(spec, progress))
    point = surface.tipping_point()
    case = "holds" if surface.side(np.array([shift])) < 0 else "tipped"
    return found.concluding(case, surface, shift=shift, tipping=point.shift or np.nan, upper=found.interval("mi").upper)


@lru_cache(maxsize=1)
def _table_d() -> Engine:
    """Michiels's (1999) artificial table (d)."""
    counts = {"visit 1": [0, 0, 1, 1, 0, 1], "visit 2": [0, 1, 0, 1, None, None], "count": [80, 10, 40, 20, 60, 90]}
    return Engine(read_trial(pd.DataFrame(counts), {"outcome": ["visit 1", "visit 2"]}))


def untestable(progress: Progress, dropout_on: str) -> Findings:
    """Two assumptions fit one table equally well, and give different answers."""
    engine = _table_d()
    method = METHODS["categorical_selection"]
    specs = {name: Spec.of(methods=method.id, dropout_on=name) for name in ("previous", "current")}
    fits = {name: engine.run(spec, progress)[0] for name, spec in specs.items()}
    details = {name: found.fit.estimator.details() for name, found in fits.items() if found.fit.estimator}
    values = {f"{name}_risk": _last(found, engine.whole).estimate for name, found in fits.items()}
    values |= {f"{name}_fit": tables["fit"].iloc[0, 0] for name, tables in details.items()}
    table = crossed(details[dropout_on]["cells"], "All")
    return Findings(engine, specs[dropout_on], list(fits.values()), case=dropout_on, values=values, extra=table)


def three_questions(progress: Progress, share: float) -> Findings:
    """Does each strategy reach its own truth, and how far apart are the three?"""
    drawn = stopping_trial(np.random.default_rng(SEED), SIZE, stopping=share)
    engine = Engine(drawn.trial)
    common = {"methods": "mi", "responder": RESPONSE, "estimand": "risk_difference", "draws": 200}
    specs = {name: Spec.of(**common, strategy=name) for name in STRATEGIES}
    specs["treatment_policy"] = specs["treatment_policy"].changed(assumption="retrieved")
    found = Findings(engine, specs["hypothetical"], [engine.run(spec, progress)[0] for spec in specs.values()])
    intervals = {name: _last(one, drawn.trial) for name, one in zip(specs, found.estimates, strict=True)}
    truths = {name: _with_all_seen(drawn, name) for name in specs}
    values = {name: 100 * interval.estimate for name, interval in intervals.items()}
    values |= {f"{name}_truth": 100 * truth for name, truth in truths.items()}
    reached = all(interval.lower <= truths[name] <= interval.upper for name, interval in intervals.items())
    case = "apart" if share else "alike"
    return replace(found, case=case if reached else "missed", values=values, extra=truths)


def _with_all_seen(drawn: StoppingTrial, strategy: str) -> float:
    """The risk difference that the same analysis gives if every outcome that the strategy needs is known."""
    responses = drawn.outcomes(strategy, responder=True)[:, None]
    trial = simulated(responses, np.ones(responses.shape, bool), drawn.trial.arm, baseline=drawn.trial.baseline)
    return _last(Engine(trial).run(Spec.of(methods="complete_case", estimand="risk_difference"))[0], trial).estimate


def deaths(progress: Progress, dying: float) -> Findings:
    """How far apart do deaths drive the three questions about them?"""
    trial = dying_trial(np.random.default_rng(SEED), SIZE, dying).trial
    engine = Engine(trial)
    specs = {name: Spec.of(methods="mi", draws=200, after_death=name) for name in OPTIONS["after_death"].choices}
    values = {name: _last(engine.run(spec, progress)[0], trial).estimate for name, spec in specs.items()}
    died = [100 * trial.dead[trial.arm == arm, -1].mean() for arm in (0, 1)]
    values |= {"worst": 100 * values["worst"], "control_deaths": died[0], "treated_deaths": died[1]}
    return Findings(engine, specs["survivors"], case="apart" if died[0] > 20 else "alike", values=values)


@lru_cache(maxsize=2)
def _beat_the_blues(y_right: bool) -> Findings:
    engine = Engine(bundled_trial("btheb"))
    spec = Spec.of(methods=["ipw", "aipw_i"], y=None if y_right else "arm + baseline")
    curve = CurveMaker(engine, spec, "pi", None, None).whole(intervals=False)
    values: dict[str, float] = {"count": len(curve.points) // 2}
    for method in curve.possible:
        estimates = [outcome.interval.estimate for _, outcome in curve.sorted_for(method)]
        values |= {f"{method.id}_lowest": min(estimates), f"{method.id}_highest": max(estimates)}
    ipw, aipw = (values[f"{name}_highest"] - values[f"{name}_lowest"] for name in ("ipw", "aipw_i"))
    return Findings(engine, spec, case="steady" if aipw < ipw / 2 else "wanders", values=values, extra=curve)


def choosing_terms(_: Progress, y_right: bool) -> Findings:
    """How far do IPW and AIPW-I range over every π-model of a real trial, with a good y-model and a poor one?"""
    return _beat_the_blues(y_right)
