"""A trial to play with. The same subjects and luck are kept as its settings change, so pictures move smoothly."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.trial import Trial
from explorer.simulation.scenario import Scenario, monotone, simulated

VISITS = 4
CARRY_OVER = 0.7
SEVERITY = 2.0
RIGHT = {"pi": "arm * (severity + previous)", "y": "arm + baseline + severity + history"}


@dataclass(frozen=True)
class Dropout:
    """The share who leave, and the log-odds of leaving per SD of a covariate, the last outcome and the unseen one."""

    share: float = 0.4
    on_covariate: float = 0.0
    on_previous: float = 1.0
    on_unseen: float = 0.0

    def seen(self, full: Array, start: Array | None, covariate: Array, direction: Array, luck: Array) -> Array:
        """``direction`` (n,) scales the dependence for each subject; ``luck`` (n, T) is uniform."""

        def standard(values: Array) -> Array:
            return (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-12)

        previous = np.c_[np.zeros(len(full)) if start is None else start, full[:, :-1]]
        linear = self.on_covariate * standard(covariate)[:, None] + self.on_previous * standard(previous)
        linear = (linear + self.on_unseen * standard(full)) * direction[:, None]
        if not self.share:
            return np.ones(full.shape, bool)
        intercept = brentq(lambda a: 1 - (1 - expit(linear + a)).prod(axis=1).mean() - self.share, -60, 60)
        return monotone(luck > expit(linear + intercept))


def sandbox(
    rng: np.random.Generator,
    size: int,
    effect: float = -3.0,
    dropout: Dropout = Dropout(),
    both_arms: bool = False,
) -> Trial:
    """A symptom score that improves over four visits. The arms differ by ``effect`` at the last one.

    Unless ``both_arms``, only the treated arm's dropout is selective, so that the biases do not cancel in the contrast.
    """
    normal, luck = np.split(rng.standard_normal((size, 2 * VISITS + 2)), [VISITS + 2], axis=1)
    arm = np.arange(size) % 2
    severity = normal[:, 0]
    baseline = 24 + 5 * normal[:, 1]
    times = np.arange(1.0, VISITS + 1)
    full = np.empty((size, VISITS))
    deviation = baseline - 24
    for t, time in enumerate(times):
        deviation = CARRY_OVER * deviation + SEVERITY * severity + 3.2 * normal[:, 2 + t]
        full[:, t] = 24 - 1.5 * time + effect * arm * time / VISITS + deviation
    seen = dropout.seen(full, baseline, severity, np.ones(size) if both_arms else arm * 1.0, ndtr(luck))
    return simulated(
        full,
        seen,
        arm,
        {"severity": severity},
        times,
        baseline=baseline,
        arms=("Control", "Treated"),
        better="lower",
        outcome="Symptom score",
        units="points",
        name="Simulated sandbox",
    )


def impose_dropout(trial: Trial, dropout: Dropout, rng: np.random.Generator, both_arms: bool = False) -> Trial:
    """Hide some of a complete trial's outcomes. The baseline serves as the covariate."""
    if not trial.seen.all():
        raise DataError(
            f"{trial.name} already lacks {counted((~trial.seen).sum(), 'outcome')}, so its truth is unknown. "
            "Load a trial in which every subject has every visit."
        )
    known = (
        np.zeros(len(trial.y))
        if trial.baseline is None
        else np.nan_to_num(trial.baseline, nan=float(np.nanmean(trial.baseline)))
    )
    direction = np.ones(len(trial.y)) if both_arms or len(trial.arms) == 1 else (trial.arm > 0) * 1.0
    seen = dropout.seen(trial.y, known, known, direction, rng.random(trial.y.shape))
    return replace(trial, y=np.where(seen, trial.y, np.nan), recovered=np.where(seen, np.nan, trial.y))


def revealed(trial: Trial) -> Trial:
    """The trial as it would have been had nobody left."""
    assert trial.recovered is not None
    return replace(trial, y=np.where(trial.seen, trial.y, trial.recovered), recovered=None)


def scenarios() -> list[Scenario]:
    dropout = Dropout(on_covariate=0.6, on_previous=0.3)
    return [
        Scenario(
            name="sandbox",
            draw=lambda rng, size: sandbox(rng, size, dropout=dropout),
            truth={"Treated - Control": -3.0},
            size=400,
            options=RIGHT | {"pi_fit": "per_visit", "draws": 100},
            wrong_pi={"pi": "arm"},
            wrong_y={"y": "arm + baseline"},
            about="The sandbox trial: sicker treated patients leave. The wrong models ignore severity and the history.",
        )
    ]
