"""The forests and profiles of a setup, as the app, the notebook and the report all show them."""

import numpy as np

from explorer.charts import categories
from explorer.charts.chart import Chart, share_span
from explorer.charts.estimates import Forest, ForestRow, arm_profiles, forest_span
from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.data.describe.patterns import seen_means
from explorer.engine.conclusions import Criterion
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.engine.user_setup import UserSetup
from explorer.models.estimands import AVERAGE, Row
from explorer.models.plan import COMPARISONS, WINS, estimand_of, is_ratio, null_of
from explorer.sensitivity.unseen_outcomes import completed_shares
from explorer.words.titles import (
    contrast_title,
    effect_label,
    when,
)


def table_rows(estimates: list[Estimates]) -> list[Row]:
    """The table's rows, in order, from the methods that could be fitted; from all, if none could."""
    fitted = [found for found in estimates if found.fit.estimator] or estimates
    return [row for found in fitted for row in found.rows if not row.profile]


def contrasts_of(estimates: list[Estimates]) -> list[str]:
    """The names of the `table_rows`, each once."""
    return list(dict.fromkeys(row.contrast for row in table_rows(estimates)))


def contrast_in_focus(setup: UserSetup, estimates: list[Estimates]) -> str:
    """The setup's contrast if these estimates have it, and else their first."""
    names = contrasts_of(estimates)
    return setup.contrast if setup.contrast in names else names[0]


def forest_rows(
    trial: Trial, setup: UserSetup, estimates: list[Estimates], labels: list[str] | None = None
) -> list[ForestRow]:
    """The lines of `forest` alone."""
    contrast = contrast_in_focus(setup, estimates)
    visit = AVERAGE if setup.is_on_average else setup.visit_in(trial)
    if labels is None:  # Lines with labels of their own are under other assumptions than the setup's.
        estimates = list(map(setup.for_the_room, estimates))
    return [ForestRow.of(found, contrast, visit, labels[i] if labels else None) for i, found in enumerate(estimates)]


def forest(trial: Trial, setup: UserSetup, estimates: list[Estimates], labels: list[str] | None = None) -> Forest:
    """The forest for the contrast and visit in focus: a line for each estimate, under ``labels`` if given."""
    spec = setup.spec
    visit = setup.visit_in(trial)
    contrast = contrast_in_focus(setup, estimates)
    estimand = estimand_of(trial, spec)
    rows = forest_rows(trial, setup, estimates, labels)
    marks = {}
    if estimand in COMPARISONS:
        marks[null_of(estimand)] = "no difference"
    elif estimand == "coefficients":
        marks[0.0] = "zero"
    if spec.margin is not None and estimand in COMPARISONS and not setup.compared(trial).is_interaction:
        marks[Criterion.of(trial, spec).threshold] = "margin"
    title = contrast_title(contrast, trial, spec)
    if estimand != "coefficients":
        title += f" {when(trial, spec, setup.is_on_average, visit)}"
    ratio = is_ratio(trial, spec)
    span = forest_span(rows, ratio, *marks)
    if not marks and (trial.family.under(spec).is_share or estimand == "categories"):
        span = share_span(span, [row.interval.estimate for row in rows if np.isfinite(row.interval.estimate)])
    return Forest(
        title=title,
        axis=effect_label(trial, spec),
        rows=rows,
        span=span,
        ratio=ratio,
        marks=marks,
        level=spec.level,
        primary=None if labels else spec.lead,
        fixed_places=3 if estimand == WINS else None,
    )


def observed_means(engine: Engine, spec: Spec) -> Array:
    """The plain means (groups, T) of those seen: by arm, or of everyone for the overall mean."""
    cohort = engine.for_visit(spec, 0).cohort(spec)  # It has everyone who was ever seen.
    group = np.zeros_like(cohort.arm) if estimand_of(cohort.trial, spec) == "overall_mean" else cohort.arm
    means = seen_means(cohort.target[0], cohort.seen, group)
    return np.exp(means) if spec.transform else means


def profiles(engine: Engine, spec: Spec, found: Estimates) -> Chart:
    """One method's estimated profiles, beside the plain means of those seen."""
    return arm_profiles(engine.trial(spec), found, spec.responder, observed_means(engine, spec))


def category_bars(engine: Engine, spec: Spec) -> Chart:
    """An ordered outcome's categories by arm, as imputation completes them."""
    trial = engine.trial(spec)
    return categories.completed_by_arm(trial, completed_shares(engine, spec), dict(enumerate(trial.arms)))
