"""What an interval must allow for when few subjects stand behind a row."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.models.estimands import OVERALL, Row
from explorer.models.fit_context import FitContext
from explorer.models.mean import Mean
from explorer.models.subgroups import subgroup_members


class Support(NamedTuple):
    """Each is (K,). ``df`` are for Student's t.

    A variance from residuals is too small: by the factor ``for_means`` since each arm's mean was fitted, and by
    ``for_terms`` if every term's coefficient is counted.
    """

    df: Array
    for_means: Array
    for_terms: Array


def support_of(context: FitContext, mean: Mean, rows: list[Row], cells: Array) -> Support:
    """For rows that rest on these ``cells`` (T, n).

    The degrees of freedom are Welch's for groups of equal variance (Bell and McCaffrey 2002), less the share that the
    other terms take. So they follow the smaller arm, and do not depend on the outcomes.
    """
    cohort = context.cohort
    members = subgroup_members(cohort, context.options)[:, None] * cohort.arm_indicators.T * cohort.weights
    arms = members.shape[1]
    # A mean that is smooth in time borrows from every visit.
    is_smooth = not mean.by_visit and np.linalg.matrix_rank(mean.design.visit) < cohort.visits
    found = np.empty((len(rows), 3))
    for k, row in enumerate(rows):
        behind = cells[max(row.over, default=-1) if row.visit is None else row.visit]
        total = cohort.weights[0] @ (behind if mean.by_visit else cells.any(axis=0))
        if not row.arms and k < len(mean.names):  # A coefficient rests on the visits at which its term acts.
            behind = cells[mean.design.visit[:, k] != 0].any(axis=0)
        elif is_smooth:
            behind = cells.any(axis=0)
        sizes = members @ behind
        own = sizes[list(row.subgroups)] if row.subgroups else sizes.sum(axis=0, keepdims=True)
        own = own.sum(keepdims=True) if row.contrast == OVERALL else own[:, list(row.arms or range(arms))]
        own = np.maximum(own, 2)
        df = (1 / own).sum() ** 2 / (1 / (own**2 * (own - 1))).sum()
        for_means = (1 / (own - 1)).sum() / (1 / own).sum()
        share = min(max(total - len(mean.design.subject), 1) / max(total - arms, 1), 1)
        found[k] = max(df * share, 1), for_means, for_means / share
    return Support(*found.T)
