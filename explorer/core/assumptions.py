"""What those who stopped or left may be taken to be like. Each assumption is one row, with its rule and its words."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple


class Basis(Enum):
    """Where an assumption takes the unseen values from."""

    AT_RANDOM = auto()
    OTHER_MEANS = auto()  # The joint normal model, with the means that the assumption's rule gives.
    RETRIEVED = auto()  # The joint normal model, with terms for being off treatment.
    COMPLETERS_OF_REFERENCE = auto()
    PATTERNS = auto()  # A y-model that is fitted to other dropout patterns.


class Departure(NamedTuple):
    """Arrays that broadcast to (B, T, n), about the time after each subject stopped or left."""

    reference: Any  # Their means had they been in the reference arm.
    baseline: Any
    last_mean: Any  # Their own arm's, at their last visit before.
    lead: Any  # How far that was from the reference's.
    kept: Any  # The share of the lead that the options say is maintained.


@dataclass(frozen=True, kw_only=True)
class Assumption:
    id: str
    label: str
    brief: str  # For a row of results.
    basis: Basis
    meaning: str  # Under the menu.
    plain: str = ""  # For a clinician, after "those who left". It may hold {people} and {share}.
    definition: str = ""  # For a paper, if the name alone would not let a reader repeat the analysis.
    means: Callable[[Departure], Any] | None = None
    follows_reference: bool = False  # If so, it is MAR in the reference arm itself.
    covers_earlier_visits: bool = False  # Whether its means hold before they stopped or left, as well as after.
    keeps_a_share: bool = False  # Whether it reads the options ``maintained`` and ``decay``.
    borrows_from_completers: bool = False  # Of the other patterns; otherwise from the next to leave.
    needs_baseline: bool = False
    needs_last_mean: bool = False
    needs_normal_model: bool = True
    is_standard: bool = True  # Whether it is among the scenarios that one click adds.
    source: str = ""


CARPENTER = "Carpenter, Roger and Kenward 2013"
LIKE_THE_RETRIEVED = "went on like those who stopped treatment but were still measured"
_IN_ORDER = (
    Assumption(
        id="mar",
        label="Missing at random",
        brief="MAR",
        basis=Basis.AT_RANDOM,
        meaning="They go on like similar subjects in their own arm who were seen.",
        needs_normal_model=False,
    ),
    Assumption(
        id="j2r",
        label="Jump to reference",
        brief="J2R",
        basis=Basis.OTHER_MEANS,
        meaning="They lose the treatment's effect at once, and follow the reference arm's mean.",
        plain="lost the treatment's effect at once",
        means=lambda after: after.reference,
        follows_reference=True,
        needs_normal_model=False,
        source=CARPENTER,
    ),
    Assumption(
        id="cr",
        label="Copy reference",
        brief="CR",
        basis=Basis.OTHER_MEANS,
        meaning="They are imputed as if they had been in the reference arm all along.",
        plain="became, step by step, like the comparison group",
        means=lambda after: after.reference,
        covers_earlier_visits=True,
        follows_reference=True,
        needs_normal_model=False,
        source=CARPENTER,
    ),
    Assumption(
        id="cir",
        label="Copy increments in reference",
        brief="CIR",
        basis=Basis.OTHER_MEANS,
        meaning="They keep what they had gained, and then change as the reference arm does.",
        plain="kept what they had gained, then changed like the comparison group",
        means=lambda after: after.reference + after.lead,
        follows_reference=True,
        source=CARPENTER,
    ),
    Assumption(
        id="lmcf",
        label="Last mean carried forward",
        brief="LMCF",
        basis=Basis.OTHER_MEANS,
        meaning="Their mean stays where their arm's mean was at their last visit.",
        plain="stayed at the level they had reached",
        means=lambda after: after.last_mean,
        needs_last_mean=True,
        source=CARPENTER,
    ),
    Assumption(
        id="maintained",
        label="Part of the benefit maintained",
        brief="{percent:.3g}% kept{fading}",
        basis=Basis.OTHER_MEANS,
        meaning="They keep a share of what they had gained, and then change as the reference arm does.",
        plain="kept {share:.0%} of their lead over the comparison group",
        definition="The mean was then the reference arm's, plus {share} of the arms' difference at the last visit on "
        "treatment.",
        means=lambda after: after.reference + after.kept * after.lead,
        keeps_a_share=True,
        follows_reference=True,
        is_standard=False,
    ),
    Assumption(
        id="rtb",
        label="Return to baseline",
        brief="RTB",
        basis=Basis.OTHER_MEANS,
        meaning="Their mean returns to the baseline's, in every arm.",
        plain="went back to where they began",
        definition="Under return to baseline, the mean was the subject's own baseline value in every arm, and values "
        "stayed conditional on the subject's measured outcomes.",
        means=lambda after: after.baseline,
        needs_baseline=True,
        is_standard=False,
    ),
    Assumption(
        id="washout",
        label="Washout",
        brief="washout",
        basis=Basis.COMPLETERS_OF_REFERENCE,
        meaning="They are like the reference arm's completers with the same baseline, whatever they scored since.",
        plain="became like those who completed in the comparison group",
        definition="Under washout, outcomes in an active arm were predicted from baseline alone, as for the reference "
        "arm's completers, and those in the reference arm were missing at random within that arm.",
        is_standard=False,
    ),
    Assumption(
        id="retrieved",
        label="Like the retrieved, by visit",
        brief="retrieved",
        basis=Basis.RETRIEVED,
        meaning="They are like those in their arm who were measured off treatment at that visit.",
        plain=LIKE_THE_RETRIEVED,
        definition="Missing outcomes off treatment followed those measured off treatment, through a further term for "
        "being off treatment in each arm at each visit.",
    ),
    Assumption(
        id="retrieved_time",
        label="Like the retrieved, by time off treatment",
        brief="retrieved (time)",
        basis=Basis.RETRIEVED,
        meaning="They drift with time off treatment, as those in their arm who were still measured did.",
        plain=LIKE_THE_RETRIEVED,
        definition="Missing outcomes off treatment followed those measured off treatment, through a further term in "
        "each arm for the time since the last visit on treatment.",
    ),
    Assumption(
        id="acmv",
        label="Like all who stayed (ACMV)",
        brief="ACMV",
        basis=Basis.AT_RANDOM,
        meaning="Each unseen visit is borrowed from everyone seen there, which is MAR.",
        needs_normal_model=False,
        is_standard=False,
    ),
    Assumption(
        id="ccmv",
        label="Like the completers (CCMV)",
        brief="CCMV",
        basis=Basis.PATTERNS,
        meaning="Each unseen visit is borrowed from those who completed the trial.",
        plain="went on like similar {people} who completed the trial",
        definition="Under CCMV, each visit's outcome model was fitted to the completers.",
        borrows_from_completers=True,
        needs_normal_model=False,
    ),
    Assumption(
        id="ncmv",
        label="Like the next to leave (NCMV)",
        brief="NCMV",
        basis=Basis.PATTERNS,
        meaning="Each unseen visit is borrowed from those who left just after it.",
        plain="went on like similar {people} who left soon after",
        definition="Under NCMV, each visit's outcome model was fitted to those for whom that visit was the last, with "
        "the next to leave added if they were too few.",
        needs_normal_model=False,
    ),
)
ASSUMPTIONS = {assumption.id: assumption for assumption in _IN_ORDER}


def _ids(*bases: Basis) -> tuple[str, ...]:
    return tuple(one.id for one in _IN_ORDER if one.basis in bases)


AT_RANDOM = _ids(Basis.AT_RANDOM)
REFERENCE_BASED = _ids(Basis.OTHER_MEANS)
RETRIEVED = _ids(Basis.RETRIEVED)
RESTRICTIONS = _ids(Basis.PATTERNS)
WASHING_OUT = _ids(Basis.COMPLETERS_OF_REFERENCE)
FROM_A_JOINT_MODEL = _ids(Basis.OTHER_MEANS, Basis.RETRIEVED, Basis.COMPLETERS_OF_REFERENCE)
LIKE_REFERENCE = tuple(one.id for one in _IN_ORDER if one.follows_reference)
COVERING_EARLIER_VISITS = tuple(one.id for one in _IN_ORDER if one.covers_earlier_visits)
KEEPING_A_SHARE = tuple(one.id for one in _IN_ORDER if one.keeps_a_share)
NEEDING_A_BASELINE = tuple(one.id for one in _IN_ORDER if one.needs_baseline)
OF_ANY_OUTCOME = tuple(name for name in LIKE_REFERENCE if not ASSUMPTIONS[name].needs_normal_model)
