"""The trial as the methods see it: under the strategy, at the visits in use, and on the scale that was asked for."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from explorer.core.errors import OptionError, counted
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.models.deaths import HYPOTHETICAL, with_deaths_in_question
from explorer.models.strategy import has_composite, under_strategy
from explorer.models.subgroups import subgroups_of


def trial_options(spec: Spec) -> Hashable:
    """All that `analysed_trial` reads of a spec."""
    failure = (spec.responder, spec.better) if has_composite(spec) or spec.transform else None
    return spec.visits, spec.strategy, spec.after_death == HYPOTHETICAL, failure, spec.transform, spec.by


def analysed_trial(whole: Trial, as_read: Trial, spec: Spec) -> Trial:
    """``as_read`` is the ``whole`` trial at the visits in use. It is the answer itself if the spec changes nothing."""
    changed = under_strategy(with_deaths_in_question(whole, spec), spec)
    trial = as_read if changed is whole else changed.at_visits(spec.visits)
    if not trial.seen.any():
        raise OptionError("No outcome is left at these visits under this strategy. Use more visits, or another one.")
    if spec.transform:
        trial = _logged(trial, spec)
    if spec.by is None:
        return trial
    covariates = trial.covariates.copy()
    covariates[spec.by] = subgroups_of(trial, spec.by)
    return replace(trial, covariates=covariates)


def _logged(trial: Trial, spec: Spec) -> Trial:
    """The baseline is logged too, if it is an earlier value of the outcome."""
    if not trial.family.under(spec).is_measurement:
        raise OptionError("The log transform is for a continuous outcome with no responder rule. Remove one of them.")
    if trial.change:
        raise OptionError(
            "A change from baseline has no logarithm. Read the outcome's own values, with the baseline as a role."
        )
    baseline = trial.baseline if trial.baseline_is_outcome else None
    parts = {"outcome": trial.y, "baseline": baseline, "recovered value": trial.recovered}
    for what, values in parts.items():
        if values is not None and (count := (values <= 0).sum()):
            raise OptionError(
                f"The log transform needs values above 0, but the trial has {counted(count, what)} at or below it. "
                "Add a constant to the outcome in the file, or analyse it as it is."
            )
    return replace(
        trial,
        y=np.log(trial.y),
        baseline=trial.baseline if baseline is None else np.log(baseline),
        recovered=None if trial.recovered is None else np.log(trial.recovered),
        outcome=f"log {trial.outcome}",
        units="log units",
        bounds=None,
    )
