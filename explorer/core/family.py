"""How an outcome is analysed. Other modules ask a family for its link or its words, and never for its name."""

from dataclasses import dataclass, replace
from enum import StrEnum

from explorer.core.spec import Spec


class Link(StrEnum):
    """The regression at each visit. Code that differs with it keeps one table that has every link as a key."""

    IDENTITY = "identity"
    LOGIT = "logit"
    LOG = "log"
    CUMULATIVE = "cumulative logit"

    @property
    def of_means(self) -> "Link":
        """That of an arm's mean. Under proportional odds it is a mean score."""
        return Link.IDENTITY if self is Link.CUMULATIVE else self


@dataclass(frozen=True, kw_only=True)
class FamilyWords:
    """A template may hold {outcome}, {event} for what the odds are of, or {events} for what a count counts."""

    name: str  # As in "Needs a … outcome".
    noun: str
    regression: str
    mixed_model: str = "cumulative logit"
    mean: str = "mean"
    mean_heading: str = "Mean"
    means_title: str = "Least-squares means"
    contrast: str  # In the menu of estimands.
    ratio: str  # What a contrast is, if it is a ratio.
    margin: str
    coefficients: str = ""  # What the y-model's are, if not in the outcome's units.
    asked_about: str = "{outcome}"
    higher_result: str = "a higher result"
    lower_result: str = "a lower result"
    higher: str = "higher"
    lower: str = "lower"
    not_finite: str  # Why a fit may have no finite estimate.
    needs_own_methods: str = ""  # As in "Not for …", where few methods serve.


@dataclass(frozen=True, eq=False, kw_only=True)
class Family:
    """``contrast`` is the estimand that compares two arms by default, and ``usual_methods`` those that then run.

    ``plain_scale`` is that on which a difference is put to a clinician. A family that ``is_graded`` has ordered
    categories. One that is ``cut_from`` another has its unseen values drawn as that one's, and then cut.
    """

    id: str
    link: Link
    contrast: str
    usual_methods: tuple[str, ...]
    plain_scale: str
    words: FamilyWords
    is_graded: bool = False
    cut_from: "Family | None" = None

    @property
    def is_linear(self) -> bool:
        """Whether its estimates are linear in the outcomes, and so in a shift."""
        return self.link is Link.IDENTITY

    @property
    def is_share(self) -> bool:
        """Whether its values are 0 and 1, so that a mean is a share."""
        return self.link is Link.LOGIT

    @property
    def is_rate(self) -> bool:
        """Whether its values are events over an exposure."""
        return self.link is Link.LOG

    @property
    def is_cumulative(self) -> bool:
        """Whether arms are compared by the odds of a higher category."""
        return self.link is Link.CUMULATIVE

    @property
    def is_measurement(self) -> bool:
        return self.is_linear and not self.is_graded

    @property
    def has_normal_model(self) -> bool:
        """Whether unseen values can be drawn from linear regressions, as they can under a responder rule too."""
        return (self.cut_from or self).is_linear

    def under(self, spec: Spec) -> "Family":
        """How an outcome that was read as this family is analysed under these options."""
        if spec.responder is not None:
            return RESPONDER
        return ORDERED if self.is_graded and spec.estimand == "odds_ratio" else self


CONTINUOUS = Family(
    id="continuous",
    link=Link.IDENTITY,
    contrast="contrast",
    usual_methods=("complete_case", "locf", "mmrm", "ipw", "mi", "aipw_i"),
    plain_scale="units",
    words=FamilyWords(
        name="continuous",
        noun="a measurement",
        regression="linear",
        contrast="Difference",
        ratio="Ratio of geometric means",
        margin="a difference in means",
        not_finite="the models are degenerate",
    ),
)
SCORES = replace(
    CONTINUOUS,
    id="scores",
    is_graded=True,
    words=replace(CONTINUOUS.words, name="ordinal", contrast="Difference in mean score"),
)
YES_NO = Family(
    id="yes/no",
    link=Link.LOGIT,
    contrast="odds_ratio",
    usual_methods=("complete_case", "locf", "gee", "ipw", "mi", "aipw_i"),
    plain_scale="in 100",
    words=FamilyWords(
        name="yes/no",
        noun="a yes/no outcome",
        regression="logistic",
        mixed_model="logistic",
        mean="risk",
        mean_heading="Risk, %",
        means_title="Standardised risks",
        contrast="Odds ratio",
        ratio="Odds ratio",
        margin="an odds ratio",
        asked_about="the share with {outcome}",
        higher_result="a higher chance",
        lower_result="a lower chance",
        not_finite="a risk is 0 or 1, or lies beyond them, so a logistic fit did not converge",
    ),
)
RESPONDER = replace(YES_NO, id="responder", cut_from=CONTINUOUS)
COUNT = Family(
    id="count",
    link=Link.LOG,
    contrast="rate_ratio",
    usual_methods=("complete_case", "gee", "mi", "aipw_i"),
    plain_scale="percent",
    words=FamilyWords(
        name="count",
        noun="a count",
        regression="Poisson",
        mixed_model="Poisson",
        mean="rate",
        mean_heading="Rate",
        means_title="Standardised rates",
        contrast="Rate ratio",
        ratio="Rate ratio",
        margin="a rate ratio",
        coefficients="Log rate ratios.",
        asked_about="the rate of {event}",
        higher_result="more {events}",
        lower_result="fewer {events}",
        higher="more",
        lower="fewer",
        not_finite="an arm had no events in some subgroup or category, so its rate there is 0",
        needs_own_methods="counts",
    ),
)
ORDERED = Family(
    id="ordered",
    link=Link.CUMULATIVE,
    contrast="odds_ratio",
    usual_methods=("complete_case", "ipw", "mi"),
    plain_scale="odds ratio",
    is_graded=True,
    words=FamilyWords(
        name="ordinal",
        noun="an ordered outcome",
        regression="proportional odds",
        means_title="Standardised mean scores",
        contrast=SCORES.words.contrast,
        ratio="Odds ratio of a higher category",
        margin="a proportional odds ratio",
        coefficients="Log odds ratios of a higher category.",
        asked_about="the odds of {event}",
        not_finite="the arms' categories do not overlap, or everyone is in the same one",
        needs_own_methods="proportional odds",
    ),
)
# By the role ``kind``: the family of the outcome as it was read.
AS_READ = {"continuous": CONTINUOUS, "binary": YES_NO, "count": COUNT, "ordinal": SCORES}
