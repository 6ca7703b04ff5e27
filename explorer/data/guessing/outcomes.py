"""Guess the outcome's column or columns, and a column of baselines."""

import re

from explorer.core.errors import listing
from explorer.core.note import Answer
from explorer.data.doubts import Question
from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns, on_one_scale
from explorer.data.guessing.families import CHANGE, DERIVED, Family, alike_columns, families, relatives, shows_visits
from explorer.data.guessing.housekeeping import is_status_of
from explorer.data.guessing.measures import MOST_COMPARED, Standing, is_total, standings
from explorer.data.layouts.cdisc import findings_of
from explorer.data.visits.dates import looks_like_dates
from explorer.data.visits.labels import Phase, glued_stem, is_number, labels_of, phase_of, tokens_of
from explorer.data.words import key, named, words_of


def long_outcome(columns: Columns) -> list[str]:
    """The one measure that changes from visit to visit. If another could be it, the user is asked."""
    table = columns.table
    if (findings := findings_of(table)) and findings.value in columns.free():
        return [findings.value]
    varying = columns.free(constant=False) or columns.free()
    if by_name := named(varying, names.OUTCOME):
        return by_name[:1]
    ranked = standings(columns, varying)
    likely = [name for name, standing in ranked.items() if standing < Standing.UNLIKELY]
    best = [name for name in likely if ranked[name] == ranked[likely[0]]]
    if len(best) > 1 and len(best) <= MOST_COMPARED:
        best = [name for name in best if _own_baselines(columns, [name])] or best
    if not likely and len(ranked or varying) == 1:
        best = [name for name in ranked or varying if not named([name], names.DEMOGRAPHIC)]
    said_to_be = table.named(best, (".*(primary|outcome|endpoint).*",))
    candidates = list(dict.fromkeys([*said_to_be, *best, *(ranked or varying)]))
    if len(best) != 1:
        text = f"Which column is the outcome? Choose from {listing(candidates, 40)}."
        raise Question(text, table.choices("outcome", candidates))
    if rivals := [name for name in likely if name not in best]:
        _doubt_outcome(columns, best, rivals, table.choices("outcome", candidates))
    return best


def _doubt_outcome(columns: Columns, chosen: list[str], rivals: list[str], answers: list[Answer]) -> None:
    columns.table.doubt(
        "outcome_has_rivals",
        "{chosen} was taken as the outcome, but it could be {rivals}.",
        *answers,
        chosen=listing(chosen, 4),
        rivals=listing(rivals, 40),
    )


def _family_answer(columns: Columns, family: Family) -> Answer:
    return Answer(", ".join(family.columns), {"outcome": family.columns}, columns.table.preview(family.columns[-1]))


def _without_lesser(columns: Columns, found: list[Family]) -> list[Family]:
    """The families other than ages, statuses, and the items of a total."""
    found = [family for family in found if not named(family.stem[:1], names.DEMOGRAPHIC)]
    if len(found) > MOST_COMPARED:
        return found
    found = [
        one
        for one in found
        if not any(is_status_of(columns, one.columns[-1], other.columns[-1]) for other in found if other != one)
    ]
    for total in found:
        items = [one.columns[0] for one in found if one != total and len(one.columns) == len(total.columns)]
        if not any(map(is_number, total.stem[1:])) and is_total(columns, total.columns[0], items):
            return [total]
    return found


def wide_outcome(columns: Columns) -> list[str]:
    """The one family of columns that looks like a measure at several visits, in the file's order."""
    table = columns.table
    unused = {*columns.free(), columns.roles.baseline}
    free = [name for name in table.columns if name in unused and not looks_like_dates(table, name)]
    candidates = [name for name in free if columns.could_be_outcome(name) or columns.distinct(name) < 2]
    every = families(columns, free)
    found = [one for one in every if 2 * len(set(one.columns) & set(candidates)) >= len(one.columns)] or every
    likely = [family for family in found if shows_visits(columns, family)]
    alike = [] if likely else alike_columns(columns, candidates)
    alike = [family for family in alike if not found or shows_visits(columns, family)]
    measured = [family for family in likely if not any(map(DERIVED.fullmatch, family.stem))]
    if not named(candidates, (*names.OUTCOME, "y")) and len(alike) == 1:
        table.doubt(
            "outcome_by_values",
            "{columns} were taken as the outcome at each visit, since they hold like values.",
            Answer("They are", {"outcome": alike[0].columns}),
            columns=listing(alike[0].columns),
        )
        return alike[0].columns
    choices = measured or likely or found
    # Grades in words are no numbers, but could be the outcome all the same.
    graded = [one for one in every if one not in found and shows_visits(columns, one)]
    graded = [one for one in graded if max(map(columns.distinct, one.columns)) <= names.MOST_STATES]
    serious = _without_lesser(columns, [*choices, *graded])
    best = [family for family in serious if family in choices] or serious
    choices = [*serious, *(family for family in choices if family not in serious)]
    if len(best) == 1:
        if rivals := [family.columns[-1] for family in serious if family not in best]:
            _doubt_outcome(columns, best[0].columns, rivals, [_family_answer(columns, family) for family in choices])
        return _with_relatives(columns, best[0], candidates)
    if not choices and (single := named(candidates, (*names.OUTCOME, "y"))):
        return single[:1]
    numeric = [name for name in candidates if table.numeric_share(name) > 0.5]
    if not choices and len(numeric) == 1 and columns.roles.exposure:
        return numeric
    answers = [_family_answer(columns, family) for family in choices]
    listed = listing([answer.label for answer in answers] or candidates or free, 40)
    otherwise = "" if answers else " If instead each row is one visit, choose the subject and visit columns."
    raise Question(
        f"Which columns hold the outcome at each visit? Choose from {listed}.{otherwise}",
        answers or table.choices("outcome", numeric),
    )


def _with_relatives(columns: Columns, family: Family, candidates: list[str]) -> list[str]:
    others = relatives(columns, family, candidates)
    if not others:
        return family.columns
    joined = [name for name in columns.table.columns if name in (*family.columns, *others)]
    columns.table.doubt(
        "column_like_visit",
        "{others} was read as a visit, since its values are like those of {columns}.",
        Answer("It is the outcome at a visit", {"outcome": joined}),
        Answer("It is something else", {"outcome": family.columns}),
        others=listing(others),
        columns=listing(family.columns, 4),
    )
    return joined


def later_visits(columns: Columns) -> list[str]:
    """The free columns that are the outcome at visits which the user did not list, or are worked out from it."""
    outcome = columns.roles.outcome
    if columns.roles.visit:
        return []
    own = [family for family in families(columns, columns.table.columns) if set(outcome) <= set(family.columns)]
    first = columns.rough_numbers(outcome[0])
    found = []
    for name in columns.free():
        tokens = tokens_of(name)
        is_member = any(name in family.columns for family in own) and on_one_scale(columns.rough_numbers(name), first)
        has_stem = any(family.stem and set(family.stem) <= set(tokens) for family in own)
        if is_member or (has_stem and any(map(CHANGE.fullmatch, tokens))):
            found.append(name)
    return found


def measured_later(columns: Columns) -> list[str]:
    """A wide table's columns that hold another measure at one of the outcome's later visits."""
    if columns.roles.visit:
        return []
    times = {label.time for label in labels_of(columns.roles.outcome) if label.time is not None}
    found = []
    for family in families(columns, columns.free()):
        if family.stem and shows_visits(columns, family):
            labels = labels_of(family.columns)
            first = 0 if 0 in (*times, *(label.time for label in labels)) else 1  # Visit 1 may be the baseline.
            found += [label.text for label in labels if label.time in times and (label.time or 0) > first]
    return found


def baseline_column(columns: Columns) -> str | None:
    """A column with one value a subject, named as the outcome's baseline or just as the baseline."""
    outcome = columns.roles.outcome
    free = [name for name in columns.free(constant=True) if columns.distinct(name) > 1]
    return next(
        iter(_own_baselines(columns, outcome) + columns.table.named(free, (names.BASELINE,)) + _just_baseline(free)),
        None,
    )


def _just_baseline(free: list[str]) -> list[str]:
    return [name for name in free if re.fullmatch(Phase.BASELINE.value, key(name)) and not key(name).startswith("rand")]


def _own_baselines(columns: Columns, outcome: list[str]) -> list[str]:
    free = [name for name in columns.free(constant=True) if name not in outcome and columns.distinct(name) > 1]
    stems = {key(re.sub(r"(?i)[\W_]*(chg|change)$", "", outcome[0]))}
    if len(outcome) > 1:
        stems = {key(re.split(r"[\W_]", outcome[0])[0]), key(re.split(r"\d", outcome[0])[0])}
    patterns = tuple(
        f"{stem}({names.BASELINE}|0)|({names.BASELINE}){stem}" for stem in map(re.escape, sorted(stems)) if stem
    )
    shared = set.intersection(*(set(tokens_of(name)) for name in outcome))

    own_title = set(words_of(columns.table.titles.get(outcome[0], "")))

    def is_own(name: str) -> bool:
        rest = " ".join(word for word in words_of(name) if word not in shared and word not in ("at", "in"))
        is_early = phase_of(rest) in (Phase.BASELINE, Phase.BEFORE) and " " not in rest
        has_stem = bool(shared) and shared <= set(tokens_of(name))
        is_glued_zero = glued_stem([name, *outcome]) == name[:-1]  # As 'cd40' is, beside 'cd420'.
        title = set(words_of(columns.table.titles.get(name, "")))
        is_titled_so = bool(own_title) and own_title < title and phase_of(" ".join(title - own_title)) is Phase.BASELINE
        return (is_early and has_stem) or is_glued_zero or is_titled_so

    return list(dict.fromkeys(named(free, patterns) + [name for name in free if is_own(name)]))
