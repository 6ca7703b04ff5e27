"""Guess what identifies a row: its subject, the site that numbered the subject, and its visit."""

from itertools import pairwise

import numpy as np
import pandas as pd

from explorer.core.errors import DataError, listing
from explorer.core.note import Answer
from explorer.data.doubts import Question
from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import families, shows_visits
from explorer.data.limits import MAX_VISITS
from explorer.data.meanings import names_a_code
from explorer.data.table import Table, coded
from explorer.data.visits.dates import looks_like_dates
from explorer.data.words import named

MOST_COLUMNS_SEARCHED = 12


def _is_listed_wide(columns: Columns) -> bool:
    roles = columns.roles
    return roles.visit is None or (isinstance(roles.outcome, list) and len(roles.outcome) > 1)


def _family_columns(columns: Columns) -> set[str]:
    if isinstance(columns.roles.outcome, list):
        return set(columns.roles.outcome) if len(columns.roles.outcome) > 1 else set()
    found = families(columns, columns.free())
    return {column for family in found if shows_visits(columns, family) for column in family.columns}


def _named_visits(columns: Columns) -> list[str]:
    if isinstance(columns.roles.visit, str):
        return [columns.roles.visit]
    return [column for column in columns.table.named(columns.free(), names.VISIT) if columns.distinct(column) > 1]


def guess_subject(columns: Columns) -> str | None:
    """A column named like one; or else one whose values each come once at every visit."""
    free = columns.free()
    by_name = [name for name in columns.table.named(free, names.SUBJECT) if columns.distinct(name) > 1 or len(free) < 4]
    visits = [] if _is_listed_wide(columns) else _named_visits(columns)[:1]
    if by_name and not (visits and columns.repeats(by_name[0]) == 0):
        return by_name[0]
    if _is_listed_wide(columns) or (not visits and _family_columns(columns)):
        return _row_names(columns)
    pairs = [(one, visit) for one in free[:MOST_COLUMNS_SEARCHED] for visit in visits or free[:MOST_COLUMNS_SEARCHED]]
    fits = list(dict.fromkeys(one for one, visit in pairs if one != visit and _could_identify(columns, one, visit)))
    explained = {one: sum(columns.determined(other, one) for other in free if other != one) for one in fits}
    best = [
        one
        for one in fits
        if explained[one] == max(explained.values()) and (visits or explained[one] or one == free[0])
    ]
    if best and all(columns.equivalent(best[0], other) for other in best[1:]):
        return best[0]
    if not best and (number := _number_within_a_site(columns, free)):
        return number
    if by_name or not (visits or best):
        return by_name[0] if by_name else _row_names(columns)
    raise Question(
        f"Which column identifies a subject? Choose from {listing(best or free)}.",
        columns.table.choices("subject", best or free),
    )


def _number_within_a_site(columns: Columns, free: list[str]) -> str | None:
    """Of two leading columns that only together identify a subject, the one with more values."""
    for pair in pairwise(free[:3]):
        if _has_visits_within(columns, *pair):
            return max(pair[::-1], key=columns.distinct)
    return None


def _has_visits_within(columns: Columns, first: str, second: str) -> bool:
    """Whether the rows that share both columns' values look like one subject's, each at another of a few visits."""
    repeated = columns.repeats(first, second)
    few = [name for name in columns.free()[:MOST_COLUMNS_SEARCHED] if columns.distinct(name) * (1 - repeated) < 2.5]
    return repeated > 0.25 and any(columns.repeats(first, second, name) == 0 for name in few)


def _could_identify(columns: Columns, subject: str, visit: str) -> bool:
    if columns.repeats(subject) <= 0.25 or columns.repeats(subject, visit) > 0.02:
        return False
    if visit in _named_visits(columns) or looks_like_dates(columns.table, visit):
        return True
    return columns.distinct(visit) <= MAX_VISITS and _fill(columns, subject, visit) > 0.4


def _fill(columns: Columns, subject: str, visit: str) -> float:
    """The share of all subject and visit pairs that have a row."""
    return float((columns.codes(visit) >= 0).sum() / (columns.distinct(subject) * columns.distinct(visit)))


def _row_names(columns: Columns) -> str | None:
    """A leading column of a wide table that gives every row a running number, or first of all a name, of its own."""
    table = columns.table
    if named(table.columns, names.COUNT):  # Its rows may be patterns, and not subjects.
        return None
    for name in (name for name in table.columns[:3] if not named([name], names.UNNAMED)):
        if name not in columns.free() or len(table.frame) < 8 or columns.distinct(name) < len(table.frame):
            continue
        if table.numeric_share(name) < 0.5 and not looks_like_dates(table, name):
            return name
        numbers = pd.Series(columns.rough_numbers(name))
        is_running = np.ptp(numbers) < 1.2 * len(numbers) or (
            name == table.columns[0] and numbers.is_monotonic_increasing
        )
        if (numbers % 1 == 0).all() and is_running and name not in _family_columns(columns):
            return name
    return None


def guess_site(columns: Columns) -> str | None:
    """A column within which subjects are numbered afresh, so that one number is several people."""
    subject = columns.roles.subject
    if subject is None or columns.repeats(subject) == 0:
        return None
    visits = [] if _is_listed_wide(columns) else _named_visits(columns)[:1]
    if visits and columns.repeats(subject, *visits) == 0:
        return None
    outcomes = set() if visits else _family_columns(columns)
    varying = [name for name in columns.table.columns if name not in outcomes and columns.clashes(name, subject)]
    for site in sorted(varying, key=lambda name: not _names_a_site(name)):
        if site in visits or (columns.codes(site) < 0).any() or 2 * columns.distinct(site) > len(columns.table.frame):
            continue
        if (visits or outcomes) and columns.repeats(subject, site, *visits):
            continue
        # Were they one person, an age or a sex would not differ between the sites.
        mended = [name for name in varying if name != site and not columns.clashes(name, subject, site)]
        personal = named(mended, names.DEMOGRAPHIC)
        if _names_a_site(site) and (personal or named(mended, names.ARM)):
            return site
        is_long = not visits and not outcomes and _has_visits_within(columns, subject, site)
        is_beside = abs(columns.table.columns.index(site) - columns.table.columns.index(subject)) == 1
        is_needed = is_long and not _has_visits_within(columns, subject, subject)
        if ((_names_a_site(site) or personal) and (visits or outcomes or is_long)) or (is_needed and is_beside):
            columns.table.doubt(
                "numbered_within_site",
                "A number in {subject} comes up under more than one {site}, so each was read as another subject.",
                Answer("They are different subjects", {"site": site}),
                Answer("They are the same subject", {"site": None}),
                subject=subject,
                site=site,
            )
            return site
    return None


def _names_a_site(column: str) -> bool:
    return names_a_code(column) or column == "Sheet"


def number_within_site(table: Table, subject: str, site: str) -> None:
    """Put the site in front of each subject's number."""
    sites, numbers = (pd.Series(cells).astype(object) for cells in (table.labels(site), table.text(subject)))
    if sites.isna().any():
        raise DataError(f"{table.where(site, int(sites.isna().argmax()))} is empty. Every row needs its site.")
    table.put(subject, coded(sites + "/" + numbers))
    table.note(
        "identified_with_site",
        "A subject is identified by {site} and {subject} together.",
        site=site,
        subject=subject,
    )


def guess_visit(columns: Columns) -> str | None:
    """A column named like one; or else one whose few values each come once for a subject; or else the dates."""
    subject = columns.roles.subject
    if subject is None or _is_listed_wide(columns):
        return None
    if columns.repeats(subject) == 0:
        return next((name for name in named(columns.free(), names.VISIT[:2]) if columns.distinct(name) == 1), None)
    varying = columns.free(constant=False)
    few = [name for name in varying if columns.distinct(name) <= MAX_VISITS]
    if by_name := columns.table.named(varying, names.VISIT):
        return next((name for name in by_name if name in few), by_name[0])
    unique = [
        name for name in varying if columns.repeats(subject, name) <= 0.05 and (columns.codes(name) >= 0).mean() > 0.8
    ]
    shared = sorted((name for name in unique if name in few), key=lambda name: -_fill(columns, subject, name))
    shared = [name for name in shared if _fill(columns, subject, name) > 0.4]
    if shared and all(columns.equivalent(shared[0], other) or _fill(columns, subject, other) < 0.5 for other in shared):
        same = [name for name in shared if columns.equivalent(shared[0], name)]
        return min(same, key=columns.table.numeric_share)
    if not shared and columns.repeats(subject) < 0.2:
        return None  # A wide file with a repeated subject, which gets its own message.
    timed = [
        name for name in unique if looks_like_dates(columns.table, name) or named([name], (".*days?|days?.*|ady",))
    ]
    timed = timed or [name for name in unique if _rises(columns, subject, name)]
    if timed and not shared:
        return timed[0]
    choices = shared or varying
    raise Question(
        f"Which column holds the visit? Choose from {listing(choices)}.", columns.table.choices("visit", choices)
    )


def _rises(columns: Columns, subject: str, name: str) -> bool:
    """Whether a column grows from each of a subject's rows to the next, as time does."""
    steps = pd.Series(columns.rough_numbers(name)).groupby(columns.codes(subject)).diff().dropna()
    return len(steps) > 10 and bool((steps > 0).all())
