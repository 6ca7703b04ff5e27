"""What concerns every method: what was done to the subjects and visits, and how the options were understood."""

import numpy as np

from explorer.core.errors import counted, listing
from explorer.core.note import Level, Note, Setting, Several, Term, clause, remark, warning
from explorer.core.scale import shift_scale
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial
from explorer.engine.conclusions import Criterion
from explorer.methods.planning import MethodPlan
from explorer.models.cohort import Cohort
from explorer.models.formula import backticked, quoted
from explorer.models.plan import COMPARISONS, Plan, Terms
from explorer.models.terms import names_in

# A covariate with at most this many whole values may well be a code.
CODE_LIKE = 12


def warnings(whole: Trial, plan: Plan, cohort: Cohort) -> list[Note]:
    """The warnings that concern every method. ``whole`` is the trial with all its visits."""
    return [
        *whole.noted(Level.WARNING, Level.DOUBT),
        *cohort.notes,
        *_filled(plan),
        *_discarded(whole, plan),
        *_cut_short(whole, plan),
        *_directions(plan),
    ]


def remarks(plan: Plan, methods: list[MethodPlan]) -> list[Note]:
    """How each covariate entered the models that these methods fit, and which auxiliary variables entered none."""
    models: list[Terms] = []
    for one in methods:
        models += [
            one.fit.mean if one.longitudinal else one.fit.analysis,
            *(getattr(plan, name) for name in one.models),
        ]
    entered = [Several([name, _entered(plan, name, models)], " ") for name in plan.covariates_in(*models)]
    found = [remark("covariates", "Covariates: {entered}.", entered=Several(entered, "; "))] if entered else []
    if plan.defaults.differ and plan.defaults.p_alike is not None:
        found.append(
            remark(
                "arms_differ",
                "The arms clearly differ in how outcomes vary, or follow from the earlier ones (p {p}), so each has "
                "its own {what} in the default models. {setting} makes them share.",
                p="< 0.001" if plan.defaults.p_alike < 0.001 else f"= {plan.defaults.p_alike:.3f}",
                what="slopes and variances" if plan.defaults.apart else "variance",
                setting=Setting("by_arm", False),
            )
        )
    if plan.defaults.is_skewed:
        found.append(
            remark(
                "skewed",
                "The outcome is very skewed, so imputation is bootstrapped, and neither the MMRM nor IPW is a default.",
            )
        )
    if plan.options.by is not None:
        found.append(
            remark(
                "averaged_over_subgroups",
                "The rows for all subjects come from the same model, and average over {by}.",
                by=plan.options.by,
            )
        )
    used = plan.auxiliaries_in(*models)
    if unused := [name for name in plan.trial.auxiliary if name not in used]:
        found.append(
            remark(
                "auxiliary_unused",
                "No model that was fitted uses {names}. An auxiliary variable acts only as a term of the π-model or "
                "the y-model, such as {term}.",
                names=listing(unused, 6),
                term=Term(f"previous({quoted(unused[0])})", f"the previous value of {unused[0]}"),
            )
        )
    return found


def _entered(plan: Plan, name: str, models: list[Terms]) -> Several:
    values = plan.trial.covariates[name]
    factors = [factor for model in models for term in model.every for factor in term]
    own = [factor for factor in factors if backticked(name) in names_in((factor,), plan.trial)]
    ways: list[str | Note] = [f"as {factor.text}" for factor in own if factor.names != (factor.text,)]
    if len(ways) < len(own) and values.dtype != float:
        ways.insert(0, f"as {values.nunique()} categories")
    elif len(ways) < len(own):
        code_like = 2 < values.nunique() <= CODE_LIKE and (values.dropna() % 1 == 0).all()
        as_code = clause(" (if it is a code, {mend})", mend=Term(f"write C({name})", "it should enter as categories"))
        ways.insert(0, clause("as a number with one slope{code}", code=as_code if code_like else ""))
    return Several(list(dict.fromkeys(ways)), " and ")


def _filled(plan: Plan) -> list[Note]:
    trial = plan.trial
    notes = []
    if plan.options.missing_covariates != "fill":
        return []
    lacking = {name: trial.covariates[name].isna().sum() for name in plan.covariates}
    lacking["The baseline"] = 0 if trial.baseline is None else np.isnan(trial.baseline).sum()
    for name, count in lacking.items():
        numeric = name not in trial.covariates or trial.covariates[name].dtype == float
        if count:
            given = "the mean" if numeric else "a category of their own"
            notes.append(
                warning(
                    "covariate_filled",
                    "{name} is missing for {subjects}, who get {given}.",
                    name=name,
                    subjects=counted(count, "subject"),
                    given=given,
                )
            )
    return notes


def _discarded(whole: Trial, plan: Plan) -> list[Note]:
    """Leaving out a visit is more than hiding it: its outcomes tell us about those who are missing later."""
    kept = [whole.visits.index(label) for label in plan.trial.visits]
    earlier = [t for t in range(kept[-1]) if t not in kept]
    if not earlier or plan.trial.seen.all():
        return []
    return [
        warning(
            "visits_discarded",
            "Using only some visits discards {outcomes}, at {visits}. No method can then allow for leaving that "
            "depended on them. To see the result at one visit, keep them all and read that visit's row.",
            outcomes=counted(whole.seen[:, earlier].sum(), "earlier outcome"),
            visits=listing(map(whole.visit_title, earlier), 6),
        )
    ]


def _cut_short(whole: Trial, plan: Plan) -> list[Note]:
    """Someone who missed the last visit in use, and came back after it, now looks like a leaver."""
    if plan.options.visits is None:
        return []
    kept = [whole.visits.index(label) for label in plan.trial.visits]
    returned = (whole.at_visits(plan.trial.visits).left & ~whole.left[:, kept]).any(axis=1).sum()
    if not returned:
        return []
    return [
        warning(
            "returners_as_leavers",
            "With only these visits, {subjects} who came back at another visit {count} as having left, so shifts and "
            "assumptions reach them.",
            subjects=counted(returned, "subject"),
            count="counts" if returned == 1 else "count",
        )
    ]


def _directions(plan: Plan) -> list[Note]:
    options = plan.options
    notes = []
    if options.responder and options.better == "lower" and Responder.of(options.responder).direction < 0:
        notes.append(
            warning(
                "direction_under_rule",
                "Under a responder rule, “lower is better” means that fewer responders are better. If meeting the rule "
                "is the good result, choose “higher”.",
            )
        )
    return notes


def margin_statement(plan: Plan, in_points: bool = False) -> Note | None:
    """What non-inferiority means here, with its direction. A difference in risks may be ``in_points`` of percent."""
    if plan.options.margin is None or plan.estimand not in COMPARISONS:
        return None
    criterion = Criterion.of(plan.trial, plan.options)
    name = {"odds_ratio": "odds ratio", "ratio": "ratio", "rate_ratio": "rate ratio"}.get(plan.estimand, "difference")
    limit = np.exp(criterion.threshold) if plan.is_ratio else criterion.threshold
    size = f"{100 * limit:.4g} percentage points" if in_points else f"{limit:.4g}"
    return remark(
        "margin",
        "Non-inferior means that the whole interval of the {name} lies {side} {size}, since {better} is better. That "
        "is a one-sided p under {p:.3g}.",
        name=name,
        side="below" if criterion.better == "lower" else "above",
        size=size.replace("-", "−"),
        better=criterion.better,
        p=(1 - plan.options.level) / 2,
    )


def shift_statement(plan: Plan) -> Note | None:
    """The scale and direction of a shift, where they are not plain."""
    scale = plan.scale.meaning
    return remark("shift_scale", "The shift is {scale}.", scale=scale) if scale else None


def multipliers(trial: Trial, spec: Spec) -> Note | None:
    """What a count's shifts come to, since a shift of 2 is easily taken for twice as many."""
    said = [
        f"{np.exp(min(amount, 700)):.3g} for {' and '.join(who) or 'everyone'}"
        for who, _, amount in spec.shift
        if amount
    ]
    if not said or not shift_scale(trial, spec).is_multiplier:
        return None
    return remark("rate_multipliers", "The unseen rate is multiplied by {amounts}.", amounts=", and by ".join(said))


def belief_statement(plan: Plan) -> Note | None:
    """How doubt about several shifts was joined, since that can matter as much as its size."""
    options = plan.options
    if len(options.doubted) > 1 and not options.shift_correlation:
        return remark(
            "unrelated_shifts",
            "The unknown shifts are taken to be unrelated. If they would move together, give {correlation}.",
            correlation=Setting("shift_correlation"),
        )
    if [entry.who for entry in options.doubted] == [()] and len(plan.trial.arms) > 1:
        return remark(
            "one_shared_shift",
            "One SD for everyone means one unknown shift that the arms share, which largely cancels in their "
            "difference. To let it differ between the arms, give each arm its own.",
        )
    return None
