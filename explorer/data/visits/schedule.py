"""Settle which visits are used, in what order, which is the baseline, and their times."""

from typing import NamedTuple

from explorer.core.arrays import Array
from explorer.core.errors import DataError
from explorer.data.limits import MAX_VISITS
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits.choosing import choose_visits
from explorer.data.visits.long import too_many_visits
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.off_schedule import without_rare
from explorer.data.visits.times import settle_times


class Schedule(NamedTuple):
    """The visits as they are used. ``found`` is the measurements, after any were moved into windows."""

    found: Measurements
    baseline_visit: str | None
    follow_up: list[str]
    baseline_time: float
    times: Array
    in_file: list[str]  # Every visit that could be used, in order.
    evident: frozenset[str]  # Which of the roles visits and times are what the file plainly shows anyway.


def schedule(table: Table, roles: Roles, found: Measurements, column: Array | None, is_listed: bool) -> Schedule:
    """Settle the roles ``visits`` and ``times``, and ``baseline`` if it is a visit.

    ``column`` holds the baselines if they have a column of their own. ``is_listed`` says that the user listed a wide
    table's outcome columns, and so gave their order.
    """
    is_given = bool(roles.visits) or is_listed
    chosen = choose_visits(table, roles, found, column, is_given)
    used = chosen.used
    is_labelled = bool(roles.visit) and not roles.windows
    if is_labelled and len(used) > MAX_VISITS + 1:
        raise too_many_visits(str(roles.visit), len(used))
    # Windows, and a wide table's outcome columns, already say which visits there are.
    if is_labelled or roles.visits or (not roles.visit and chosen.skipped + used != found.labels):
        roles.visits = used
    if is_labelled:
        found, used = without_rare(table, roles, found, used, is_given)
    baseline_visit = used[0] if column is None and used[0] == roles.baseline else None
    follow_up = used[1:] if baseline_visit else used
    if not 0 < len(follow_up) <= MAX_VISITS:
        raise DataError(
            f"There are {len(follow_up)} follow-up visits; a trial needs 1 to {MAX_VISITS}. Check the baseline and the "
            "other roles."
        )
    before = [chosen.start] if chosen.start else []
    if not before and column is not None and not roles.visit:
        before = [str(roles.baseline)]  # Its name may hold its time, as 'week0' does.
    times = settle_times(table, roles, found, before, follow_up)
    evident = {"visits"} if chosen.is_evident and is_labelled else set()
    if times.is_evident:
        evident.add("times")
    return Schedule(
        found, baseline_visit, follow_up, times.baseline, times.follow_up, chosen.in_file, frozenset(evident)
    )
