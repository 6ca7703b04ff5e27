"""Choose the visits to use, in order from the baseline on, from what the user gave and what the evidence shows."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing, unknown
from explorer.core.note import Answer, Cell, Cells, Level, remark
from explorer.core.options import GUESS
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits.baseline import BaselineVisit, baseline_visit, named_baseline
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.order import Order, order_of
from explorer.data.visits.pseudo import PseudoVisit, pseudo_visits

DESERTED = 0.15  # Of the attendance at the visit before.


class Chosen(NamedTuple):
    """``used`` starts with the baseline if that is a visit, and ``skipped`` are the visits before it."""

    used: list[str]
    skipped: list[str]
    start: str | None  # The visit at which the baseline was measured, as far as is known.
    in_file: list[str]
    is_evident: bool  # These visits would be used, with no doubt, if none were given.


def choose_visits(table: Table, roles: Roles, found: Measurements, column: Array | None, is_given: bool) -> Chosen:
    """Also settles the role ``baseline``, if it is a visit.

    ``column`` holds the baselines if they have a column of their own. ``is_given`` says that the user gave the order.
    """
    order = order_of(found)
    pseudo = [] if roles.windows else pseudo_visits(found, order.labels)
    planned = [label for label in order.labels if label not in [one.label for one in pseudo]]
    holder = None if column is None else baseline_visit(found, planned, column)  # The column's own visit.
    ordered = _given_order(table, roles, found, order) if is_given else planned
    if column is not None:
        first = _first_follow_up(table, roles, found, ordered, column)
    else:
        if roles.baseline is GUESS:
            _guess_baseline(table, roles, ordered, baseline_visit(found, ordered, None))
        elif roles.baseline is not None:
            roles.baseline = _visit_named(table, roles, found, roles.baseline, "baseline column or visit")
            ordered = _around(roles.baseline, ordered, None if is_given else order)
        first = ordered.index(roles.baseline) if roles.baseline in ordered else 0
    skipped, used = ordered[:first], ordered[first:]
    if skipped:
        table.note("before_baseline_left_out", "Left out, as not follow-up: {visits}.", visits=Cells(skipped))
    has_baseline = used[0] == roles.baseline
    if not is_given:
        used = _without_deserted_end(table, found, used, has_baseline)
        _explain_pseudo_visits(table, found, order, pseudo, used)
        _explain_order(table, order, skipped, used, has_baseline)
    elif not roles.visits:
        _doubt_listed_copies(table, pseudo, used)
    is_sure = all(one.is_sure for one in pseudo) and order.doubt_about(used, has_baseline) is None
    is_evident = is_sure and used == _unaided(planned, roles.baseline, holder)
    starts = used[:1] if has_baseline else skipped[-1:]
    if holder and holder.label not in used:
        starts.append(holder.label)
    return Chosen(used, skipped, next(iter(starts), None), order.labels, is_evident)


def _without_deserted_end(table: Table, found: Measurements, used: list[str], has_baseline: bool) -> list[str]:
    """Last visits that almost nobody attended are likelier a slip or an extension than the trial's end."""
    attended = [int(found.attended(label).sum()) for label in used]
    ends = range(1 + has_baseline, len(used))
    end = next((end for end in ends if max(attended[end:]) < DESERTED * attended[end - 1]), None)
    if end is None:
        return used
    table.doubt(
        "attendance_falls",
        "Attendance falls from {before:,} at {previous} to {after:,} at {visits}, which was left out. If it is kept, "
        "nearly everyone counts as having left.",
        Answer("Leave it out", {"visits": used[:end]}),
        Answer("It is a planned visit", {"visits": used}),
        before=attended[end - 1],
        previous=Cell(used[end - 1]),
        after=attended[end],
        visits=Cells(used[end:], 4),
    )
    return used[:end]


def _unaided(planned: list[str], baseline: str | None, holder: BaselineVisit | None) -> list[str]:
    """The visits that would be used with this baseline, if no order were given."""
    if holder:
        return planned[planned.index(holder.label) + 1 :] if holder.is_sure else []
    return planned[planned.index(baseline) :] if baseline in planned else planned


def _around(baseline: str, ordered: list[str], guessed: Order | None) -> list[str]:
    """The visits with the user's baseline among them. A guess puts a visit before it only on good evidence."""
    if baseline not in ordered:
        return [baseline, *ordered]
    earlier = [
        label for label in ordered[: ordered.index(baseline)] if not guessed or guessed.is_settled(label, baseline)
    ]
    return [*earlier, baseline, *(label for label in ordered if label not in (*earlier, baseline))]


def _visit_named(table: Table, roles: Roles, found: Measurements, name: str, what: str = "visit") -> str:
    label = table.label_of(roles.visit, name) if roles.visit and not roles.windows else table.find(name) or name
    if label not in found.labels:
        raise DataError(unknown(what, name, found.labels if what == "visit" else [*table.columns, *found.labels]))
    return label


def _given_order(table: Table, roles: Roles, found: Measurements, order: Order) -> list[str]:
    if not roles.visits:
        if clash := next((pair for pair in pairwise(found.labels) if order.is_firmly_against(*pair)), None):
            table.doubt(
                "order_against_names",
                "The outcome lists {earlier} before {later}, against what their names say. It was read so.",
                Answer("This order is right", {"visits": found.labels}),
                Answer("Go by the names", {"visits": order.labels}),
                earlier=Cell(clash[0]),
                later=Cell(clash[1]),
            )
        return found.labels
    unfilled = [name for name in roles.outcome if name not in found.labels and not roles.visit]
    wanted = [name for name in roles.visits if table.find(name) not in unfilled]
    chosen = list(dict.fromkeys(_visit_named(table, roles, found, name) for name in wanted))
    if not chosen:
        raise DataError(f"The visits {listing(roles.visits)} have no outcomes. Choose others.")
    if others := [label for label in order.labels if label not in chosen and label != roles.baseline]:
        lost = counted(found.seen[:, found.positions(others)].sum(), "outcome")
        table.note(
            "visits_not_given",
            "Visits not in the given order were left out: {visits} ({lost}).",
            visits=Cells(others),
            lost=lost,
        )
    return chosen


def _first_follow_up(table: Table, roles: Roles, found: Measurements, ordered: list[str], column: Array) -> int:
    """Where the baselines have a column, the position after any visit that holds them too."""
    start = named_baseline(found, ordered) if roles.visits else baseline_visit(found, ordered, column)
    if start is None:
        if found.counts_from_first:
            table.warn(
                "first_date_not_baseline",
                "The first dated outcome is not the baseline, so time 0 is a follow-up visit. To count from the "
                "baseline, give days since the start as the visit.",
            )
        return 0
    first = ordered.index(start.label) + 1
    if not start.is_sure and not roles.visits:
        table.doubt(
            "second_baseline",
            "Visit {visit} was left out as a baseline visit, since {why}.",
            Answer("Leave it out", {"visits": ordered[first:]}),
            Answer("It is a follow-up", {"visits": ordered[first - 1 :]}),
            visit=Cell(start.label),
            why=start.why,
        )
    return first


def _guess_baseline(table: Table, roles: Roles, ordered: list[str], start: BaselineVisit | None) -> None:
    """With no visit to take, the role stays `GUESS`, for the last checks to look into."""
    if start is None:
        return
    roles.baseline = start.label
    if start.is_sure:
        table.note(
            "baseline_guessed",
            "Guessed: the baseline is visit {visit}, since {why}.",
            visit=Cell(start.label),
            why=start.why,
        )
        return
    position = ordered.index(start.label)
    near = [label for label in ordered[:-1][max(position - 1, 0) : position + 2] if label != start.label]
    table.doubt(
        "baseline_unsure",
        "Visit {visit} was taken as the baseline, since {why}.",
        *(Answer(label, {"baseline": label}) for label in [start.label, *near]),
        Answer("There is no baseline", {"baseline": None}),
        visit=Cell(start.label),
        why=start.why,
    )


def _explain_pseudo_visits(
    table: Table, found: Measurements, order: Order, pseudo: list[PseudoVisit], used: list[str]
) -> None:
    for one in pseudo:
        if one.label in used:  # The user made it the baseline.
            continue
        lost = counted(found.attended(one.label).sum(), "outcome")
        left_out = remark(
            "pseudo_visit",
            "Visit {visit} {why}. It was left out ({lost}).",
            visit=Cell(one.label),
            why=one.why,
            lost=lost,
        )
        if one.is_sure:
            table.notes.append(left_out)
        else:
            with_it = [label for label in order.labels if label in (*used, one.label)]
            answers = Answer("Leave it out", {"visits": used}), Answer("It is a visit", {"visits": with_it})
            table.notes.append(replace(left_out, level=Level.DOUBT, answers=answers))


def _explain_order(table: Table, order: Order, skipped: list[str], used: list[str], has_baseline: bool) -> None:
    baseline, follow_up = (used[:1], used[1:]) if has_baseline else ([], used)
    start = next(iter(baseline + skipped[-1:]), None)
    if start and (unsure := [label for label in skipped if label != start and not order.is_settled(label, start)]):
        table.doubt(
            "seems_before_baseline",
            "{visits} seems to be before the baseline visit {baseline}, and was left out.",
            Answer("It is before the baseline", {"visits": used}),
            Answer("It is a follow-up", {"visits": [*baseline, *unsure, *follow_up]}),
            visits=Cells(unsure),
            baseline=Cell(start),
        )
    if unsure_order := order.doubt_about(used, has_baseline):
        table.notes.append(unsure_order)
    elif witnesses := order.witnesses(used):
        table.note("order_guessed", "Guessed: the order of the visits, from {witnesses}.", witnesses=_and(witnesses))


def _doubt_listed_copies(table: Table, pseudo: list[PseudoVisit], used: list[str]) -> None:
    """Columns that the user listed are kept, but a list is easily made with a column too many."""
    for one in pseudo:
        if one.is_sure and one.label in used:
            table.doubt(
                "listed_copy",
                "Visit {visit} {why}. It was kept, since it is listed in the outcome.",
                Answer("It is a visit", {"visits": used}),
                Answer("Leave it out", {"visits": [label for label in used if label != one.label]}),
                visit=Cell(one.label),
                why=one.why,
            )


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
