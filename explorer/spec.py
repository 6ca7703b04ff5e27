"""The analysis as a frozen value. Each option is declared once, here; flags, widgets and docs read this."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple

from explorer.errors import OptionError, unknown

MAX_DRAWS = 20_000
ASSUMPTIONS = {
    "mar": "Missing at random",
    "j2r": "Jump to reference",
    "cr": "Copy reference",
    "cir": "Copy increments in reference",
    "lmcf": "Last mean carried forward",
    "acmv": "Like all who stayed (ACMV)",
    "ccmv": "Like the completers (CCMV)",
    "ncmv": "Like the next to leave (NCMV)",
}
RESPONDER = re.compile(r"\s*(<=|>=|<|>)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")


class Shift(NamedTuple):
    """An amount added to unseen values. ``who`` holds an arm, a reason for leaving, both, or neither (everyone)."""

    who: tuple[str, ...]
    visit: str | None
    amount: float


class Responder(NamedTuple):
    """A rule such as <= 10."""

    sign: str
    threshold: float

    @classmethod
    def of(cls, text: str) -> "Responder":
        found = RESPONDER.fullmatch(text)
        assert found
        return cls(found[1], float(found[2]))

    @property
    def direction(self) -> int:
        """1 if high outcomes meet the rule, and −1 if low ones do."""
        return 1 if self.sign.startswith(">") else -1

    def better_share(self, better: str) -> str:
        """Whether a higher or a lower share of responders is better, given which outcome is."""
        return "higher" if (better == "higher") == (self.direction > 0) else "lower"


def _option(default: Any, kind: str, label: str, text: str, choices: Mapping[str, str] | None = None) -> Any:
    return field(default=default, metadata={"kind": kind, "label": label, "help": text, "choices": choices})


def _choice(default: str | None, label: str, text: str, /, **choices: str) -> Any:
    return _option(default, "choice", label, text, choices)


@dataclass(frozen=True)
class Spec:
    """Everything that decides the numbers, apart from the data. Build one with `Spec.of`."""

    methods: tuple[str, ...] | None = _option(None, "names", "Methods", "Methods to run; about six by default.")
    pi: str | None = _option(None, "formula", "Dropout (π) model", "What the chance of staying depends on.")
    y: str | None = _option(None, "formula", "Outcome (y) model", "What an unseen outcome is predicted from.")
    mean: str | None = _option(
        None, "text", "Longitudinal mean", "The mean of MMRM, mixed models and GEE, such as time * arm."
    )
    adjust: tuple[str, ...] = _option(
        (), "names", "Adjust for", "More covariates for the analysis and the default π- and y-models."
    )
    estimand: str = _choice(
        "contrast", "Estimate", "The quantity to estimate.",
        contrast="Arm contrast", odds_ratio="Odds ratio", risk_difference="Risk difference", arm_means="Arm means",
        overall_mean="Overall mean", coefficients="Mean-model coefficients", categories="Category probabilities",
    )  # fmt: skip
    responder: str | None = _option(
        None, "text", "Responder if", "Analyse a yes/no outcome cut at a threshold, such as <= 10."
    )
    visits: tuple[str, ...] | None = _option(None, "names", "Visits used", "Analyse only these follow-up visits.")
    level: float = _option(0.95, "number", "Confidence", "The confidence level of every interval.")
    inference: str | None = _choice(
        None, "Intervals", "How intervals are found; each method has a sound default.",
        bootstrap="Bootstrap", jackknife="Jackknife", sandwich="Sandwich", rubin="Rubin's rules", model="Model-based",
    )  # fmt: skip
    draws: int = _option(1000, "integer", "Draws", "The number of bootstrap samples, and of imputations.")
    seed: int = _option(1, "integer", "Seed", "The same seed gives the same draws.")
    gaps: str = _choice(
        "fill", "Gaps", "What methods that need monotone data do when a subject misses a visit and returns.",
        fill="Fill by regression", cut="Cut at the first gap",
    )  # fmt: skip
    missing_covariates: str = _choice(
        "fill", "Missing covariates", "What happens to a subject whose baseline or covariate is missing.",
        fill="Mean or own category", remove="Remove the subject",
    )  # fmt: skip
    completers: bool = _option(False, "flag", "Completers only", "Complete cases are those seen at every visit.")
    pi_fit: str = _choice(
        "pooled", "Fit the π-model", "Share the dropout model's slopes between visits, or fit each visit alone.",
        pooled="Pooled over visits", per_visit="Per visit",
    )  # fmt: skip
    truncate: float | None = _option(None, "number", "Largest weight", "Cap the weights 1/π at this value.")
    covariance: str = _choice(
        "unstructured", "Covariance", "How a subject's outcomes vary together in the MMRM.",
        unstructured="Unstructured", cs="Compound symmetry", csh="Heterogeneous CS", ar1="AR(1)",
        arh1="Heterogeneous AR(1)", toeplitz="Toeplitz",
    )  # fmt: skip
    covariance_by_arm: bool = _option(
        False, "flag", "Covariance by arm", "Give each arm its own covariance matrix, in normal models and imputation."
    )
    likelihood: str = _choice(
        "reml", "Likelihood", "Restricted or full maximum likelihood for mixed models.", reml="REML", ml="ML"
    )
    df: str = _choice(
        "satterthwaite", "Degrees of freedom", "The small-sample correction of mixed models.",
        satterthwaite="Satterthwaite", kenward_roger="Kenward–Roger",
    )  # fmt: skip
    random: str = _option(
        "time", "text", "Random slopes", "Terms in time with a random slope; 1 keeps the random intercept alone."
    )
    serial: str = _choice(
        "none", "Serial correlation", "Extra likeness between a subject's nearby visits in the mixed model.",
        none="None", exponential="Exponential", gaussian="Gaussian",
    )  # fmt: skip
    correlation: str = _choice(
        "independence", "Working correlation", "The correlation between visits that GEE works with.",
        independence="Independence", exchangeable="Exchangeable", ar1="AR(1)", unstructured="Unstructured",
    )  # fmt: skip
    link: str | None = _choice(
        None, "GEE link", "The scale on which GEE's mean is linear; logit for a yes/no outcome by default.",
        identity="Identity", logit="Logit", probit="Probit",
    )  # fmt: skip
    imputation: str = _choice(
        "proper", "Imputation", "Proper imputation also draws the model's parameters.",
        proper="Proper", improper="Improper",
    )  # fmt: skip
    selection: str = _choice(
        "none", "Term selection", "Bang–Robins can keep only the y-model terms that lower the AIC.",
        none="All terms", forward="Forward selection",
    )  # fmt: skip
    shift: tuple[Shift, ...] = _option((), "shift", "Shift", "Add this to the unseen values of an arm or a reason.")
    shift_kind: str = _choice(
        "constant", "Kind of shift", "The same at each missed visit, k-fold at the k-th, or fed into later visits.",
        constant="Constant", growing="Growing", carried="Carried",
    )  # fmt: skip
    shift_gaps: bool = _option(False, "flag", "Shift gaps too", "Also shift visits missed by subjects who returned.")
    shift_scale: str | None = _choice(
        None,
        "Scale of the shift",
        "Under a responder rule, shift the outcome before the cut, or (if left out) the log-odds of meeting the rule.",
        outcome="The outcome's units",
        log_odds="Log-odds of responding",
    )
    assumption: tuple[tuple[tuple[str, ...], str], ...] = _option(
        (), "assumption", "Assumption", "What those who left are taken to be like, by imputation.", ASSUMPTIONS
    )
    tilt: float = _option(0.0, "number", "Tilt", "Change in the log-odds of staying per unit of the unseen outcome.")
    estimate_tilt: bool = _option(
        False, "flag", "Estimate the tilt", "Let Diggle–Kenward estimate the tilt, which rests on normality alone."
    )
    patterns: str = _choice(
        "pooled", "Patterns", "The groups that the pattern-mixture model tells apart.",
        pooled="Stayed or left", each="Each last visit",
    )  # fmt: skip
    dropout_on: str = _choice(
        "previous", "Dropout depends on", "What leaving depends on in the categorical selection models.",
        nothing="Nothing (MCAR)", previous="Previous outcome (MAR)", current="Current outcome (MNAR)",
        both="Both (MNAR)",
    )  # fmt: skip
    errors: str | None = _choice(
        None, "Errors of table models", "The route to intervals for the categorical models.",
        delta="Delta method", em="EM", mi="Multiple imputation", pseudo_likelihood="Pseudo-likelihood",
        profile="Profile likelihood",
    )  # fmt: skip
    joint: str = _choice(
        "logistic", "Pseudo-likelihood parts", "Three logistic models, or the conditionals of one loglinear model.",
        logistic="Three logistic models", loglinear="Loglinear",
    )  # fmt: skip
    better: str | None = _choice(
        None,
        "Better outcome",
        "The direction of benefit; under a responder rule, of the share who meet it.",
        lower="Lower is better",
        higher="Higher is better",
    )
    margin: float | None = _option(
        None, "number", "Non-inferiority margin", "The largest acceptable loss; empty tests for superiority."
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
            values[name] = OPTIONS[name].default if value is None else _convert(name, value)
        spec = Spec(**values)
        spec._check_ranges()
        return spec

    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults, as `analyse` takes them."""
        given = {name: value for name, value in vars(self).items() if value != OPTIONS[name].default}
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
        if self.shift:
            plain["shift"] = [[list(who), visit, amount] for who, visit, amount in self.shift]
        if self.assumption:
            plain["assumption"] = [[list(who), name] for who, name in self.assumption]
        return plain

    def _check_ranges(self) -> None:
        rules = [
            (0.5 <= self.level < 1, f"level is {self.level:g}. Give a share from 0.5 to below 1, such as 0.95."),
            (2 <= self.draws <= MAX_DRAWS, f"draws is {self.draws:,}. Give a number from 2 to {MAX_DRAWS:,}."),
            (self.seed >= 0, f"seed is {self.seed}. Give a whole number that is 0 or more."),
            (self.truncate is None or self.truncate > 1, "truncate is the largest weight. Give a number above 1."),
            (self.margin is None or self.margin > 0, "margin is the size of the acceptable loss. Give it above 0."),
            (self.methods != (), "No method is chosen. Choose at least one."),
            (self.visits != (), "No visit is chosen. Choose at least one."),
            (
                self.responder is None or RESPONDER.fullmatch(self.responder),
                f"responder is {self.responder!r}. Give a comparison and a number, such as '<= 10'.",
            ),
        ]
        for holds, message in rules:
            if not holds:
                raise OptionError(message)


OPTIONS = {item.name: item for item in fields(Spec)}


def number(name: str, value: Any) -> float:
    """A finite number, or an error that names the option."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name} is {value!r}. Give a finite number.")
    return float(value)


def _convert(name: str, value: Any) -> Any:
    kind, choices = OPTIONS[name].metadata["kind"], OPTIONS[name].metadata["choices"]
    if kind == "number":
        return number(name, value)
    if kind == "integer" and isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if kind == "flag" and isinstance(value, bool):
        return value
    if kind == "choice":
        return _chosen(name, value, choices)
    if kind == "names" and isinstance(value, Iterable):
        return (value,) if isinstance(value, str) else tuple(dict.fromkeys(map(str, value)))
    if kind == "formula" and isinstance(value, Mapping):
        return "; ".join([str(value.get("*", "")), *(f"at {at}: {text}" for at, text in value.items() if at != "*")])
    if kind in ("formula", "text") and isinstance(value, str):
        return value.strip()
    if kind == "shift":
        return _shifts(value)
    if kind == "assumption":
        return _assumptions(value)
    wanted = {"integer": "a whole number", "flag": "True or False", "names": "a list of names"}.get(kind, "text")
    raise OptionError(f"{name} is {value!r}. Give {wanted}.")


def _chosen(name: str, value: Any, choices: Mapping[str, str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(unknown(name, value, choices))
    return value


def _who(key: Any) -> tuple[str, ...]:
    return tuple(map(str, key)) if isinstance(key, tuple | list) else (str(key),)


def _shifts(value: Any) -> tuple[Shift, ...]:
    if isinstance(value, Real):
        value = {(): value}
    if isinstance(value, Mapping):
        by_visit = {who: given if isinstance(given, Mapping) else {None: given} for who, given in value.items()}
        value = [(who, visit, amount) for who, given in by_visit.items() for visit, amount in given.items()]
    if not isinstance(value, list | tuple) or any(not isinstance(row, list | tuple) or len(row) != 3 for row in value):
        raise OptionError(f"shift is {value!r}. Give an amount for each arm or reason, such as {{'DRUG': 2.0}}.")
    return tuple(Shift(_who(who), at if at is None else str(at), number("shift", by)) for who, at, by in value)


def _assumptions(value: Any) -> tuple[tuple[tuple[str, ...], str], ...]:
    if isinstance(value, str):
        value = [] if value == "mar" else [((), value)]
    rows = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(rows, list | tuple) or any(not isinstance(row, list | tuple) or len(row) != 2 for row in rows):
        raise OptionError(f"assumption is {value!r}. Give an id such as 'j2r', or one for each arm or reason.")
    return tuple((_who(who), _chosen("assumption", name, ASSUMPTIONS)) for who, name in rows)
