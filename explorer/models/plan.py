"""A spec read against a trial once: formulas parsed, defaults filled in, and each direction settled."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from explorer.core.departures import Rule
from explorer.core.family import Family
from explorer.core.scale import Scale, shift_scale
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial
from explorer.models.count_terms import with_counts_logged
from explorer.models.deaths import WORST
from explorer.models.defaults import LEAVERS_PER_COEFFICIENT, Defaults
from explorer.models.formula import Formula, Term, bare, parse, quoted, split_by_visit, term_text
from explorer.models.terms import AUXILIARY, CLOCK, OUTCOMES, TREATMENT, is_fixed, names_in

WINS = "win_probability"
COMPARISONS = ("contrast", "odds_ratio", "risk_difference", "ratio", "rate_ratio", WINS)


@dataclass(frozen=True)
class Terms:
    """A model's formula as a user would type it, its usual terms, and those of the visits that have their own."""

    text: str
    usual: Formula
    own: Mapping[int, Formula] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: Iterable[str]) -> "Terms":
        text = " + ".join(parts) or "1"
        return cls(text, parse(text))

    def at(self, visit: int) -> Formula:
        """The terms at the visit in this position."""
        return self.own.get(visit, self.usual)

    @property
    def every(self) -> Formula:
        """The terms that any visit has."""
        return tuple(term for formula in (self.usual, *self.own.values()) for term in formula)


@dataclass(frozen=True, eq=False)
class Plan:
    """What is fitted. Models and methods read this, and never a formula's text.

    ``analysis`` is the regression at each visit. ``mean`` is the longitudinal model, and ``trend`` its counterpart
    for a method that must continue a line past dropout. ``normal_mean`` has the terms at each visit of the MMRM's
    default mean. ``crowded`` names the factors that the default π-model leaves out.
    """

    trial: Trial
    options: Spec
    defaults: Defaults
    estimand: str
    family: Family
    analysis: Terms
    normal_mean: Terms
    mean: Terms
    trend: Terms
    pi: Terms
    y: Terms
    random: Formula
    crowded: tuple[str, ...]

    @classmethod
    def of(cls, trial: Trial, spec: Spec, defaults: Defaults | None = None) -> "Plan":
        """Resolve a spec against a trial as `analysed_trial` gives it. ``defaults`` stand in for the spec's own."""
        defaults = defaults or Defaults.of(trial, spec)
        arm = ["arm"] if len(trial.arms) > 1 else []
        baseline = defaults.baseline
        later = len(trial.visits) > 1
        adjust = [quoted(name) if name in trial.covariates else name for name in spec.adjust]
        crossed = []
        if spec.by is not None and spec.by in trial.covariates and arm:
            adjust = list(dict.fromkeys([*adjust, quoted(spec.by)]))
            crossed = [f"arm:{quoted(spec.by)}"]
        for_pi = parse(" + ".join(adjust))
        crowded = tuple(term_text(term) for term in for_pi if _has_too_many_levels(term, trial))
        adjust += crossed
        analysis = Terms.of([*arm, *baseline, *adjust])
        extra = parse(" + ".join(adjust))
        uncrowded = [term for term in for_pi if term_text(term) not in crowded]
        pi = _with_terms(_crossed(arm, defaults.pi, defaults.crosses_pi), uncrowded, trial)
        if spec.pi is None and defaults.crosses_pi:
            pi = _with_own_start(pi, trial)
        y = _with_terms(_crossed(arm, defaults.y, defaults.apart), extra, trial)
        in_mean = () if spec.baseline_as == "outcome" else baseline
        at_each_visit = Terms.of([*arm, *in_mean, *adjust])
        if spec.mean is not None:
            mean = trend = _with_terms(Terms.of([spec.mean]), extra, trial)
        else:
            by_visit = f"visit * ({at_each_visit.text})" if at_each_visit.usual else "visit"
            mean = Terms.of([by_visit]) if later else at_each_visit
            trend = Terms.of(["time", *arm, *baseline, *adjust, *(f"time:{name}" for name in arm)])
        if crossed and spec.by:
            trend = _by_subgroup(trend, spec.by, trial)
            mean = mean if spec.mean is None else trend
        return cls(
            trial=trial,
            options=spec,
            defaults=defaults,
            estimand=estimand_of(trial, spec),
            family=trial.family.under(spec),
            analysis=analysis,
            normal_mean=_with_terms(_crossed(arm, in_mean, True), extra, trial) if defaults.apart else at_each_visit,
            mean=mean,
            trend=trend,
            pi=_for_counts(_by_visit(spec.pi, pi, trial), trial),
            y=_for_counts(_by_visit(spec.y, y, trial), trial),
            random=parse("time" if spec.random is None else spec.random),
            crowded=crowded if spec.pi is None else (),
        )

    def _names_in(self, *models: Terms) -> set[str]:
        return {name for model in models for term in model.every for name in names_in(term, self.trial)}

    def has_baseline_in(self, model: Terms) -> bool:
        return "baseline" in self._names_in(model)

    def covariates_in(self, *models: Terms) -> tuple[str, ...]:
        """The names of the covariates that these models read, sorted."""
        return tuple(sorted(bare(name) for name in self._names_in(*models) if name.startswith("`")))

    def auxiliaries_in(self, *models: Terms) -> tuple[str, ...]:
        """The names of the auxiliary variables that these models read, in the trial's order."""
        names = self._names_in(*models)
        return tuple(name for name in self.trial.auxiliary if AUXILIARY + name in names)

    def treatment_in(self, *models: Terms) -> set[str]:
        """Which of the terms in the treatment these models read."""
        return TREATMENT & self._names_in(*models)

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        """The covariates that any model uses. Finding them also checks every name in every formula."""
        return self.covariates_in(self.analysis, self.mean, self.pi, self.y)

    @cached_property
    def history_by_arm(self) -> bool:
        """Whether the y-model lets the earlier outcomes act differently in each arm."""
        read = [names_in(term, self.trial) for term in self.y.every]
        return any("arm" in names and names & OUTCOMES for names in read)

    def lacking_in_y(self, analysis: Terms) -> list[str]:
        """The baseline terms of an analysis that the y-model does not hold at every visit."""
        trial = self.trial
        lacking = []
        needed = [names_in(term, trial) - {"time", "visit"} for term in analysis.usual]
        for visit in range(len(trial.visits)):
            held = [names_in(term, trial) for term in self.y.at(visit) if visit == 0 or is_fixed(term, trial)]
            # At the first visit, the previous outcome is the baseline.
            held = [names | {"baseline"} if "previous" in names else names for names in held]
            if any("taken" in names_in(term, trial) for term in self.y.at(visit)):  # It stands for the arm.
                held.append({"arm"})
            lacking += [names for names in needed if names and not any(names <= own for own in held)]
        return list(dict.fromkeys(":".join(sorted(bare(name) for name in names)) for names in lacking))

    @property
    def assumption(self) -> tuple[Rule, ...]:
        """The rules that were given, or else the default ones."""
        return self.options.assumption or self.defaults.assumption

    @property
    def covariance_by_arm(self) -> bool:
        """Whether each arm has its own covariance in a mixed model."""
        stated = self.options.covariance_by_arm
        return self.defaults.apart if stated is None else stated

    @property
    def variance_by_arm(self) -> bool:
        """Whether each arm has its own residual variance in the y-model."""
        return self.defaults.differ and self.options.covariance_by_arm is not False

    @property
    def y_form(self) -> str:
        return self.options.y_form or ("matching" if self.options.responder else "regression")

    @property
    def is_linear(self) -> bool:
        """Whether the estimates are linear in the outcomes, and so in a shift."""
        return self.family.is_linear and self.estimand != WINS

    @property
    def is_ratio(self) -> bool:
        return is_ratio(self.trial, self.options)

    @property
    def scale(self) -> Scale:
        """That of its shifts."""
        return shift_scale(self.trial, self.options)


def estimand_of(trial: Trial, spec: Spec) -> str:
    """The estimand that is computed.

    A contrast is an odds ratio if the outcome is yes/no, a rate ratio if it is a count, and a ratio if it is logged.
    With one arm it is the mean, and with death as the worst outcome a win probability.
    """
    if spec.estimand in COMPARISONS and len(trial.arms) == 1:
        return "overall_mean"
    if spec.estimand in COMPARISONS and spec.after_death == WORST and trial.dead.any():
        return WINS
    if spec.estimand != "contrast":
        return spec.estimand
    return "ratio" if spec.transform else trial.family.under(spec).contrast


def null_of(estimand: str) -> float:
    """The value of a comparison, as it is computed, when the arms do not differ."""
    return 0.5 if estimand == WINS else 0.0


def is_ratio(trial: Trial, spec: Spec) -> bool:
    """Whether the table's rows are computed as logarithms, and shown as ratios or geometric means."""
    estimand = estimand_of(trial, spec)
    return estimand in ("odds_ratio", "rate_ratio") or (
        spec.transform is not None and estimand not in ("coefficients", WINS)
    )


def better_of(trial: Trial, spec: Spec) -> str | None:
    """The direction of benefit of what is analysed. Under a responder rule that is the share who meet the rule."""
    if spec.better or spec.responder is None:
        return spec.better or trial.better
    return "higher" if trial.better is None else Responder.of(spec.responder).better_share(trial.better)


def _crossed(arm: list[str], terms: tuple[str, ...], by_arm: bool) -> Terms:
    """The arm and the terms, each of which may act ``by_arm``. Stopping treatment always does."""
    crossed = [term for term in terms if arm and (by_arm or term in TREATMENT)]
    shared = [term for term in terms if term not in crossed]
    if not crossed:
        return Terms.of([*arm, *shared])
    return Terms.of([f"arm * {crossed[0]}" if len(crossed) == 1 else f"arm * ({' + '.join(crossed)})", *shared])


def _with_own_start(pi: Terms, trial: Trial) -> Terms:
    """A π-model whose first visit is fitted apart, if no outcome comes before it.

    Crossed with the previous outcome, the arm's own coefficient is its effect where that outcome is 0. The first visit
    cannot share that.
    """
    if trial.baseline_is_outcome or len(trial.visits) == 1 or not trial.left[:, 0].any():
        return pi
    first = [term for term in pi.usual if trial.baseline is not None or "previous" not in names_in(term, trial)]
    return Terms(f"{pi.text}; at {trial.visits[0]}: {' + '.join(map(term_text, first))}", pi.usual, {0: tuple(first)})


def _for_counts(model: Terms, trial: Trial) -> Terms:
    """The model with each count logged. Its text stays as it was written."""
    if not trial.family.is_rate:
        return model
    own = {visit: with_counts_logged(formula, trial) for visit, formula in model.own.items()}
    if trial.baseline is not None and (trial.baseline < 0).any():  # It stands for the first previous outcome.
        for visit in range(len(trial.visits)):
            reaching = "previous" if visit == 0 else f"lag({visit + 1})"
            if any(factor.text == reaching for term in model.at(visit) for factor in term):
                own[visit] = with_counts_logged(model.at(visit), trial, but=reaching)
    return replace(model, usual=with_counts_logged(model.usual, trial), own=own)


def _with_terms(model: Terms, extra: Iterable[Term], trial: Trial) -> Terms:
    """The model with those of the extra terms that it lacks."""

    def identity(term: Term) -> frozenset[str]:
        """A bare name is the same term however it is spelled."""
        return frozenset(min(names_in((part,), trial)) if part.names == (part.text,) else part.text for part in term)

    held = {identity(term) for term in model.usual}
    added = [term_text(term) for term in extra if identity(term) not in held]
    if not added:
        return model
    return Terms.of([model.text, *added] if model.usual else added)


def _by_subgroup(model: Terms, by: str, trial: Trial) -> Terms:
    """A longitudinal mean in which each subgroup has its own terms in the arm and time."""
    of_the_profile = [term for term in model.usual if names_in(term, trial) <= {"arm", *CLOCK}]
    return _with_terms(model, parse(" + ".join(f"{term_text(term)}:{quoted(by)}" for term in of_the_profile)), trial)


def _by_visit(text: str | None, default: Terms, trial: Trial) -> Terms:
    if text is None:
        return default
    usual, own = split_by_visit(text, trial.visits)
    formulas = {visit: parse(terms) for visit, terms in own.items()}
    if own and not usual.strip():
        return Terms(default.text + text, default.usual, {**default.own, **formulas})
    return Terms(text or "1", parse(usual), formulas)


def _has_too_many_levels(term: Term, trial: Trial) -> bool:
    coefficients = 1
    for factor in term:
        for name in names_in((factor,), trial):
            values = trial.covariates.get(bare(name)) if name.startswith("`") else None
            is_bare = factor.names == (factor.text,)
            if values is not None and (factor.text.startswith("C(") or (is_bare and values.dtype != float)):
                coefficients *= max(values.nunique(dropna=False) - 1, 1)
    return coefficients > max(2, trial.left[:, -1].sum() / LEAVERS_PER_COEFFICIENT)
