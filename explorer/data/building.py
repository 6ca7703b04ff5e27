"""Build the `Trial` once the roles and the visits are settled."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.family import AS_READ
from explorer.core.options import GUESS
from explorer.core.trial import Auxiliary, Deaths, Exposure, Regimens, Trial
from explorer.data.auxiliary import auxiliaries
from explorer.data.checks import check_arms_are_seen, check_subjects
from explorer.data.clusters import clusters_of
from explorer.data.doubts import added_to
from explorer.data.exposure import rates_of
from explorer.data.fates import fates_of
from explorer.data.layouts.cdisc import findings_of, first_label
from explorer.data.needless import needless_roles
from explorer.data.offers import offers_in
from explorer.data.outcome import Coding, is_change
from explorer.data.regimens import regimens
from explorer.data.roles import Roles
from explorer.data.stopping import first_visit_off
from explorer.data.subjects import Subjects
from explorer.data.suspected_codes import point_out_codes
from explorer.data.table import Table
from explorer.data.visits.cells import VisitCells
from explorer.data.visits.labels import label_of
from explorer.data.visits.long import long_measurements
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.schedule import Schedule
from explorer.data.visits.wide import wide_measurements
from explorer.data.words import words_of

# An exposure whose name has the plural of one of these gives the rates their unit.
PERIODS = ("hour", "day", "week", "month", "year")


class Parts(NamedTuple):
    """What a trial is built from. ``baseline_column`` holds the baselines if they have a column of their own."""

    table: Table
    people: Subjects
    scale: Coding
    visits: Schedule
    baseline_column: Array | None
    covariates: pd.DataFrame


def check_distinct(roles: Roles) -> None:
    """Refuse roles that do not go together."""
    used = [roles.subject, roles.visit, roles.arm, roles.count, *roles.outcome]
    for column in used:
        if column is not None and used.count(column) > 1:
            raise DataError(f"Column {column!r} has two roles. Give it one.")
    if roles.visit and (len(roles.outcome) > 1 or roles.subject is None):
        raise DataError("A table with a visit column needs a subject column and one outcome column.")
    followed = roles.followed_columns()
    for column in followed:
        if column in (roles.subject, roles.visit, *roles.outcome) or followed.count(column) > 1:
            raise DataError(f"Column {column!r} has two roles. Give it one.")
    if roles.recovered and len(roles.recovered) != len(roles.outcome):
        raise DataError("Recovered values need one column for each outcome column.")


def measurements_of(table: Table, roles: Roles, people: Subjects, scale: Coding, usable: Array) -> Measurements:
    gather = long_measurements if roles.visit else wide_measurements
    return gather(table, roles, people, scale, usable)


def baseline_column(table: Table, roles: Roles, people: Subjects, scale: Coding, visits: list[str]) -> Array | None:
    """Each subject's baseline, if the role names a column. Where a visit has the same name, the visit is meant."""
    name = roles.baseline
    if name not in table.columns or str(name).casefold() in map(str.casefold, visits):
        return None
    assert name
    categorical = scale.scores is not None and table.numeric_share(name) <= 0.5
    outcomes = {label for _, label in scale.levels}
    coded_alike = scale.event is not None and set(table.text(name).categories) <= outcomes
    return people.one_each(name, scale.read(table, name) if categorical or coded_alike else table.numbers(name))


def build(parts: Parts, roles: Roles, given: Roles) -> Trial:
    """The trial, with the roles that follow from its values recorded in ``roles``."""
    table, people, scale, visits = parts.table, parts.people, parts.scale, parts.visits
    follow_up = visits.found.positions(visits.follow_up)
    y = visits.found.y[:, follow_up]
    recovered = None if visits.found.recovered is None else visits.found.recovered[:, follow_up]
    baseline = _baseline(parts, roles)
    title = _title(table, roles)
    _point_out_values(parts, roles, title, y)
    arms, arm = people.arms()
    reason = people.reasons()
    copies = people.copies()
    check_subjects(table, arms, arm[copies], y[copies])
    check_arms_are_seen(table, arms, arm[copies], y[copies], visits.follow_up)
    cells = VisitCells(table, roles, people, visits)
    deaths, ongoing, reason = fates_of(cells, reason)
    clusters = clusters_of(cells, arms, arm)
    stop = first_visit_off(cells, reason, ongoing)
    covariates = parts.covariates
    if given.covariates is GUESS:
        roles.covariates = [name for name in roles.covariates if name not in (roles.death, roles.ongoing)]
        covariates = covariates[roles.covariates]
    taken = regimens(cells, arms, arm)
    auxiliary = auxiliaries(cells)
    offers = offers_in(cells, reason, AS_READ[scale.kind], y)
    exposure = None
    if roles.exposure:
        exposure, baseline = rates_of(cells, baseline)
        y = y / exposure.values
        recovered = None if recovered is None else recovered / exposure.values
    roles.planned_exposure = exposure and exposure.planned
    roles.reference = arms[0] if roles.arm else None
    roles.kind = scale.kind
    roles.event = scale.levels[1].label if AS_READ[scale.kind].is_share else None
    roles.change = is_change(table, roles, baseline, y)
    roles.encoding = roles.encoding or table.encoding
    roles.combine = list(table.combined) or roles.combine
    notes = [replace(note, answers=added_to(given.given(), note.answers)) for note in table.notes]
    return Trial(
        name=Path(table.name).stem,
        outcome=title,
        kind=scale.kind,
        visits=tuple(visits.follow_up),
        times=visits.times,
        y=y[copies],
        subjects=people.ids if roles.count is None else np.array([str(i + 1) for i in range(len(copies))], object),
        arms=arms,
        arm=arm[copies],
        covariates=covariates.iloc[copies].reset_index(drop=True),
        baseline=None if baseline is None else baseline[copies],
        reason=None if reason is None else reason[copies],
        recovered=None if recovered is None else np.where(np.isnan(y), recovered, np.nan)[copies],
        stop=None if stop is None else stop[copies],
        taken=taken and Regimens(taken.codes[copies], taken.names),
        auxiliary={
            name: Auxiliary(values[copies], None if first is None else first[copies])
            for name, (values, first) in auxiliary.items()
        },
        exposure=exposure and exposure.of_cells(copies),
        deaths=deaths and Deaths(deaths.cells[copies], deaths.time[copies]),
        ongoing=None if ongoing is None else ongoing[copies],
        clusters=clusters and clusters._replace(codes=clusters.codes[copies]),
        reading=(*notes, *offers),
        covariate_titles={name: table.titles[name] for name in covariates if table.titles.get(name)},
        arm_name=roles.arm or "arm",
        baseline_name=roles.baseline if roles.baseline in table.columns else "baseline",
        baseline_time=visits.baseline_time,
        change=roles.change,
        visit_name="Day" if visits.found.counts_from_first else _visit_name(table, roles),
        levels=scale.levels,
        bounds=(roles.bounds[0], roles.bounds[1]) if roles.bounds else None,
        units=_units(table, roles, exposure),
        roles=roles.given(),
        given=given.given(),
        visits_in_file=tuple(visits.in_file),
        needless_roles=needless_roles(table, roles, given, baseline, y) | visits.evident,
    )


def _baseline(parts: Parts, roles: Roles) -> Array | None:
    visit = parts.visits.baseline_visit
    values = parts.baseline_column if visit is None else parts.visits.found.at(visit)
    if values is None:
        return None
    if np.isnan(values).all():
        raise DataError(f"The baseline {roles.baseline!r} has no values. Choose another, or none.")
    if lacking := np.isnan(values).sum():
        parts.table.note(
            "baseline_missing", "The baseline is missing for {subjects}.", subjects=counted(lacking, "subject")
        )
    return values


def _point_out_values(parts: Parts, roles: Roles, title: str, y: Array) -> None:
    """Missing codes, and outcomes out of bounds."""
    table, visits = parts.table, parts.visits
    if not AS_READ[parts.scale.kind].is_share and not roles.levels:
        used = list(filter(None, [visits.baseline_visit, *visits.follow_up]))
        point_out_codes(table, roles, title, roles.outcome, visits.found.y[:, visits.found.positions(used)])
    if parts.baseline_column is not None:
        name = str(roles.baseline)
        point_out_codes(table, roles, f"The baseline {name}", [name], parts.baseline_column)
    if roles.bounds and (outside := ((y < roles.bounds[0]) | (y > roles.bounds[1])).sum()):
        table.warn(
            "outside_bounds",
            "{outcomes} lie outside the possible range, and were kept.",
            outcomes=counted(outside, "outcome"),
        )


def _units(table: Table, roles: Roles, exposure: Exposure | None) -> str:
    if exposure is None:
        findings = findings_of(table)
        stated = first_label(table, findings.unit) if findings and roles.outcome == [findings.value] else ""
        return stated or table.units.get(roles.outcome[-1], "")
    periods = [word.removesuffix("s") for word in words_of(exposure.name) if word.endswith("s")]
    return next((f"per {word}" for word in periods if word in PERIODS), f"per unit of {exposure.name}")


def _visit_name(table: Table, roles: Roles) -> str:
    return table.titles.get(roles.visit, roles.visit) if roles.visit else "Visit"


def _title(table: Table, roles: Roles) -> str:
    column = roles.outcome[-1]
    findings = findings_of(table)
    if findings and (findings.title or findings.parameter) and column.upper() in (findings.value.upper(), "CHG"):
        return first_label(table, findings.title or findings.parameter) + (
            " (change)" if column.upper() == "CHG" else ""
        )
    if len(roles.outcome) == 1:
        return table.titles.get(column, column)
    if len(titles := {table.titles.get(name) for name in roles.outcome}) == 1 and None not in titles:
        return str(titles.pop())
    starts = {re.split(r"[\W_]" if re.search(r"[\W_]", name) else r"\d", name)[0] for name in roles.outcome}
    ends = {re.split(r"[\W_]", name)[-1] for name in roles.outcome}
    stem = starts.pop() if len(starts) == 1 else ends.pop() if len(ends) == 1 else ""
    is_a_visit = label_of(f"{stem} 1").days or label_of(stem).phase or stem.casefold() in ("visit", "time")
    return stem if len(stem) > 1 and not is_a_visit else "Outcome"
