"""Choose the visits to use, in order from the baseline on, from what the user gave and what the evidence shows."""

from itertools import pairwise
from typing import NamedTuple

from explorer.data.doubts import Answer
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits.baseline import BaselineVisit, baseline_visit, named_baseline
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.order import Order, order_of
from explorer.data.visits.pseudo import PseudoVisit, pseudo_visits
from explorer.errors import DataError, counted, listing, unknown
from explorer.kernels import Array
from explorer.options import GUESS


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
        table.notes.append(f"Left out, as not follow-up: {listing(skipped)}.")
    has_baseline = used[0] == roles.baseline
    if not is_given:
        _explain_pseudo_visits(table, found, order, pseudo, used)
        _explain_order(table, order, skipped, used, has_baseline)
    elif not roles.visits:
        _doubt_listed_copies(table, pseudo, used)
    is_sure = all(one.is_sure for one in pseudo) and order.doubt(used, has_baseline) is None
    is_evident = is_sure and used == _unaided(planned, roles.baseline, holder)
    starts = used[:1] if has_baseline else skipped[-1:]
    if holder and holder.label not in used:
        starts.append(holder.label)
    return Chosen(used, skipped, next(iter(starts), None), order.labels, is_evident)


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
                f"The outcome lists {clash[0]!r} before {clash[1]!r}, against what their names say. It was read so.",
                Answer("This order is right", {"visits": found.labels}),
                Answer("Go by the names", {"visits": order.labels}),
            )
        return found.labels
    unfilled = [name for name in roles.outcome if name not in found.labels and not roles.visit]
    wanted = [name for name in roles.visits if table.find(name) not in unfilled]
    chosen = list(dict.fromkeys(_visit_named(table, roles, found, name) for name in wanted))
    if not chosen:
        raise DataError(f"The visits {listing(roles.visits)} have no outcomes. Choose others.")
    if others := [label for label in order.labels if label not in chosen and label != roles.baseline]:
        lost = counted(found.seen[:, found.positions(others)].sum(), "outcome")
        table.notes.append(f"Visits not in the given order were left out: {listing(others)} ({lost}).")
    return chosen


def _first_follow_up(table: Table, roles: Roles, found: Measurements, ordered: list[str], column: Array) -> int:
    """Where the baselines have a column, the position after any visit that holds them too."""
    start = named_baseline(found, ordered) if roles.visits else baseline_visit(found, ordered, column)
    if start is None:
        if found.counts_from_first:
            table.warnings.append(
                "The first dated outcome is not the baseline, so time 0 is a follow-up visit. To count from the "
                "baseline, give days since the start as the visit."
            )
        return 0
    first = ordered.index(start.label) + 1
    if not start.is_sure and not roles.visits:
        table.doubt(
            f"Visit {start.label!r} was left out as a baseline visit, since {start.why}.",
            Answer("Leave it out", {"visits": ordered[first:]}),
            Answer("It is a follow-up", {"visits": ordered[first - 1 :]}),
        )
    return first


def _guess_baseline(table: Table, roles: Roles, ordered: list[str], start: BaselineVisit | None) -> None:
    """With no visit to take, the role stays `GUESS`, for the last checks to look into."""
    if start is None:
        return
    roles.baseline = start.label
    if start.is_sure:
        table.notes.append(f"Guessed: the baseline is visit {start.label!r}, since {start.why}.")
        return
    position = ordered.index(start.label)
    near = [label for label in ordered[:-1][max(position - 1, 0) : position + 2] if label != start.label]
    table.doubt(
        f"Visit {start.label!r} was taken as the baseline, since {start.why}.",
        *(Answer(label, {"baseline": label}) for label in [start.label, *near]),
        Answer("There is no baseline", {"baseline": None}),
    )


def _explain_pseudo_visits(
    table: Table, found: Measurements, order: Order, pseudo: list[PseudoVisit], used: list[str]
) -> None:
    for one in pseudo:
        if one.label in used:  # The user made it the baseline.
            continue
        lost = counted(found.attended(one.label).sum(), "outcome")
        text = f"Visit {one.label!r} {one.why}. It was left out ({lost})."
        if one.is_sure:
            table.notes.append(text)
        else:
            with_it = [label for label in order.labels if label in (*used, one.label)]
            table.doubt(text, Answer("Leave it out", {"visits": used}), Answer("It is a visit", {"visits": with_it}))


def _explain_order(table: Table, order: Order, skipped: list[str], used: list[str], has_baseline: bool) -> None:
    baseline, follow_up = (used[:1], used[1:]) if has_baseline else ([], used)
    start = next(iter(baseline + skipped[-1:]), None)
    if start and (unsure := [label for label in skipped if label != start and not order.is_settled(label, start)]):
        table.doubt(
            f"{listing(unsure)} seems to be before the baseline visit {start!r}, and was left out.",
            Answer("It is before the baseline", {"visits": used}),
            Answer("It is a follow-up", {"visits": [*baseline, *unsure, *follow_up]}),
        )
    if doubt := order.doubt(used, has_baseline):
        table.doubts.append(doubt)
    elif witnesses := order.witnesses(used):
        table.notes.append(f"Guessed: the order of the visits, from {_and(witnesses)}.")


def _doubt_listed_copies(table: Table, pseudo: list[PseudoVisit], used: list[str]) -> None:
    """Columns that the user listed are kept, but a list is easily made with a column too many."""
    for one in pseudo:
        if one.is_sure and one.label in used:
            table.doubt(
                f"Visit {one.label!r} {one.why}. It was kept, since it is listed in the outcome.",
                Answer("It is a visit", {"visits": used}),
                Answer("Leave it out", {"visits": [label for label in used if label != one.label]}),
            )


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
