"""When a row's interval cannot be taken at its word, and in which direction it errs."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import counted
from explorer.core.note import Note, warning
from explorer.models.analysis_model import AnalysisModel
from explorer.models.estimands import Row
from explorer.models.subgroups import subgroup_members

# The fewest subjects in an arm, or in a cell of an odds ratio, for which a resampled interval can be trusted.
SMALL = 15
VERY_SMALL = 5  # With fewer, an arm's own variance is too rough even for Student's t.
FEW_EVENTS = 10  # Of a count.
SMALL_COUNTS = warning(
    "small_counts", "With counts this small, the bootstrap's interval errs on the wide side. The sandwich's does not."
)
# Up to FEW_TERMS terms are never many. Beyond, each needs this many subjects for ordered odds, and events for odds.
FEW_TERMS = 5
SUBJECTS_PER_TERM = 10
EVENTS_PER_TERM = 5
# With less than this share of a visit unseen, Rubin's rules overstate a responder's variance too little to matter.
MUCH_UNSEEN = 0.15


def interval_doubts(analysis: AnalysisModel, rows: list[Row], kind: str, df: Array) -> dict[int, Note]:
    """A warning for each row that needs one, by its position.

    ``kind`` is the kind of interval, and ``df`` (K,) are the rows' degrees of freedom.
    """
    cohort = analysis.cohort
    doubts = {}
    arms = cohort.arm_indicators.T * cohort.weights
    seen = arms @ cohort.seen.T
    events = arms @ cohort.target[0].T
    subgroups = subgroup_members(cohort, analysis.context.options)[:, None] * arms
    seen_within, events_within = subgroups @ cohort.seen.T, subgroups @ cohort.target[0].T
    for k, row in enumerate(rows):
        visit = max(row.over, default=-1) if row.visit is None else row.visit
        doubt = _too_many_terms(analysis, row, seen[:, visit].sum(), events[:, visit].sum())
        if not doubt and row.subgroups:
            cells = np.ix_(row.subgroups, row.arms, [visit])
            doubt = _too_few_subjects(analysis, row, kind, df[k], seen_within[cells], events_within[cells])
        elif not doubt and row.arms:
            own = list(row.arms)
            doubt = _too_few_subjects(analysis, row, kind, df[k], seen[own, visit], events[own, visit])
        elif not doubt and k < len(analysis.mean.names):  # A coefficient rests on the visits at which its term acts.
            behind = cohort.seen[analysis.design.visit[:, k] != 0].any(axis=0)
            doubt = _too_small_an_arm(analysis, kind, df[k], (arms @ behind).min())
        if not doubt and row.arms and analysis.link == "log":
            within = subgroups[np.ix_(row.subgroups, row.arms)] if row.subgroups else arms[list(row.arms)]
            doubt = _too_few_events(within @ cohort.counts[visit])
        if not doubt and kind == "rubin":
            own = list(row.arms or range(len(arms)))
            doubt = _cut_after_imputing(analysis, seen[own, visit].sum(), arms[own].sum())
        if doubt:
            doubts[k] = doubt
    return doubts


def _too_many_terms(analysis: AnalysisModel, row: Row, seen: float, events: float) -> Note | None:
    terms = len(analysis.design.subject)
    if terms <= FEW_TERMS:
        return None
    rarer = min(events, seen - events)
    if analysis.estimand == "odds_ratio" and not row.profile and rarer < EVENTS_PER_TERM * terms:
        return warning(
            "many_terms",
            "With {terms} terms for {rarer:.0f} of the rarer outcome, the odds ratio is exaggerated and its interval "
            "unreliable. Adjust for less, as by pooling small sites.",
            terms=terms,
            rarer=rarer,
        )
    if analysis.context.plan.family.is_cumulative and not row.profile and seen < SUBJECTS_PER_TERM * terms:
        return warning(
            "many_terms",
            "With {terms} terms for {seen:.0f} subjects seen, the odds ratio is exaggerated and its interval "
            "unreliable. Adjust for less, as by pooling small sites.",
            terms=terms,
            seen=seen,
        )
    return None


def _too_few_subjects(
    analysis: AnalysisModel, row: Row, kind: str, df: float, seen: Array, events: Array
) -> Note | None:
    if kind == "bootstrap" and analysis.estimand == "odds_ratio" and not row.profile:
        return SMALL_COUNTS if min(events.min(), (seen - events).min()) < SMALL else None
    return _too_small_an_arm(analysis, kind, df, seen.sum() if row.is_mean else seen.min())


def _too_small_an_arm(analysis: AnalysisModel, kind: str, df: float, seen: float) -> Note | None:
    """An interval from the normal distribution takes its variance as known, where Student's t allows for it.

    A yes/no outcome has its floor in `few_events`, and an ordered outcome's own model has no variance to estimate.
    """
    family = analysis.context.plan.family
    if family.is_share or (family.is_cumulative and kind == "model"):
        return None
    if (seen < SMALL and np.isinf(df)) or max(seen, df) < VERY_SMALL:
        return warning(
            "small_arm",
            "With only {seen:.0f} seen in an arm, this interval may well be too narrow.",
            seen=seen,
        )
    return None


def _too_few_events(events: Array) -> Note | None:
    if events.min() >= FEW_EVENTS:
        return None
    return warning(
        "few_events",
        "With only {events} seen in an arm, the interval is rough and may be too narrow.",
        events=counted(events.min(), "event"),
    )


def _cut_after_imputing(analysis: AnalysisModel, seen: float, everyone: float) -> Note | None:
    """The imputations know the measured outcome and the analysis only its side of the cut (Meng 1994)."""
    options = analysis.context.options
    if (
        options.responder
        and options.y_form == "regression"
        and options.imputation == "proper"
        and (everyone - seen) / everyone >= MUCH_UNSEEN
    ):
        return warning(
            "rubin_wide_when_cut",
            "Rubin's interval errs on the wide side when normal draws are cut. With matching it does not.",
        )
    return None
