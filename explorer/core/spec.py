"""The analysis as a frozen value. Each option is declared once, here; flags, widgets and docs read this."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.departures import (
    STRATEGIES,
    Rule,
    Shift,
    assumption_rules_from,
    borrowings_from,
    shifts_from,
    strategy_rules_from,
)
from explorer.core.errors import OptionError, unknown
from explorer.core.numerals import typed_number
from explorer.core.options import Arguments, Option, Trait, number, option, options_of

# The groups of options.
ESTIMATED = "what is estimated"
MODELS = "the dropout and outcome models"
INTERVALS = "intervals"
LONGITUDINAL = "mixed models and GEE"
NOT_AT_RANDOM = "not at random"
TABLES = "models of categorical tables"

MAX_DRAWS = 20_000
RESPONDER = re.compile(r"\s*(<=|>=|<|>)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")


class Responder(NamedTuple):
    """A rule such as <= 10."""

    sign: str
    threshold: float

    @classmethod
    def of(cls, text: str) -> "Responder":
        found = RESPONDER.fullmatch(text)
        assert found
        return cls(found[1], float(found[2]))

    @staticmethod
    def tidied(text: str) -> str:
        """A rule as it was typed, such as "≤ 10,5", in the form that `of` reads."""
        if RESPONDER.fullmatch(text):
            return text
        found = re.fullmatch(r"(<=|>=|<|>)\s*(\S.*)", text.replace("≤", "<=").replace("≥", ">="))
        if not found:
            raise OptionError(f"responder is {text!r}. Give a comparison and a number, such as '<= 10'.")
        return f"{found[1]} {typed_number(found[2]):.15g}"

    @property
    def direction(self) -> int:
        """1 if high outcomes meet the rule, and −1 if low ones do."""
        return 1 if self.sign.startswith(">") else -1

    def better_share(self, better: str) -> str:
        """Whether a higher or a lower share of responders is better, given which outcome is."""
        return "higher" if (better == "higher") == (self.direction > 0) else "lower"


@dataclass(frozen=True)
class Spec:
    """Everything that decides the numbers, apart from the data. Build one with `Spec.of`."""

    methods: tuple[str, ...] | None = option(
        default=None,
        kind="names",
        group=ESTIMATED,
        label="Methods",
        help="Methods to run; about six by default.",
        traits=Trait.AFTER_THE_FIT,
    )
    primary: str | None = option(
        default=None,
        kind="text",
        group=ESTIMATED,
        label="Primary method",
        help="The method that leads every page and report; by default the first listed that is valid under MAR, or "
        "else multiple imputation.",
        traits=Trait.AFTER_THE_FIT | Trait.SELF_EVIDENT,
    )
    pi: str | None = option(
        default=None,
        kind="formula",
        group=MODELS,
        label="Dropout (π) model",
        help="What the chance of staying depends on.",
        traits=Trait.ABOUT_THE_UNSEEN | Trait.SELF_EVIDENT,
    )
    y: str | None = option(
        default=None,
        kind="formula",
        group=MODELS,
        label="Outcome (y) model",
        help="What an unseen outcome is predicted from.",
        traits=Trait.ABOUT_THE_UNSEEN | Trait.SELF_EVIDENT,
    )
    by_arm: bool | None = option(
        default=None,
        kind="flag",
        group=MODELS,
        label="Models by arm",
        help="Whether each arm has its own slopes and variances in the default models. If left out, the data decide.",
    )
    mean: str | None = option(
        default=None,
        kind="text",
        group=LONGITUDINAL,
        label="Longitudinal mean",
        help="The mean of MMRM, mixed models and GEE, such as time * arm.",
    )
    adjust: tuple[str, ...] = option(
        default=(),
        kind="names",
        group=ESTIMATED,
        label="Adjust for",
        help="More covariates for the analysis and the default π- and y-models.",
    )
    estimand: str = option(
        default="contrast",
        kind="choice",
        group=ESTIMATED,
        label="Estimate",
        help="The quantity to estimate.",
        choices={
            "contrast": "Arm contrast",
            "odds_ratio": "Odds ratio",
            "risk_difference": "Risk difference",
            "arm_means": "Arm means",
            "overall_mean": "Overall mean",
            "coefficients": "Mean-model coefficients",
            "categories": "Category probabilities",
        },
        traits=Trait.FOR_EVERY_METHOD,
    )
    responder: str | None = option(
        default=None,
        kind="text",
        group=ESTIMATED,
        label="Responder if",
        help="Analyse a yes/no outcome cut at a threshold, such as <= 10.",
        traits=Trait.FOR_EVERY_METHOD | Trait.OF_THE_OUTCOME,
    )
    visits: tuple[str, ...] | None = option(
        default=None,
        kind="names",
        group=ESTIMATED,
        label="Visits used",
        help="Analyse only these follow-up visits.",
        traits=Trait.FOR_EVERY_METHOD,
    )
    strategy: tuple[Rule, ...] = option(
        default=(),
        kind="strategy",
        group=ESTIMATED,
        label="Strategy",
        help="How stopping treatment enters the question; treatment policy by default.",
        choices=STRATEGIES,
        traits=Trait.FOR_EVERY_METHOD | Trait.OF_A_SCENARIO,
    )
    after_death: str = option(
        default="survivors",
        kind="choice",
        group=ESTIMATED,
        label="Question about death",
        help="What is asked, given that those who died have no outcome.",
        choices={"survivors": "Among those alive", "worst": "Death as the worst", "hypothetical": "Had nobody died"},
        traits=Trait.FOR_EVERY_METHOD,
    )
    average: tuple[str, ...] = option(
        default=(),
        kind="names",
        group=ESTIMATED,
        label="Average over",
        help="Also give the average over these visits.",
        traits=Trait.FOR_EVERY_METHOD,
    )
    by: str | None = option(
        default=None,
        kind="text",
        group=ESTIMATED,
        label="Subgroups by",
        help="Also give the result in each category of this covariate, and how those results differ.",
        traits=Trait.FOR_EVERY_METHOD,
    )
    contrasts: str = option(
        default="reference",
        kind="choice",
        group=ESTIMATED,
        label="Compare",
        help="Which arms are compared. The reference that imputation follows stays the same.",
        choices={"reference": "Each arm with the reference", "all": "Every pair of arms"},
        traits=Trait.FOR_EVERY_METHOD,
    )
    transform: str | None = option(
        default=None,
        kind="choice",
        group=ESTIMATED,
        label="Scale",
        help="Analyse the logarithm of the outcome, and report geometric means and their ratios.",
        choices={"log": "Logarithm, as a ratio"},
        traits=Trait.FOR_EVERY_METHOD | Trait.OF_THE_OUTCOME,
    )
    level: float = option(
        default=0.95,
        kind="number",
        group=INTERVALS,
        label="Confidence",
        help="The confidence level of every interval.",
        traits=Trait.AFTER_THE_FIT,
    )
    inference: str | None = option(
        default=None,
        kind="choice",
        group=INTERVALS,
        label="Intervals",
        help="How intervals are found; each method has a sound default.",
        choices={
            "bootstrap": "Bootstrap",
            "jackknife": "Jackknife",
            "sandwich": "Sandwich",
            "rubin": "Rubin's rules",
            "model": "Model-based",
        },
        traits=Trait.AFTER_THE_FIT,
    )
    small_sample: bool = option(
        default=True,
        kind="flag",
        group=INTERVALS,
        label="Allow for small samples",
        help="Correct resampled and sandwich intervals for the terms that were fitted, and use Student's t.",
    )
    draws: int = option(
        default=1000,
        kind="integer",
        group=INTERVALS,
        label="Draws",
        help="The number of bootstrap samples, and of imputations.",
        unit="samples",
        traits=Trait.SELF_EVIDENT,
    )
    seed: int = option(
        default=1,
        kind="integer",
        group=INTERVALS,
        label="Seed",
        help="The same seed gives the same draws.",
        traits=Trait.SELF_EVIDENT,
    )
    gaps: str = option(
        default="fill",
        kind="choice",
        group=MODELS,
        label="Gaps",
        help="What methods that need monotone data do when a subject misses a visit and returns.",
        choices={"fill": "Fill by regression", "cut": "Cut at the first gap"},
    )
    missing_covariates: str = option(
        default="fill",
        kind="choice",
        group=MODELS,
        label="Missing covariates",
        help="What happens to a subject whose baseline or covariate is missing.",
        choices={"fill": "Mean or own category", "remove": "Remove the subject"},
        traits=Trait.FOR_EVERY_METHOD,
    )
    completers: bool = option(
        default=False,
        kind="flag",
        group=MODELS,
        label="Completers only",
        help="Complete cases are those seen at every visit.",
        traits=Trait.ABOUT_THE_UNSEEN,
    )
    pi_fit: str = option(
        default="pooled",
        kind="choice",
        group=MODELS,
        label="Fit the π-model",
        help="Share the dropout model's slopes between visits, or fit each visit alone.",
        choices={"pooled": "Pooled over visits", "per_visit": "Per visit"},
        traits=Trait.ABOUT_THE_UNSEEN,
    )
    y_form: str | None = option(
        default=None,
        kind="choice",
        group=MODELS,
        label="Form of the y-model",
        help="How unseen values are drawn. By default by matching under a responder rule, and else by regression.",
        choices={
            "regression": "Regression at each visit",
            "matching": "Predictive mean matching",
            "gamma_poisson": "Gamma–Poisson, for a count",
        },
        traits=Trait.ABOUT_THE_UNSEEN,
    )
    truncate: float | None = option(
        default=None,
        kind="number",
        group=MODELS,
        label="Largest weight",
        help="Cap the weights 1/π at this value.",
        unit="subjects",
        traits=Trait.ABOUT_THE_UNSEEN,
    )
    covariance: str = option(
        default="unstructured",
        kind="choice",
        group=LONGITUDINAL,
        label="Covariance",
        help="How a subject's outcomes vary together in the MMRM.",
        choices={
            "unstructured": "Unstructured",
            "cs": "Compound symmetry",
            "csh": "Heterogeneous CS",
            "ar1": "AR(1)",
            "arh1": "Heterogeneous AR(1)",
            "toeplitz": "Toeplitz",
        },
    )
    baseline_as: str = option(
        default="covariate",
        kind="choice",
        group=LONGITUDINAL,
        label="Baseline in the MMRM",
        help="Adjust for the baseline, or take it as a first outcome with one mean for all arms (cLDA).",
        choices={"covariate": "A covariate", "outcome": "An outcome (cLDA)"},
    )
    covariance_by_arm: bool | None = option(
        default=None,
        kind="flag",
        group=LONGITUDINAL,
        label="Covariance by arm",
        help="Give each arm its own covariance matrix, in normal models and imputation. If left out, it "
        "follows the models by arm.",
    )
    likelihood: str = option(
        default="reml",
        kind="choice",
        group=LONGITUDINAL,
        label="Likelihood",
        help="Restricted or full maximum likelihood for mixed models.",
        choices={"reml": "REML", "ml": "ML"},
    )
    df: str | None = option(
        default=None,
        kind="choice",
        group=LONGITUDINAL,
        label="Degrees of freedom",
        help="The small-sample correction of mixed models: by default Kenward–Roger for the MMRM under REML.",
        choices={"satterthwaite": "Satterthwaite", "kenward_roger": "Kenward–Roger"},
    )
    random: str | None = option(
        default=None,
        kind="text",
        group=LONGITUDINAL,
        label="Random slopes",
        help="Terms in time with a random slope, or 1 for none. By default lmm has time, and glmm has none.",
    )
    serial: str = option(
        default="none",
        kind="choice",
        group=LONGITUDINAL,
        label="Serial correlation",
        help="Extra likeness between a subject's nearby visits in the mixed model.",
        choices={"none": "None", "exponential": "Exponential", "gaussian": "Gaussian"},
    )
    correlation: str = option(
        default="independence",
        kind="choice",
        group=LONGITUDINAL,
        label="Working correlation",
        help="The correlation between visits that GEE works with.",
        choices={
            "independence": "Independence",
            "exchangeable": "Exchangeable",
            "ar1": "AR(1)",
            "unstructured": "Unstructured",
        },
    )
    link: str | None = option(
        default=None,
        kind="choice",
        group=LONGITUDINAL,
        label="GEE link",
        help="The scale on which GEE's mean is linear; by default logit for a yes/no outcome, and log for a count.",
        choices={"identity": "Identity", "logit": "Logit", "probit": "Probit"},
    )
    imputation: str = option(
        default="proper",
        kind="choice",
        group=MODELS,
        label="Imputation",
        help="Proper imputation also draws the model's parameters.",
        choices={"proper": "Proper", "improper": "Improper"},
        traits=Trait.ABOUT_THE_UNSEEN,
    )
    selection: str = option(
        default="none",
        kind="choice",
        group=MODELS,
        label="Term selection",
        help="Bang–Robins can keep only the y-model terms that lower the AIC.",
        choices={"none": "All terms", "forward": "Forward selection"},
        traits=Trait.ABOUT_THE_UNSEEN,
    )
    shift: tuple[Shift, ...] = option(
        default=(),
        kind="shift",
        group=NOT_AT_RANDOM,
        label="Shift",
        help="Add this to the unseen values of an arm, a reason or a regimen.",
        traits=Trait.OF_A_SCENARIO | Trait.OF_THE_OUTCOME,
    )
    shift_kind: str = option(
        default="constant",
        kind="choice",
        group=NOT_AT_RANDOM,
        label="Kind of shift",
        help="The same at each missed visit, k-fold at the k-th, or fed into later visits.",
        choices={"constant": "Constant", "growing": "Growing", "carried": "Carried"},
        traits=Trait.SHAPES_A_SHIFT | Trait.OF_A_SCENARIO,
    )
    shift_gaps: bool = option(
        default=False,
        kind="flag",
        group=NOT_AT_RANDOM,
        label="Shift gaps too",
        help="Also shift visits missed by subjects who returned.",
        traits=Trait.SHAPES_A_SHIFT | Trait.OF_A_SCENARIO,
    )
    shift_scale: str | None = option(
        default=None,
        kind="choice",
        group=NOT_AT_RANDOM,
        label="Scale of the shift",
        help="Under a responder rule, shift the outcome before the cut, or the log-odds of meeting the rule.",
        choices={"outcome": "The outcome's units", "log_odds": "Log-odds of responding"},
        traits=Trait.SHAPES_A_SHIFT | Trait.OF_A_SCENARIO,
    )
    shift_sd: tuple[Shift, ...] = option(
        default=(),
        kind="shift",
        group=NOT_AT_RANDOM,
        label="SD of the shift",
        help="How unsure you are of a group's shift, as a standard deviation. The intervals include that doubt.",
        traits=Trait.AFTER_THE_FIT | Trait.OF_A_SCENARIO | Trait.OF_THE_OUTCOME,
    )
    shift_correlation: float = option(
        default=0.0,
        kind="number",
        group=NOT_AT_RANDOM,
        label="Correlation of the shifts",
        help="How far the groups' unknown shifts move together: 0 if they are unrelated, and 1 if they move as one.",
        unit="−1 to 1",
        traits=Trait.AFTER_THE_FIT | Trait.OF_A_SCENARIO | Trait.OF_THE_OUTCOME,
    )
    assumption: tuple[Rule, ...] = option(
        default=(),
        kind="assumption",
        group=NOT_AT_RANDOM,
        label="Assumption",
        help="What the unseen values after stopping or leaving are taken to be like, by imputation.",
        choices={name: assumption.label for name, assumption in ASSUMPTIONS.items()},
        traits=Trait.ABOUT_THE_UNSEEN | Trait.OF_A_SCENARIO,
    )
    maintained: float = option(
        default=0.5,
        kind="number",
        group=NOT_AT_RANDOM,
        label="Benefit maintained",
        help="Under the assumption maintained, the share of the difference from the reference that lasts after "
        "stopping.",
        traits=Trait.OF_A_SCENARIO,
    )
    decay: float = option(
        default=1.0,
        kind="number",
        group=NOT_AT_RANDOM,
        label="Kept at each visit",
        help="Under the assumption maintained, that share is multiplied by this at each visit off treatment.",
        traits=Trait.OF_A_SCENARIO,
    )
    borrow: tuple[tuple[str, str], ...] = option(
        default=(),
        kind="pairs",
        group=NOT_AT_RANDOM,
        label="Borrow from",
        help="For a regimen with no outcomes, the regimen whose predictions it takes.",
    )
    tilt: float = option(
        default=0.0,
        kind="number",
        group=NOT_AT_RANDOM,
        label="Tilt",
        help="Change in the log-odds of staying per unit of the unseen outcome.",
        traits=Trait.ABOUT_THE_UNSEEN | Trait.OF_A_SCENARIO | Trait.OF_THE_OUTCOME,
    )
    estimate_tilt: bool = option(
        default=False,
        kind="flag",
        group=NOT_AT_RANDOM,
        label="Estimate the tilt",
        help="Let Diggle–Kenward estimate the tilt, which rests on normality alone.",
    )
    patterns: str = option(
        default="pooled",
        kind="choice",
        group=NOT_AT_RANDOM,
        label="Patterns",
        help="The groups that the pattern-mixture model tells apart.",
        choices={"pooled": "Stayed or left", "each": "Each last visit"},
    )
    dropout_on: str = option(
        default="previous",
        kind="choice",
        group=TABLES,
        label="Dropout depends on",
        help="What leaving depends on in the categorical selection models.",
        choices={
            "nothing": "Nothing (MCAR)",
            "previous": "Previous outcome (MAR)",
            "current": "Current outcome (MNAR)",
            "both": "Both (MNAR)",
        },
    )
    errors: str | None = option(
        default=None,
        kind="choice",
        group=TABLES,
        label="Errors of table models",
        help="The route to intervals for the categorical models.",
        choices={
            "delta": "Delta method",
            "em": "EM",
            "mi": "Multiple imputation",
            "pseudo_likelihood": "Pseudo-likelihood",
            "profile": "Profile likelihood",
        },
    )
    joint: str = option(
        default="logistic",
        kind="choice",
        group=TABLES,
        label="Pseudo-likelihood parts",
        help="Three logistic models, or the conditionals of one loglinear model.",
        choices={"logistic": "Three logistic models", "loglinear": "Loglinear"},
    )
    better: str | None = option(
        default=None,
        kind="choice",
        group=ESTIMATED,
        label="Better outcome",
        help="The direction of benefit; under a responder rule, of the share who meet it.",
        choices={"lower": "Lower is better", "higher": "Higher is better"},
        traits=Trait.OF_THE_OUTCOME | Trait.SELF_EVIDENT,
    )
    margin: float | None = option(
        default=None,
        kind="number",
        group=ESTIMATED,
        label="Non-inferiority margin",
        help="The largest acceptable loss, in the estimand's units. Without one, the test is for superiority.",
        traits=Trait.AFTER_THE_FIT | Trait.OF_THE_OUTCOME,
    )

    @classmethod
    def of(cls, **options: Any) -> "Spec":
        """Check options as a user gives them."""
        return cls().changed(**options)

    def changed(self, **options: Any) -> "Spec":
        """A checked copy with these options replaced."""
        values = dict(vars(self))
        for name, value in options.items():
            if name not in OPTIONS:
                raise OptionError(unknown("option", name, OPTIONS))
            values[name] = OPTIONS[name].default if value is None else checked(OPTIONS[name], value)
        primary, methods = values["primary"], values["methods"]
        if primary and methods and primary not in methods:  # The one that was just given stands.
            values |= {"methods": (primary, *methods)} if "primary" in options else {"primary": None}
        spec = Spec(**values)
        spec._check_ranges()
        spec._check_belief()
        return spec

    def options(self) -> Arguments:
        """The options that differ from their defaults, in the plain lists that JSON can hold."""
        given = {name: value for name, value in vars(self).items() if value != OPTIONS[name].default}
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
        for option_name in {"shift", "shift_sd"} & set(given):
            plain[option_name] = [[list(who), visit, amount] for who, visit, amount in given[option_name]]
        for option_name in {"assumption", "strategy"} & set(given):
            plain[option_name] = [[list(who), name] for who, name in given[option_name]]
        if self.borrow:
            plain["borrow"] = [list(pair) for pair in self.borrow]
        return plain

    def unshifted(self) -> "Spec":
        """A copy with no shift, and no doubt about one."""
        return replace(self, shift=(), shift_sd=(), shift_correlation=0.0)

    @property
    def lead(self) -> str | None:
        """The primary method, unless this copy has been narrowed to others."""
        return self.primary if self.methods is None or self.primary in self.methods else None

    @property
    def doubted(self) -> tuple[Shift, ...]:
        """The entries of ``shift_sd`` that are above 0."""
        return tuple(entry for entry in self.shift_sd if entry.amount)

    @property
    def states_mar(self) -> bool:
        """Whether plain MAR was asked for in so many words. Then no default model follows the treatment."""
        return self.assumption == (Rule((), "mar"),)

    def check_scale(self, shifting: bool = False) -> None:
        """Refuse a user's shift that could be on either scale. ``shifting`` says that one is about to be tried."""
        is_shifted = shifting or any(entry.amount for entry in (*self.shift, *self.shift_sd))
        if is_shifted and self.responder and self.shift_scale is None:
            raise OptionError(
                "Under a responder rule a shift can be on two scales. Set shift_scale to 'outcome', to shift the "
                "outcome before it is cut, or to 'log_odds', to shift the log-odds of meeting the rule."
            )

    def _check_belief(self) -> None:
        for entry in self.shift_sd:
            if entry.amount < 0:
                raise OptionError(f"shift_sd is {entry.amount:g}. Give a standard deviation, which is 0 or more.")
        if len({(frozenset(who), visit) for who, visit, _ in self.shift_sd}) < len(self.shift_sd):
            raise OptionError("shift_sd names a group twice. Give each group one standard deviation.")
        if not -1 <= self.shift_correlation <= 1:
            raise OptionError(f"shift_correlation is {self.shift_correlation:g}. Give a number from -1 to 1.")
        groups = len(self.doubted)
        if self.shift_correlation * (groups - 1) < -1:
            raise OptionError(
                f"{groups} shifts cannot all have a correlation of {self.shift_correlation:g} with each other. "
                f"Give at least {-1 / (groups - 1):.2g}."
            )

    def _check_ranges(self) -> None:
        if not 0.5 <= self.level < 1:
            raise OptionError(f"level is {self.level:g}. Give a share from 0.5 to below 1, such as 0.95.")
        if not 2 <= self.draws <= MAX_DRAWS:
            raise OptionError(f"draws is {self.draws:,}. Give a number from 2 to {MAX_DRAWS:,}.")
        if self.seed < 0:
            raise OptionError(f"seed is {self.seed}. Give a whole number that is 0 or more.")
        if self.truncate is not None and self.truncate <= 1:
            raise OptionError("truncate is the largest weight. Give a number above 1.")
        if self.margin is not None and self.margin <= 0:
            raise OptionError("margin is the size of the acceptable loss. Give it above 0.")
        for name, share in (("maintained", self.maintained), ("decay", self.decay)):
            if not 0 <= share <= 1:
                raise OptionError(f"{name} is {share:g}. Give a share from 0 to 1, such as 0.5 for half.")
        if self.methods == ():
            raise OptionError("No method is chosen. Choose at least one.")
        if self.visits == ():
            raise OptionError("No visit is chosen. Choose at least one.")


OPTIONS = options_of(Spec)


def better_after(before: Spec, responder: str | None) -> str | None:
    """The option ``better`` that keeps its meaning when a responder rule comes, goes or changes."""
    better = before.better
    for rule in (before.responder, responder):
        if better and rule:  # The same mapping leads from the outcome to the share and back.
            better = Responder.of(rule).better_share(better)
    return better


def options_that_are(trait: Trait) -> tuple[str, ...]:
    return tuple(name for name, declared in OPTIONS.items() if trait in declared.traits)


def checked(declared: Option, value: Any) -> Any:
    """A user's value in the one form that a spec holds, or an error that says what to give."""
    name, kind = declared.name, declared.kind
    if kind == "number":
        return number(name, value)
    if kind == "integer" and isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if kind == "flag" and isinstance(value, bool):
        return value
    if kind == "choice":
        if not isinstance(value, str) or value not in declared.choices:
            raise OptionError(unknown(name, value, declared.choices))
        return value
    if kind == "names" and isinstance(value, Iterable):
        return (value,) if isinstance(value, str) else tuple(dict.fromkeys(map(str, value)))
    if kind == "formula" and isinstance(value, Mapping):
        by_visit = [f"at {visit}: {text}" for visit, text in value.items() if visit != "*"]
        return "; ".join([str(value.get("*", "")), *by_visit])
    if kind in ("formula", "text") and isinstance(value, str):
        return Responder.tidied(value.strip()) if name == "responder" else value.strip()
    if kind == "shift":
        return shifts_from(value, name)
    if kind == "assumption":
        return assumption_rules_from(value)
    if kind == "strategy":
        return strategy_rules_from(value)
    if kind == "pairs":
        return borrowings_from(value)
    wanted = {"integer": "a whole number", "flag": "True or False", "names": "a list of names"}.get(kind, "text")
    raise OptionError(f"{name} is {value!r}. Give {wanted}.")
