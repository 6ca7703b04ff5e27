"""Keep from a report whatever is as good as one patient's own data."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array
from explorer.core.note import warning
from explorer.core.spec import Spec
from explorer.core.trial import SMALLEST_GROUP
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.engine.user_setup import UserSetup
from explorer.models.cohort import Category
from explorer.models.estimands import Row
from explorer.models.formula import backticked
from explorer.models.subgroups import subgroup_members
from explorer.models.terms import names_in

TOO_FEW = warning(
    "withheld",
    "Fewer than {smallest} were measured in an arm or a category, so the estimate would give their own data away. A "
    "report with patient-level data shows it.",
    smallest=SMALLEST_GROUP,
)


def too_few(engine: Engine, spec: Spec, row: Row, smallest: int) -> bool:
    """Whether the row rests on an arm, or a subgroup of one, in which someone but under ``smallest`` was measured."""
    if not row.arms and _rests_on_a_rare_category(engine, spec, row.contrast, smallest):
        return True
    cohort = engine.cohort(spec)
    visits = list(row.over or range(cohort.visits)) if row.visit is None else [row.visit]
    subgroups = subgroup_members(cohort, spec)[list(row.subgroups)] if row.subgroups else [True]
    # A coefficient names no arm or visit, and may rest on any.
    arms = [row.arms] if row.is_mean else [(arm,) for arm in row.arms or range(len(cohort.trial.arms))]
    for members in (np.isin(cohort.arm, own) & subgroup for own in arms for subgroup in subgroups):
        counts = cohort.measured[visits][:, members].sum(axis=1)
        if ((counts > 0) & (counts < smallest)).any():
            return True
    return False


def _rests_on_a_rare_category(engine: Engine, spec: Spec, coefficient: str, smallest: int) -> bool:
    """Whether one of the mean model's coefficients could be worked back to a category of under ``smallest``.

    The intercept is the first category's mean, and the covariate's own coefficients give the others'. If the covariate
    is in an interaction, any coefficient could be a category's own. An empty name asks about them all.
    """
    cohort, plan = engine.cohort(spec), engine.plan(spec)
    for name in plan.covariates_in(plan.mean):
        values = cohort.covariates[name]
        if not isinstance(values, Category):
            continue
        sizes = np.bincount(values.codes[cohort.measured.any(axis=0)])
        if not ((sizes > 0) & (sizes < smallest)).any():
            continue
        is_crossed = any(len(term) > 1 and backticked(name) in names_in(term, plan.trial) for term in plan.mean.usual)
        if is_crossed or coefficient in ("", "intercept") or name.casefold() in coefficient.casefold():
            return True
    return False


def too_few_in_focus(engine: Engine, setup: UserSetup, smallest: int) -> bool:
    """`too_few` for the comparison and the visit in focus."""
    trial = engine.trial(setup.spec)
    visits = map(trial.visit_index, setup.spec.average) if setup.is_on_average else [setup.visit_in(trial)]
    return too_few(engine, setup.spec, setup.compared(trial)._replace(over=tuple(visits)), smallest)


def withheld(engine: Engine, spec: Spec, found: Estimates, smallest: int) -> Estimates:
    """The estimates, with those that rest on `too_few` blank and their reason given."""
    is_hidden = np.array([smallest > 1 and too_few(engine, spec, row, smallest) for row in found.rows])
    if not is_hidden.any():
        return found

    def blanked(values: Array) -> Array:
        return np.where(is_hidden, np.nan, values)

    reasons = dict.fromkeys(np.flatnonzero(is_hidden).tolist(), TOO_FEW) | found.fit.reasons
    margin = found.margin
    if margin:
        verdicts = ["" if hidden else verdict for hidden, verdict in zip(is_hidden, margin.verdict, strict=True)]
        margin = margin._replace(p=blanked(margin.p), verdict=verdicts)
    numbers = {name: blanked(getattr(found, name)) for name in ("estimate", "se", "lower", "upper", "p", "df")}
    return replace(found, fit=replace(found.fit, reasons=reasons), margin=margin, **numbers)  # type: ignore[arg-type]
