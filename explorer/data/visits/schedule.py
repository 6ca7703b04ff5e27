"""Settle which visits are used, in what order, which is the baseline, and their times."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explorer.data.doubts import Answer
from explorer.data.limits import MAX_VISITS
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits import windows
from explorer.data.visits.baseline import BaselineVisit, baseline_visit, named_baseline
from explorer.data.visits.labels import Label, labels_of, times_of
from explorer.data.visits.long import too_many_visits
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.order import Order, order_of
from explorer.data.visits.pseudo import PseudoVisit, pseudo_visits, rarely_attended
from explorer.errors import DataError, counted, listing, unknown
from explorer.kernels import Array
from explorer.options import GUESS


class Schedule(NamedTuple):
    """The visits as they are used. ``found`` is the measurements, after any were moved into windows."""

    found: Measurements
    baseline_visit: str | None
    follow_up: list[str]
    baseline_time: float
    times: Array
    in_file: list[str]  # Every visit that could be used, in order.
    evident: frozenset[str]  # Which of the roles visits and times are what the file plainly shows anyway.


class _Guess(NamedTuple):
    """What the evidence shows: the planned visits in order, the other labels, and the last visit before follow-up."""

    planned: list[str]
    pseudo: list[PseudoVisit]
    start: BaselineVisit | None


def schedule(table: Table, roles: Roles, found: Measurements, column: Array | None, is_listed: bool) -> Schedule:
    """Settle the roles ``visits`` and ``times``, and ``baseline`` if it is a visit.

    ``column`` holds the baselines if they have a column of their own. ``is_listed`` says that the user listed a wide
    table's outcome columns, and so gave their order.
    """
    order = order_of(found)
    pseudo = [] if roles.windows else pseudo_visits(found, order.labels)
    planned = [label for label in order.labels if label not in [one.label for one in pseudo]]
    guess = _Guess(planned, pseudo, baseline_visit(found, planned, column))
    is_given = bool(roles.visits) or is_listed
    ordered = _given_order(table, roles, found, order) if is_given else planned
    if column is None and roles.baseline not in (GUESS, None):
        roles.baseline = _visit_named(table, roles, found, str(roles.baseline), "baseline column or visit")
        ordered = _around(roles.baseline, ordered, None if is_given else order)
    used = _from_baseline(table, roles, found, ordered, guess, column, is_given)
    if not is_given:
        _explain(table, found, order, guess, used, has_baseline=used[0] == roles.baseline)
    elif not roles.visits:
        _doubt_listed_copies(table, guess, used)
    if roles.visit and len(used) > MAX_VISITS + 1:
        raise too_many_visits(roles.visit, len(used))
    evident = {"visits"} if _is_evident(order, guess, used, roles) else set()
    was_given = bool(roles.visits)
    if was_given or (not roles.windows and (roles.visit or used != _from(used[0], roles.outcome))):
        roles.visits = used
    if roles.visit and not roles.windows:
        found, used = without_rare(table, roles, found, used, is_given)
    start = roles.baseline if roles.baseline in used[:1] and column is None else None
    follow_up = used[1:] if start else used
    if not 0 < len(follow_up) <= MAX_VISITS:
        raise DataError(
            f"There are {len(follow_up)} follow-up visits; a trial needs 1 to {MAX_VISITS}. Check the baseline and the "
            "other roles."
        )
    before = ordered[: ordered.index(follow_up[0])][-1:]
    if not before and isinstance(roles.baseline, str) and not roles.visit and roles.baseline in table.columns:
        before = [roles.baseline]
    baseline_time, times = _times(table, roles, found, before, follow_up)
    if roles.times is None or np.allclose(roles.times, times):
        evident.add("times")
    else:
        times = np.array(roles.times)
        baseline_time = start_time(times)
    roles.times = times.tolist()
    return Schedule(found, start, follow_up, baseline_time, times, order.labels, frozenset(evident))


def _around(baseline: str, ordered: list[str], guessed: Order | None) -> list[str]:
    """The visits with the user's baseline among them. A guess puts a visit before it only on good evidence."""
    if baseline not in ordered:
        return [baseline, *ordered]
    earlier = [
        label for label in ordered[: ordered.index(baseline)] if not guessed or guessed.is_settled(label, baseline)
    ]
    return [*earlier, baseline, *(label for label in ordered if label not in (*earlier, baseline))]


def _from(first: str, labels: list[str]) -> list[str]:
    return labels[labels.index(first) :] if first in labels else []


def _is_evident(order: Order, guess: _Guess, used: list[str], roles: Roles) -> bool:
    """Whether these visits would be used, with no doubt, if the role were left out."""
    if not roles.visit:
        return False
    skipped = guess.planned[: len(guess.planned) - len(used)]
    would_skip = guess.planned[: guess.planned.index(guess.start.label) + 1] if guess.start else []
    starts_there = roles.baseline == used[0] or skipped == ([] if roles.baseline is None else would_skip)
    is_sure = all(one.is_sure for one in guess.pseudo) and order.doubt(used, used[0] == roles.baseline) is None
    return used == _from(used[0], guess.planned) and starts_there and is_sure and len(used) <= 12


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
    if others := [label for label in order.labels if label not in chosen and label != roles.baseline]:
        lost = counted(found.seen[:, found.positions(others)].sum(), "outcome")
        table.notes.append(f"Visits not in the given order were left out: {listing(others)} ({lost}).")
    return chosen


def _from_baseline(
    table: Table,
    roles: Roles,
    found: Measurements,
    ordered: list[str],
    guess: _Guess,
    column: Array | None,
    is_given: bool,
) -> list[str]:
    """The visits from the baseline visit on; or after it, if the baselines have a column."""
    if roles.baseline is None:
        return ordered
    if column is not None:
        start = named_baseline(found, ordered) if roles.visits else baseline_visit(found, ordered, column)
        first = ordered.index(start.label) + 1 if start else 0
        if found.counts_from_first and not start:
            table.warnings.append(
                "The first dated outcome is not the baseline, so time 0 is a follow-up visit. To "
                "count from the baseline, give days since the start as the visit."
            )
        if start and not start.is_sure and not roles.visits:
            table.doubt(
                f"Visit {start.label!r} was left out as a baseline visit, since {start.why}.",
                Answer("Leave it out", {"visits": ordered[first:]}),
                Answer("It is a follow-up", {"visits": ordered[first - 1 :]}),
            )
    else:
        if roles.baseline is GUESS:
            _guess_baseline(table, roles, ordered, baseline_visit(found, ordered, None) if is_given else guess.start)
        first = ordered.index(roles.baseline) if roles.baseline in ordered else 0
    if first:
        table.notes.append(f"Visits {listing(ordered[:first])} are not follow-up, and were left out.")
    return ordered[first:]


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


def _explain(
    table: Table, found: Measurements, order: Order, guess: _Guess, used: list[str], has_baseline: bool
) -> None:
    """Say what was left out and how the order was found."""
    for one in guess.pseudo:
        lost = counted(found.attended(one.label).sum(), "outcome")
        text = f"Visit {one.label!r} {one.why}. It was left out ({lost})."
        if one.is_sure:
            table.notes.append(text)
        else:
            with_it = [label for label in order.labels if label in (*used, one.label)]
            table.doubt(text, Answer("Leave it out", {"visits": used}), Answer("It is a visit", {"visits": with_it}))
    skipped = guess.planned[: guess.planned.index(used[0])] if used[0] in guess.planned else []
    start = used[0] if has_baseline else next(reversed(skipped), None)
    if start and (unsure := [label for label in skipped if label != start and not order.is_settled(label, start)]):
        table.doubt(
            f"{listing(unsure)} seems to be before the baseline visit {start!r}, and was left out.",
            Answer("It is before the baseline", {"visits": used}),
            Answer("It is a follow-up", {"visits": [*used[:has_baseline], *unsure, *used[has_baseline:]]}),
        )
    if doubt := order.doubt(used, has_baseline):
        table.doubts.append(doubt)
    elif order.witnesses(used) and not found.counts_from_first:
        table.notes.append(f"Guessed: the order of the visits, from {_and(order.witnesses(used))}.")


def _doubt_listed_copies(table: Table, guess: _Guess, used: list[str]) -> None:
    """Columns that the user listed are kept, but a list is easily made with a column too many."""
    for one in guess.pseudo:
        if one.is_sure and one.label in used:
            table.doubt(
                f"Visit {one.label!r} {one.why}. It was kept, since it is listed in the outcome.",
                Answer("It is a visit", {"visits": used}),
                Answer("Leave it out", {"visits": [label for label in used if label != one.label]}),
            )


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def without_rare(
    table: Table, roles: Roles, found: Measurements, used: list[str], is_given: bool
) -> tuple[Measurements, list[str]]:
    """Keep, drop or move the outcomes at visits that few attended."""
    counts = found.seen[:, found.positions(used)].sum(axis=0)
    rare = rarely_attended(counts)
    if not rare.any():
        return found, used
    odd = [label for label, is_rare in zip(used, rare, strict=True) if is_rare]
    usual = [label for label in used if label not in odd]
    about = f"Off-schedule visits {listing(odd)} hold {counted(counts[rare].sum(), 'outcome')}"
    times = _label_times(found, used)
    if roles.off_schedule == "drop":
        table.notes.append(f"{about}, which were dropped.")
        return found, usual
    if roles.off_schedule == "window":
        if times is None:
            raise DataError("The visit labels hold no times, so they cannot be put in windows. Drop them instead.")
        return _moved(table, found, used, times, usual), usual
    if is_given:
        table.notes.append(f"{about}, and were kept.")
        return found, used
    answers = [Answer("Keep them", {"visits": used}), Answer("Drop them", {"off_schedule": "drop"})]
    if times is not None:
        answers.append(Answer("Move each to the nearest visit", {"off_schedule": "window"}))
    table.doubt(f"{about} and were kept, so most subjects have gaps.", *answers)
    return found, used


def _moved(table: Table, found: Measurements, used: list[str], times: Array, usual: list[str]) -> Measurements:
    """The measurements with each outcome at the nearest of the ``usual`` visits."""
    y = found.y[:, found.positions(used)]
    subject, visit = np.nonzero(~np.isnan(y))
    planned = [float(times[used.index(label)]) for label in usual]
    window = windows.assign(table, windows.Timed(subject, times[visit]), planned, None)
    kept = window >= 0
    moved = np.full_like(found.y, np.nan)
    moved[subject[kept], np.array(found.positions(usual))[window[kept]]] = y[subject[kept], visit[kept]]
    return replace(found, y=moved)


def _label_times(found: Measurements, labels: list[str]) -> Array | None:
    """The times in the labels, or else the file's own numbering, if either rises from visit to visit."""
    read = found.read if set(labels) <= set(found.read) else dict(zip(labels, labels_of(labels), strict=True))
    times = times_of([read[label] for label in labels])
    numbers = np.array([found.numbering.get(label, np.nan) for label in labels])
    if times is None and np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
        # Codes such as 101, 102 and 199 are no times, as the labels that do hold one can show.
        scales = [
            (read[one].days or 0) / number
            for one, number in zip(labels, numbers, strict=True)
            if read[one].is_on_treatment and number
        ]
        return numbers if np.allclose(scales, scales[:1], rtol=0.15) else None
    return times


def _times(table: Table, roles: Roles, found: Measurements, before: list[str], later: list[str]) -> tuple[float, Array]:
    """The baseline's time and the follow-up visits'. ``before`` holds the baseline's label, if it has one."""
    if roles.times is not None and len(roles.times) != len(later):
        raise DataError(f"There are {len(roles.times)} times for the follow-up visits {listing(later)}. Give one each.")
    by_label = times_of([found.read[label] for label in later])
    if by_label is None and roles.times is None and _label_times(found, later) is not None:
        table.notes.append("The file's own numbers for the visits are used as their times.")
    whole = _label_times(replace(found, numbering={}) if by_label is not None else found, before + later)
    if before and whole is not None:
        return float(whole[0]), whole[1:]
    times = _label_times(found, later)
    if times is not None:
        return start_time(times), times
    times = np.arange(1.0, len(later) + 1)
    if roles.times is None and _holds_unknown_units([found.read[label] for label in later]):
        table.doubt(
            f"The visits {listing(later)} hold numbers whose units are not known, so time counts them 1, 2, 3 and so "
            "on. If they are not evenly spaced, give their times.",
            Answer("Count them", {"times": list(range(1, len(later) + 1))}),
        )
    elif roles.times is None:
        table.notes.append("Not every visit's label holds a time, so time counts the visits 1, 2, 3 and so on.")
    return start_time(times), times


def _holds_unknown_units(labels: list[Label]) -> bool:
    """Whether the labels' numbers have no known unit, and do more than count the visits."""
    numbers = [label.numbers[0] for label in labels if label.days is None and len(label.numbers) == 1]
    return len(labels) > 2 and any(later != earlier + 1 for earlier, later in pairwise(numbers))


def start_time(times: Array) -> float:
    """Time 0, unless that would sit far from the visits, as when they are numbered from 4."""
    step = times[1] - times[0] if len(times) > 1 else 1.0
    return 0.0 if 0 < times[0] <= 3 * step else float(times[0] - step)
