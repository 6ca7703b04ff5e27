"""Bias and coverage for each strategy's own target, and with an auxiliary variable left out of the models or in."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.pages import markdown, publish
from explorer import Trial, analyse
from explorer.options import Arguments
from explorer.simulation.stopping import EFFECT, RESPONSE, auxiliary_trial, stopping_trial

DRAWS = 200
SIZE = 400
# The truth is taken from one trial so large that its own error is under a third of the study's.
POPULATION = 10_000_000
PARTS = 10
RESPONDERS = {"responder": RESPONSE, "estimand": "risk_difference"}
WITH_MARKER = {"pi": "arm * previous(marker)", "y": "arm + baseline + history + history(marker)"}


class Question(NamedTuple):
    """An analysis, and the trials that it is tried on. ``world`` holds the arguments of `stopping_trial`."""

    title: str
    strategy: str
    world: Arguments
    methods: tuple[str, ...]
    options: Arguments


QUESTIONS = [
    Question(
        "Treatment policy, `retrieved`",
        "treatment_policy",
        {"lost": 0.0},
        ("mi", "conditional_mean"),
        {"assumption": "retrieved"},
    ),
    Question(
        "Treatment policy, `off_treatment` in the models",
        "treatment_policy",
        {"lost": 0.0},
        ("ipw", "aipw_i"),
        {"pi": "off_treatment", "y": "arm * off_treatment + baseline + history"},
    ),
    Question(
        "Treatment policy, `j2r`, when stopping ends the effect",
        "treatment_policy",
        {"lost": 0.0, "kept": 0.0},
        ("conditional_mean",),
        {"assumption": "j2r"},
    ),
    Question("Hypothetical", "hypothetical", {"lost": 0.05}, ("mmrm", "ipw", "mi", "aipw_i"), {}),
    Question("Composite", "composite", {"lost": 0.08}, ("ipw", "mi", "aipw_i"), RESPONDERS),
]


def truth_of(question: Question) -> float:
    differences = []
    for part in range(PARTS):
        drawn = stopping_trial(np.random.default_rng([0, part]), POPULATION // PARTS, **question.world)
        outcomes = drawn.outcomes(question.strategy, "responder" in question.options)
        differences.append(outcomes[drawn.trial.arm == 1].mean() - outcomes[drawn.trial.arm == 0].mean())
    return float(np.mean(differences))


def one_run(draw: Callable[[np.random.Generator], Trial], options: Arguments, run: int) -> pd.DataFrame:
    trial = draw(np.random.default_rng([1, run]))
    table = analyse(trial, draws=DRAWS, seed=run, **options).table
    return table[table.visit == trial.visits[-1]].set_index("method")[["estimate", "lower", "upper"]]


def lines(
    title: str, draw: Callable[[np.random.Generator], Trial], options: Arguments, truth: float, runs: int
) -> list[list[str]]:
    """A line for each method. A run with no interval counts as a miss."""
    found = pd.concat(Parallel(-1)(delayed(one_run)(draw, options, run) for run in range(runs)))
    rows = []
    for position, method in enumerate(options["methods"]):
        own = found.loc[method]
        coverage = ((own.lower <= truth) & (truth <= own.upper)).mean()
        rows.append(
            [
                *([title, f"{truth:.3f}"] if position == 0 else ["", ""]),
                f"`{method}`",
                f"{own.estimate.mean() - truth:z.3f} ({own.estimate.sem():.3f})",
                f"{own.estimate.std():.3f}",
                f"{coverage:.1%}" if 0.93 <= round(coverage, 3) <= 0.97 else f"**{coverage:.1%}**",
            ]
        )
    return rows


def _stopping(world: Arguments, rng: np.random.Generator) -> Trial:
    return stopping_trial(rng, SIZE, **world).trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    arguments = parser.parse_args()
    rows = []
    for question in QUESTIONS:
        options = question.options | {"strategy": question.strategy, "methods": question.methods}
        rows += lines(question.title, partial(_stopping, question.world), options, truth_of(question), arguments.runs)
    for title, models in (("Auxiliary left out", {}), ("Auxiliary in both models", WITH_MARKER)):
        options = models | {"methods": ("ipw", "mi", "aipw_i")}
        rows += lines(title, partial(auxiliary_trial, size=SIZE), options, EFFECT, arguments.runs)
    header = ["Analysis", "Truth", "Method", "Bias (Monte Carlo SE)", "SD", "Coverage"]
    publish("validation.md", "strategies", markdown(header, rows), arguments.write)


if __name__ == "__main__":
    main()
