"""Where a method cannot follow what is known of the treatment and the auxiliaries, or follows it only in part."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import FROM_A_JOINT_MODEL, RETRIEVED
from explorer.core.errors import counted
from explorer.core.note import Arm, Cells, Note, Setting, Several, remark, warning
from explorer.methods.option_use import OptionUse
from explorer.models.cohort import Cohort
from explorer.models.plan import Plan, Terms
from explorer.models.stops import follows_stops, off_under_policy
from explorer.models.terms import OUTCOMES, TREATMENT, Scope, columns, names_in, stack

# If nobody seen tells these terms from the others, they are dropped, and the others still speak for everyone.
UNCHECKED = {*OUTCOMES, "off_before"}


def treatment_refusal(use: OptionUse, plan: Plan) -> Note | None:
    """Why the method has no answer under the models of its own ``plan``, if it has none."""
    cohort = use.cohort
    if use.method.joins_dropout and (plan.auxiliaries_in(plan.pi) or plan.treatment_in(plan.pi)):
        return warning(
            "terms_not_modelled",
            "Its likelihood has no model of auxiliary variables or of the treatment. Take them out of the π-model.",
        )
    if "y" in use.method.models and (reason := unpredictable(cohort, plan.y, "y-model", ~cohort.seen)):
        return reason
    # Pooled over the visits, the π-model learns of being off treatment wherever it was seen.
    is_by_visit = plan.options.pi_fit != "pooled" or "taken" in plan.treatment_in(plan.pi)
    if "pi" in use.method.models and is_by_visit:
        return unpredictable(cohort, plan.pi, "π-model", cohort.first_missed)
    return None


def unpredictable(cohort: Cohort, model: Terms, title: str, unseen: Array) -> Note | None:
    """Why a model's terms in the treatment cannot be estimated for some ``unseen`` values (T, n), if they cannot."""
    trial = cohort.trial
    for t in range(cohort.visits):
        read = {term: names_in(term, trial) for term in model.at(t)}
        terms = tuple(term for term, names in read.items() if names & {"arm", *TREATMENT} and not names & UNCHECKED)
        if not any(read[term] & TREATMENT for term in terms):
            continue
        x = stack(columns(terms, Scope(cohort, t, cohort.y)), cohort.size)[0]
        seen, wanted = x[:, cohort.measured[t]], x[:, unseen[t]]
        if np.linalg.matrix_rank(np.c_[seen, wanted]) == np.linalg.matrix_rank(seen):
            continue
        where = trial.visit_title(t)
        if cohort.taken and any("taken" in read[term] for term in terms):
            codes = cohort.taken.codes[t]
            if len(empty := np.setdiff1d(codes[unseen[t]], codes[cohort.measured[t]])):
                return warning(
                    "regimen_unseen",
                    "Nobody taking {regimens} was seen at {visit}, so the {model} cannot speak for them. Let each "
                    "borrow from another regimen, with a shift of its own.",
                    regimens=Cells(cohort.taken.levels[i] for i in empty),
                    visit=where,
                    model=title,
                )
        return warning(
            "treatment_unseen",
            "At {visit}, some who were not seen have an arm and a treatment that nobody seen shares, so the {model} "
            "cannot speak for them. Use simpler terms, or an assumption such as jump to reference or, for a "
            "continuous outcome, {retrieved}.",
            visit=where,
            model=title,
            retrieved=Setting("assumption", "retrieved_time"),
        )
    return None


def treatment_cautions(use: OptionUse, plan: Plan, applied: tuple[str, ...]) -> list[Note]:
    """What the user should know of how this method, with its own ``plan``, meets stopping and auxiliaries."""
    cohort, method = use.cohort, use.method
    cautions = _of_assumptions(use) if "assumption" in applied else []
    if method.shiftable and follows_stops(plan.trial, use.plan.options):
        cautions += _of_stops(use, plan, applied)
    if method.imputes:
        return cautions
    models = [getattr(plan, name) for name in method.models]
    for name in plan.auxiliaries_in(*models):
        lacking = np.isnan(cohort.trial.auxiliary[name].values[cohort.order].T) & cohort.measured
        if lacking[:-1].any():
            cautions.append(
                remark(
                    "auxiliary_predicted",
                    "{name} is missing at {visits}, and is predicted.",
                    name=name,
                    visits=counted(lacking[:-1].sum(), "attended visit"),
                )
            )
    if changed := _changed_regimen(cohort, plan.treatment_in(*models)):
        cautions.append(
            warning(
                "later_treatment_unused",
                "This uses each leaver's treatment at the first missed visit, and not the later change known for "
                "{count:,} of them. Multiple imputation uses it all.",
                count=changed,
            )
        )
    return cautions


def _of_stops(use: OptionUse, plan: Plan, applied: tuple[str, ...]) -> list[Note]:
    """For a method that is valid under MAR, in a trial with retrieved values."""
    trial = plan.trial
    if "assumption" not in applied and not plan.treatment_in(*(getattr(plan, name) for name in use.method.models)):
        return [
            warning(
                "ignores_stops",
                "This does not use who stopped treatment, so it predicts them from those who stayed on it, which tends "
                "to flatter the treatment. The default methods and models do use it.",
            )
        ]
    off = off_under_policy(trial)
    lacking = set(trial.arm[(off & trial.left).any(axis=1)]) - set(trial.arm[(off & trial.seen).any(axis=1)])
    if not lacking or ("assumption" in applied and "retrieved" not in use.assumed):
        return []
    return [
        warning(
            "none_retrieved",
            "Nobody in {arms} was measured after stopping, so those who stopped are predicted as if they had not.",
            arms=Several([Arm(trial.arms[arm]) for arm in sorted(lacking)]),
        )
    ]


def _of_assumptions(use: OptionUse) -> list[Note]:
    cohort, trial = use.cohort, use.cohort.trial
    cautions = []
    named = np.zeros(cohort.size, bool)
    for who, name in use.plan.options.assumption:
        if name in FROM_A_JOINT_MODEL and name != "retrieved":
            named |= cohort.members(who)
    if trial.stop is not None and (unstopped := named & ~cohort.present[-1] & ~cohort.departed[-1]).any():
        cautions.append(
            warning(
                "leavers_under_mar",
                "MAR still holds for {subjects} who left with no recorded stop. See {setting}.",
                subjects=counted(unstopped.sum(), "subject"),
                setting=Setting("off_after_leaving"),
            )
        )
    contrary = np.isin(use.assumed, [name for name in FROM_A_JOINT_MODEL if name not in RETRIEVED])
    if trial.set_aside is not None and (count := (contrary & trial.set_aside[cohort.order].any(axis=1)).sum()):
        cautions.append(
            warning(
                "assumption_against_strategy",
                "The assumption takes away the treatment's effect for {subjects} whom the hypothetical strategy "
                "supposes to stay on it. If that is not meant, give them missing at random.",
                subjects=counted(count, "subject"),
            )
        )
    return cautions


def _changed_regimen(cohort: Cohort, terms: set[str]) -> int:
    """How many subjects' regimen changes between two visits after their last, if the models read it."""
    if "taken" not in terms or cohort.taken is None:
        return 0
    codes = cohort.taken.codes
    return int(((codes[1:] != codes[:-1]) & ~cohort.present[:-1]).any(axis=0).sum())
