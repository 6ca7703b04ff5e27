"""A very skewed measurement varies most where it is high, which a normal model's own interval does not allow for."""

import numpy as np

from explorer.core.spec import Spec
from explorer.core.trial import Trial

# Beat the Blues has 0.8, and a log-normal outcome whose logarithm has an SD of 0.7 about 2.
VERY_SKEWED = 1.25
FEWEST_VALUES = 60


def skewness(trial: Trial) -> float:
    """That of the outcomes seen, each as its distance in SDs from the mean of its arm and visit."""
    groups = [values[~np.isnan(values)] for arm in range(len(trial.arms)) for values in trial.y[trial.arm == arm].T]
    scores = [(values - values.mean()) / values.std() for values in groups if len(values) and np.ptp(values) > 0]
    return float(np.mean(np.concatenate(scores) ** 3)) if sum(map(len, scores)) >= FEWEST_VALUES else 0.0


def is_very_skewed(trial: Trial, spec: Spec) -> bool:
    """Whether the defaults allow for skew. The textbook's shared models never do."""
    is_open = trial.family.under(spec).is_measurement and spec.by_arm is not False and trial.weight is None
    return is_open and bool(trial.left.any()) and abs(skewness(trial)) > VERY_SKEWED


def previous_outcome(trial: Trial) -> str:
    """The π-model's term. As a plain number, one high value would get a weight without limit."""
    values = np.r_[trial.y[trial.seen], [] if trial.baseline is None else trial.baseline[~np.isnan(trial.baseline)]]
    if values.min() < 0 or skewness(trial) < 0:
        return "previous"
    return "log(previous)" if values.min() > 0 else f"log(previous + {values[values > 0].min() / 2:.3g})"
