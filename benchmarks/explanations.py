"""How often the disagreement line appears and what it names, and how often intervals under a belief cover."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.pages import markdown, publish
from explorer import Trial, analyse, uncertainty_interval
from explorer.checks.causes import Imbalance, Misfit, disagreement
from explorer.core.options import Arguments
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.kernels.logistic import expit
from explorer.simulation.sandbox import RIGHT, Dropout, sandbox
from explorer.simulation.scenario import monotone, simulated

DRAWS = 200
CONTRAST = "Treated - Control"
Draw = Callable[[np.random.Generator, int], Trial]


def severity_trial(rng: np.random.Generator, size: int) -> Trial:
    """The sandbox, with two covariates that matter to nothing, so that the right one must be picked out."""
    trial = sandbox(rng, size, dropout=Dropout(on_covariate=0.6, on_previous=0.3))
    return _with_decoys(rng, trial)


def selective_trial(rng: np.random.Generator, size: int) -> Trial:
    """Half leave, and so selectively that the right weights are heavy."""
    return _with_decoys(rng, sandbox(rng, size, dropout=Dropout(0.5, on_covariate=0.6, on_previous=0.8)))


def yes_no_trial(rng: np.random.Generator, size: int) -> Trial:
    """Three visits. Severity raises the risk, and makes the treated leave."""
    arm, severity = np.arange(size) % 2, rng.normal(size=size)
    previous = baseline = (rng.random(size) < 0.5) * 1.0
    full, stays = [], []
    for _ in range(3):
        stays.append(rng.random(size) > expit(-2 + 0.4 * previous + 0.8 * severity * arm))
        previous = (rng.random(size) < expit(-0.6 + 1.2 * previous + severity - 0.5 * arm)) * 1.0
        full.append(previous)
    seen = monotone(np.array(stays).T)
    trial = simulated(
        np.array(full).T, seen, arm, {"severity": severity}, baseline=baseline, arms=("Control", "Treated")
    )
    return _with_decoys(rng, trial)


def _with_decoys(rng: np.random.Generator, trial: Trial) -> Trial:
    """Age goes with severity, and weight with nothing."""
    noise = rng.normal(size=(2, len(trial.y)))
    return replace(
        trial, covariates=trial.covariates.assign(age=0.5 * trial.covariates.severity + noise[0], weight=noise[1])
    )


def outcome_trial(rng: np.random.Generator, size: int) -> Trial:
    """Leaving depends on the last outcome alone, so the default y-model and the MMRM are right."""
    return _with_decoys(rng, sandbox(rng, size, dropout=Dropout(on_previous=0.6)))


class Setting(NamedTuple):
    """``omitted`` is what `diagnosis` should say."""

    title: str
    draw: Draw
    size: int
    options: Arguments
    omitted: str = ""


# The MMRM has no place for severity but in the analysis itself, so it is left out where severity drives dropout.
BOTH_RIGHT = RIGHT | {"pi_fit": "per_visit", "methods": ("ipw", "mi", "aipw_i")}
WRONG_PI = BOTH_RIGHT | {"pi": "arm * previous"}
WRONG_Y = BOTH_RIGHT | {"y": "arm + baseline + history"}
WITH_MMRM = {"pi": "arm * previous", "pi_fit": "per_visit"}
SETTINGS = [
    *(Setting("Both right", severity_trial, size, BOTH_RIGHT) for size in (100, 400, 2000)),
    Setting("Both right, heavy weights", selective_trial, 400, BOTH_RIGHT),
    Setting("Both right, yes/no", yes_no_trial, 400, BOTH_RIGHT),
    Setting("Both right, with the MMRM", outcome_trial, 400, WITH_MMRM),
    *(Setting("π lacks severity", severity_trial, size, WRONG_PI, "pi: severity") for size in (400, 2000)),
    Setting("π lacks severity, yes/no", yes_no_trial, 2000, WRONG_PI, "pi: severity"),
    Setting("π lacks the last outcome, with the MMRM", outcome_trial, 2000, {"pi": "arm"}, "pi: outcome"),
    Setting("y lacks severity", severity_trial, 2000, WRONG_Y, "y: severity"),
]


def diagnosis(setting: Setting, run: int) -> str:
    """Empty if the methods agree. Else "pi: X" or "y: X" for a model that lacks X, or "other"."""
    trial = setting.draw(np.random.default_rng([2, run]), setting.size)
    spec = Spec.of(**setting.options, draws=DRAWS, seed=run)
    found = disagreement(Engine(trial), spec, CONTRAST, len(trial.visits) - 1)
    if found is None:
        return ""
    if isinstance(found.cause, Imbalance):
        variable = found.cause.comparison.variable
        return f"pi: {variable.column or variable.kind}"
    return f"y: {found.cause.mend.chip}" if isinstance(found.cause, Misfit) else "other"


def disagreement_rows(most: int) -> list[list[str]]:
    """A trial with a wrong model takes seconds to diagnose, so those settings get fewer runs."""
    rows = []
    for setting in SETTINGS:
        runs = most // (20 if setting.omitted else 3)
        said = pd.Series(Parallel(-1)(delayed(diagnosis)(setting, run) for run in range(runs)))
        named = f"{(said == setting.omitted).mean():.1%}" if setting.omitted else ""
        rows.append([setting.title, f"{setting.size:,}", f"{runs:,}", f"{(said != '').mean():.1%}", named])
    return rows


class Believed(NamedTuple):
    """A belief, which is also how each trial's true shifts are drawn. Each pair is (Control, Treated)."""

    title: str
    binary: bool
    size: int
    means: tuple[float, float]
    sds: tuple[float, float]
    correlation: float
    methods: tuple[str, ...]


MEASURED = ("mmrm", "ipw", "mi", "aipw_i")
BELIEFS = [
    Believed("Measured, unrelated shifts", False, 300, (0, 1), (1, 1), 0, MEASURED),
    Believed("Measured, correlation 0.7", False, 300, (0.5, 1), (0.5, 1.5), 0.7, MEASURED),
    Believed("Measured, a small trial", False, 60, (0, 1), (1, 1), 0, ("mmrm", "mi")),
    Believed("Yes/no, log-odds", True, 300, (0, 0.5), (1, 1), 0.3, ("mi", "aipw_i")),
]
EFFECT = 0.5
ARMS = ("Control", "Treated")


class Shifted(NamedTuple):
    trial: Trial
    truth: float


def shifted_trial(rng: np.random.Generator, size: int, shifts: np.ndarray, binary: bool) -> Shifted:
    """Two visits. About 30% leave after the first, and their second outcome is shifted by their arm's amount.

    The truth is the population's difference at the second visit, in means or in risks.
    """

    def population(count: int) -> tuple[np.ndarray, ...]:
        arm = np.arange(count) % 2
        first = (rng.random(count) < 0.5) * 1.0 if binary else rng.normal(size=count)
        leaving = expit(-1.0 + 0.5 * first)
        linear = 0.8 * first + EFFECT * arm - 0.6 * binary
        stayed, left = (expit(mean) if binary else mean for mean in (linear, linear + shifts[arm]))
        return arm, first, leaving, stayed, left

    arm, _, leaving, stayed, left = population(200_000)
    expected = (1 - leaving) * stayed + leaving * left
    truth = expected[arm == 1].mean() - expected[arm == 0].mean()
    arm, first, leaving, stayed, _ = population(size)
    second = (rng.random(size) < stayed) * 1.0 if binary else stayed + rng.normal(size=size)
    seen = np.c_[np.ones(size, bool), rng.random(size) > leaving]
    return Shifted(simulated(np.c_[first, second], seen, arm, arms=ARMS), truth)


def covered(belief: Believed, run: int) -> dict[str, bool]:
    """By method, whether its interval holds the truth: with the belief, and with its most likely shifts alone."""
    rng = np.random.default_rng([3, run])
    covariance = np.outer(belief.sds, belief.sds) * [[1, belief.correlation], [belief.correlation, 1]]
    trial, truth = shifted_trial(rng, belief.size, rng.multivariate_normal(belief.means, covariance), belief.binary)
    options: Arguments = {"methods": belief.methods, "draws": DRAWS, "seed": run}
    options |= {"shift": dict(zip(ARMS, belief.means, strict=True))}
    options |= {"estimand": "risk_difference"} if belief.binary else {}
    doubt = {"shift_sd": dict(zip(ARMS, belief.sds, strict=True)), "shift_correlation": belief.correlation}
    found = {}
    for name, more in (("belief", doubt), ("known", {})):
        for row in analyse(trial, **options, **more).table.query("visit == '2'").itertuples():
            found[f"{row.method} {name}"] = row.lower <= truth <= row.upper
    return found


def covered_by_range(shift: float, run: int) -> bool:
    rng = np.random.default_rng([4, run])
    trial, truth = shifted_trial(rng, 300, np.array([0, shift]), False)
    found = uncertainty_interval(trial, {"Treated": (0, 2)}, method="mmrm")
    return found.lower <= truth <= found.upper


def _marked(coverage: float) -> str:
    return f"{coverage:.1%}" if 0.93 <= round(coverage, 3) <= 0.97 else f"**{coverage:.1%}**"


def belief_rows(runs: int) -> list[list[str]]:
    rows = []
    for belief in BELIEFS:
        shares = pd.DataFrame(Parallel(-1)(delayed(covered)(belief, run) for run in range(runs))).mean()
        for position, method in enumerate(belief.methods):
            heading = [belief.title, f"{belief.size}"] if position == 0 else ["", ""]
            rows.append(
                [*heading, f"`{method}`", _marked(shares[f"{method} belief"]), f"{shares[f'{method} known']:.1%}"]
            )
    for shift in (0, 2):
        share = np.mean(Parallel(-1)(delayed(covered_by_range)(shift, run) for run in range(runs)))
        rows.append([f"Range 0 to 2, true shift {shift}", "300", "`mmrm`", _marked(share), ""])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", choices=["disagreement", "beliefs"], help="run one of the two studies")
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    arguments = parser.parse_args()
    if arguments.only != "beliefs":
        header = ["Models", "Subjects", "Trials", "Line shown", "Shown, naming that model and variable"]
        publish("validation.md", "disagreement", markdown(header, disagreement_rows(arguments.runs)), arguments.write)
    if arguments.only != "disagreement":
        header = ["Belief", "Subjects", "Method", "Coverage", "With the shift taken as known"]
        publish("validation.md", "beliefs", markdown(header, belief_rows(arguments.runs)), arguments.write)


if __name__ == "__main__":
    main()
