"""Put the visits in order, by weighing what each witness says of each pair of them.

A witness gives a matrix of votes, whose entry (i, j) is positive if visit i comes before visit j. The size of a vote is
how far that kind of evidence is trusted.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.note import Answer, Cell, Cells, Note, clause, doubt
from explorer.data.table import is_sorted, natural
from explorer.data.visits.labels import EARLY, Label, Phase
from explorer.data.visits.measurements import Measurements

# Firm evidence settles a pair alone, and outweighs any hints. Fair evidence settles it if nothing disagrees, and so do
# two hints.
METADATA = 5.0
FIRM = 4.0
FAIR = 2.0
HINT = 1.0
FILE_ORDER = 1.5  # A hint that wins a tie with another.
LATE = (Phase.MIDDLE, Phase.AFTER, Phase.FOLLOW_UP)
IN_THE_FILE = "their order in the file"
MOST_SUBJECTS = 1000


class Order(NamedTuple):
    """The labels in order, and each witness's votes with its rows and columns in that order."""

    labels: list[str]
    votes: dict[str, Array]

    def doubt_about(self, kept: list[str], has_baseline: bool) -> Note | None:
        """A doubt about any neighbours among ``kept`` whose order is not settled. A baseline needs only no denial."""
        unsettled = [pair for pair in pairwise(kept) if not self.is_settled(*pair)]
        if has_baseline and unsettled[:1] == [tuple(kept[:2])] and min(self._votes_on(*kept[:2]).values()) >= 0:
            unsettled = unsettled[1:]
        if not unsettled:
            return None
        earlier, later = unsettled[0]
        votes = self._votes_on(earlier, later)
        agreeing = [witness for witness, vote in votes.items() if vote > 0]
        opposing = [witness for witness, vote in votes.items() if vote < 0]
        before = clause("{earlier} is before {later}", earlier=Cell(earlier), later=Cell(later))
        if agreeing and opposing:
            why = clause(
                "{before} by {one}, but after it by {other}", before=before, one=agreeing[0], other=opposing[0]
            )
        elif agreeing:
            why = clause("{before} only by {witness}", before=before, witness=agreeing[0])
        else:
            why = clause("nothing shows that {before}", before=before)
        answers = [Answer("This order is right", {"visits": kept})]
        rows = self.votes[IN_THE_FILE][np.ix_(*[[self.labels.index(label) for label in kept]] * 2)]
        as_filed = [kept[i] for i in np.argsort(-rows.sum(axis=1), kind="stable")]
        if sum(own != filed for own, filed in zip(kept, as_filed, strict=True)) > 2:
            answers.append(Answer("Go by the file's order", {"visits": as_filed}))
        for first, second in unsettled:
            swapped = [{first: second, second: first}.get(label, label) for label in kept]
            answers.append(Answer(f"{second} is before {first}", {"visits": swapped}))
        return doubt(
            "order_unsure",
            "The order of the visits is unsure: {why}. They were read as {visits}.",
            *answers,
            why=why,
            visits=Cells(kept, 20),
        )

    def witnesses(self, kept: list[str]) -> list[str]:
        """Those that support the order of ``kept``."""
        votes = [self._votes_on(*pair) for pair in pairwise(kept)]
        return [witness for witness in self.votes if any(on_pair[witness] > 0 for on_pair in votes)]

    def is_firmly_against(self, earlier: str, later: str) -> bool:
        return min(self._votes_on(earlier, later).values()) <= -FIRM

    def _votes_on(self, earlier: str, later: str) -> dict[str, float]:
        i, j = self.labels.index(earlier), self.labels.index(later)
        return {witness: float(votes[i, j]) for witness, votes in self.votes.items()}

    def is_settled(self, earlier: str, later: str) -> bool:
        votes = self._votes_on(earlier, later).values()
        if max(votes) >= FIRM:
            return min(votes) > -FIRM
        return min(votes) >= 0 and sum(votes) >= FAIR


def order_of(found: Measurements) -> Order:
    """Rank the visits by how many others each comes before."""
    by_label = _pairs([found.read[label] for label in found.labels], _label_vote)
    votes = {
        "the file's numbering": _numbering_votes(found, by_label),
        "their dates": FIRM * _precedence(found.dates) if found.dates is not None else 0 * by_label,
        "their labels": by_label,
    }
    firm = sum(np.where(abs(vote) >= FAIR, vote, 0) for vote in votes.values())
    votes[IN_THE_FILE] = _file_votes(found, np.asarray(firm))
    votes["attendance"] = _attendance_votes(found.seen)
    before = np.sum(list(votes.values()), axis=0) > 0
    for middle in range(len(before)):  # What is before one visit is before those after it, unless the votes deny it.
        before |= np.outer(before[:, middle], before[middle]) & ~before.T
    wins = before.sum(axis=1) - before.sum(axis=0)
    attended = found.seen.sum(axis=0)
    ranked = sorted(range(len(wins)), key=lambda i: (-wins[i], -attended[i], natural(found.labels[i])))
    return Order(
        [found.labels[i] for i in ranked], {name: vote[np.ix_(ranked, ranked)] for name, vote in votes.items()}
    )


def _pairs(labels: list[Label], vote: Callable[[Label, Label], float]) -> Array:
    return np.array([[vote(first, second) for second in labels] for first in labels])


def _sign(first: object, second: object) -> float:
    """1 if the first is the smaller, and −1 if it is the larger."""
    return float((first < second) - (second < first))  # type: ignore[operator]


def _label_vote(first: Label, second: Label) -> float:
    alike = first.form == second.form
    if alike and first.numbers and first.units == second.units:
        return FIRM * _sign(_largest_unit_first(first), _largest_unit_first(second))
    if vote := _sign(_start_rank(first), _start_rank(second)):
        if any(label.phase is None and not label.numbers for label in (first, second)):
            return vote * HINT  # An unknown word may well mean screening.
        # A timed visit with words of its own, such as 'Washout week 2', may yet be before the baseline.
        is_plain = all(label.phase in EARLY or label.days is None or not label.words for label in (first, second))
        return vote * (FIRM if is_plain and Phase.BEFORE not in (first.phase, second.phase) else FAIR)
    if first.days is not None and second.days is not None and first.days != second.days:
        vote = _sign(first.days, second.days)
        is_against_phases = vote * _sign(_may_count_from_the_end(first), _may_count_from_the_end(second)) < 0
        return vote * (FIRM if alike else HINT if is_against_phases else FAIR)
    if first.phase in LATE and second.phase in LATE and first.phase is not second.phase:
        return FAIR * _sign(LATE.index(first.phase), LATE.index(second.phase))
    if first.numbers and second.numbers and first.words[:1] == second.words[:1] != ():
        return HINT * _sign(first.numbers[0], second.numbers[0]) if first.units[0] == second.units[0] else 0.0
    return HINT * _sign(_is_closing(first), _is_closing(second))


def _may_count_from_the_end(label: Label) -> bool:
    """'Follow-up month 1' may count from the end of treatment, where 'Week 12' counts from its start."""
    return label.phase is Phase.FOLLOW_UP or (label.phase is Phase.AFTER and not {"eot", "end"} & set(label.words))


def _largest_unit_first(label: Label) -> list[float]:
    """A number with no unit, such as a cycle's, counts as the largest."""
    by_unit = sorted(zip(label.units, label.numbers, strict=True), key=lambda pair: -(pair[0] or np.inf))
    return [number for _, number in by_unit]


def _start_rank(label: Label) -> int:
    if label.phase is Phase.SCREENING or (label.phase is not Phase.BASELINE and (label.days or 0) < 0):
        return 0
    return 1 if label.phase in EARLY or label.time == 0 else 2


def _is_closing(label: Label) -> bool:
    return label.phase is Phase.END or (label.phase is Phase.FOLLOW_UP and not label.numbers)


def _numbering_votes(found: Measurements, by_label: Array) -> Array:
    """Numbers that merely follow the alphabet, as Stata's encode gives them, are a hint at most."""
    numbering = found.numbering or {label: float(i) for i, label in enumerate(found.levels)}
    numbers = np.array([numbering.get(label, np.nan) for label in found.labels])
    votes = np.nan_to_num(np.sign(numbers - numbers[:, None]))
    if len(numbering) > 2 and is_sorted(sorted(numbering, key=lambda label: numbering[label])):
        return 0 * votes if (votes * by_label < 0).any() else HINT * votes
    return METADATA * votes


def _precedence(places: Array) -> Array:
    """±1 for the pairs of visits that nearly all the subjects who have both have in one order."""
    some = places[:: len(places) // MOST_SUBJECTS + 1]
    before = (some[:, :, None] < some[:, None, :]).sum(axis=0)
    agreed = (before >= 3) & (before >= 19 * before.T)
    return agreed * 1.0 - agreed.T


def _file_votes(found: Measurements, firm: Array) -> Array:
    """The file's order is not heard if it goes by the alphabet, or is wrong on a pair that is firmly settled.

    Columns are seldom sorted or reversed as rows are, so their order counts for more.
    """
    votes = _precedence(found.place)
    as_filed = [found.labels[i] for i in np.argsort(-votes.sum(axis=1), kind="stable")]
    by_alphabet = len(as_filed) > 2 and is_sorted(as_filed)
    if by_alphabet or (votes * firm <= -FIRM).any():
        return 0 * votes
    return (FAIR if found.is_wide else FILE_ORDER) * votes


def _attendance_votes(seen: Array) -> Array:
    """Subjects leave, so many are seen at the earlier of two visits alone, and few at the later alone."""
    only_first = seen.T.astype(np.float32) @ (~seen).astype(np.float32)
    falls = (only_first >= 2) & (only_first >= 4 * only_first.T)
    return HINT * (falls * 1.0 - falls.T)
