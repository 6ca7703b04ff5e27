"""The numbers behind the lessons on what a model supposes of one patient who left."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.simulation.lessons import SEED, Findings, against_truth
from explorer.simulation.sandbox import Dropout, sandbox

SIZE, EFFECT = 600, -8.0


class Patient(NamedTuple):
    """One subject's outcomes (T,), continued under an assumption and under MAR, beside the arms' means (A, T)."""

    seen: Array
    assumed: Array
    at_random: Array
    means: Array


@lru_cache(maxsize=4)
def _engine(share: float, strength: float) -> Engine:
    return Engine(sandbox(np.random.default_rng(SEED), SIZE, EFFECT, Dropout(share, on_previous=strength)))


def _completed(engine: Engine, assumption: str) -> Array:
    """Everyone's outcomes (n, T), with the unseen ones at their conditional means."""
    spec = Spec.of(assumption=assumption, by_arm=False)
    estimator = engine.fit(METHODS["conditional_mean"], spec, intervals=False).estimator
    assert estimator and estimator.completed
    cohort = engine.cohort(spec)
    return estimator.completed(1)[0][:, cohort.merged.place][:, np.argsort(cohort.order)].T


def _patient(engine: Engine, last: int, rank: float, assumption: str) -> Patient:
    """The treated subject at this ``rank``, from 0 to 1, among those who were last seen at a visit."""
    trial, at_random = engine.whole, _completed(engine, "mar")
    leavers = np.flatnonzero((trial.arm == 1) & (trial.last_seen == last))
    who = leavers[np.argsort(trial.y[leavers, last])[round(rank * (len(leavers) - 1))]]
    means = np.array([at_random[trial.arm == arm].mean(axis=0) for arm in (0, 1)])
    return Patient(trial.y[who], _completed(engine, assumption)[who], at_random[who], means)


def mmrm(progress: Progress, rank: float, strength: float) -> Findings:
    """What does the MMRM expect of one leaver, and is its estimate that of filling in such values?"""
    methods = ["complete_case", "mmrm", "conditional_mean"]
    found = against_truth(_engine(0.4, strength).whole, progress, methods=methods, by_arm=False)
    patient = _patient(found.engine, 1, rank, "mar")
    gaps = patient.assumed - patient.means[1]
    side = np.sign(gaps[1])
    return found.concluding("above" if side > 0 else "below", patient, gap_seen=side * gaps[1], gap_end=side * gaps[-1])


def reference_based(progress: Progress, assumption: str, last: int) -> Findings:
    """Where does each assumption take one leaver, and the trial's estimate?"""
    engine = _engine(0.4, 0.0)
    specs = [
        Spec.of(methods="conditional_mean", assumption=name, by_arm=False)
        for name in dict.fromkeys(["mar", assumption])
    ]
    found = [Findings(engine, spec, engine.run(spec, progress)) for spec in specs]
    patient = _patient(engine, last, 0.5, assumption)
    estimates = [one.interval("conditional_mean").estimate for one in found]
    values = {
        "end": patient.assumed[-1],
        "end_mar": patient.at_random[-1],
        "estimate": estimates[-1],
        "estimate_mar": estimates[0],
    }
    both = [one.estimates[0] for one in found]
    return replace(
        found[-1], estimates=both, case="mar" if assumption == "mar" else "other", values=values, extra=patient
    )


def two_intervals(progress: Progress, share: float) -> Findings:
    """How wide are Rubin's interval and the jackknife's under jump to reference?"""
    options: dict[str, Any] = {"methods": ["mi", "conditional_mean"], "assumption": "j2r", "by_arm": False}
    found = against_truth(_engine(share, 0.0).whole, progress, **options)
    rubin, jackknife = (np.ptp(found.interval(name)) for name in options["methods"])
    complete = np.ptp(found.extra.interval(len(found.engine.whole.visits) - 1))
    values = {"rubin": rubin, "jackknife": jackknife, "complete": complete}
    return replace(
        found, truth=np.nan, case="apart" if jackknife < min(0.85 * rubin, complete) else "alike", values=values
    )
