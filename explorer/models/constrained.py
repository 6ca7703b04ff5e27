"""The constrained longitudinal data analysis: the baseline is a first outcome, with one mean for all arms."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from explorer.kernels.longitudinal import MeanDesign
from explorer.models.fit_context import FitContext
from explorer.models.mean import Mean


def with_baseline_first(context: FitContext, mean: Mean) -> tuple[FitContext, MeanDesign]:
    """A context for a normal model alone, with one more visit, and a design that begins with the mean's own columns.

    At the baseline, everyone has the columns that they would have in the reference arm. A missing one is just unseen.
    """
    cohort, trial, design = context.cohort, context.trial, mean.design
    assert trial.baseline is not None
    baseline = trial.baseline[cohort.order]
    named = replace(trial, visits=("baseline", *trial.visits), visit_titles=("baseline", *trial.titles_of_visits))
    longer = replace(
        cohort,
        trial=named,
        y=np.vstack([np.nan_to_num(baseline), cohort.y[0]])[None],
        seen=np.vstack([~np.isnan(baseline), cohort.seen]),
    )
    width = len(design.subject)
    joined = MeanDesign(
        np.vstack([design.subject, mean.in_arm[0]]),
        np.roll(block_diag(design.visit, np.ones((1, width))), 1, axis=0),
        np.r_[design.which, width + np.arange(width)],
    )
    return FitContext(longer, context.plan), joined
