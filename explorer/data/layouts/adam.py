"""Which subjects and rows of an ADaM data set are to be analysed, and in which arm."""

import re

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import counted, listing
from explorer.core.note import Answer, Cells, doubt, offer
from explorer.data.doubts import LikelierReadingError
from explorer.data.layouts.cdisc import Findings
from explorer.data.layouts.filters import matches
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.words import named

# The populations that are everyone who was randomised, or nearly, and the narrower ones. P is for one parameter.
# R is for one record, and a subject with no such record is outside.
OF_RECORDS = ("ITTRFL", "FASRFL")
AS_RANDOMISED = ("ITTFL", "RANDFL", "FASFL", "ITTPFL", "FASPFL", *OF_RECORDS)
NARROWER = ("MITTFL", "EFFFL", "SAFFL", "PPROTFL", "PPSFL", "COMPLFL")
CARRIED = ("(is)?[lbw]ocf(fl|flag)?|imp(utation)?(type|method)",)
ANALYSIS_FLAG = re.compile(r"(?i)ANL\d\dFL")
# The derivations of a value that was measured at that visit. Any other fills in a visit, or sums up several.
MEASURED = re.compile(r"(?i)AVERAGE|MEAN|MEDIAN|.*LO[QD].*")


def in_population(table: Table, roles: Roles, findings: Findings) -> Table:
    """The rows of the subjects who were randomised, unless the user filtered on a population."""
    flags = list(filter(None, map(table.find, (*AS_RANDOMISED, *NARROWER))))
    if any(table.find(name) in flags for name in roles.where or {}):
        return table
    subject = table.text(table.column("USUBJID")).codes
    outside = {}
    for flag in flags:
        members = subject[matches(table, flag, ["Y", "1"], strict=False)]
        # A subject whom the subject-level file added has no results, and may have no flag either.
        is_told = (table.text(flag).codes >= 0) | (table.text(findings.value).codes >= 0)
        outside[flag] = np.setdiff1d(subject[is_told], members) if len(members) else members
    # A parameter's own flag narrows the subjects' one.
    applied = [
        *(flag for flag in flags[:1] if flag.upper() in AS_RANDOMISED),
        *(f for f in flags if f.upper() == "ITTPFL"),
    ]
    applied = list(dict.fromkeys(applied))
    if len(left_out := np.unique([one for flag in applied for one in outside.pop(flag)])):
        table = table.with_frame(table.frame[~np.isin(subject, left_out)])
        table.note(
            "outside_population",
            "Left out {subjects} whose {flag} is not Y. To choose the population yourself, filter on its flag.",
            subjects=counted(len(left_out), "subject"),
            flag=" or ".join(applied),
        )
        outside = {flag: np.setdiff1d(others, left_out) for flag, others in outside.items()}
    if narrower := [f"{flag} would leave out {len(others):,}" for flag, others in outside.items() if len(others)]:
        table.note(
            "other_populations",
            "Other populations were not applied: {flags}. Filter on a flag to apply it.",
            flags=", ".join(narrower),
        )
    return table


def planned_arm(table: Table) -> str | None:
    """The arm of the first period, if some go on to another arm, as in an extension. In a crossover all arms do."""
    current, first = table.find("TRTP"), table.find("TRT01P")
    if not (current and first):
        return None
    cells = pd.DataFrame({name: table.labels(table.column(name)).codes for name in ("USUBJID", current, first)})
    subjects = cells[cells[current] >= 0].groupby("USUBJID").agg({current: "nunique", first: "max"})
    changed = subjects[current] > 1
    if not changed.any() or (changed.groupby(subjects[first]).mean() > 0.5).all():
        return None
    table.note(
        "first_period_arm",
        "{current} changes for {subjects}, so the arms are those of {first}, as randomised.",
        current=current,
        subjects=counted(changed.sum(), "subject"),
        first=first,
    )
    return first


def _imputing(table: Table, column: str) -> list[str]:
    """The kinds of derivation that hide the dropout. One that is on every row is how the parameter itself is made."""
    labels = table.labels(column)
    kinds = [kind for kind in labels.categories if not MEASURED.fullmatch(kind)]
    return [] if len(labels.categories) == 1 and not labels.isna().any() else kinds


def _measured_rows(table: Table, column: str) -> Array:
    kinds = _imputing(table, column)
    usable = ~matches(table, column, kinds, strict=False)
    if kinds:
        table.note(
            "imputed_rows_removed",
            "Imputed rows removed, as they hide the dropout: {count:,} (DTYPE {kinds}).",
            count=(~usable).sum(),
            kinds=Cells(kinds),
        )
    if kept := [kind for kind in table.labels(column).categories if kind not in kinds]:
        table.note("derived_rows_kept", "Rows whose DTYPE is {kinds} were measured, and are kept.", kinds=Cells(kept))
    return usable


def _row_flags(table: Table, roles: Roles) -> list[str]:
    """The flags that a row must have, of those that the user has not filtered on: the first of each kind in use."""
    chosen = [str(table.find(name)).upper() for name in roles.where or {}]
    analyses = (
        [] if any(map(ANALYSIS_FLAG.fullmatch, chosen)) else sorted(filter(ANALYSIS_FLAG.fullmatch, table.columns))
    )
    records = [] if set(chosen) & set(OF_RECORDS) else list(filter(None, map(table.find, OF_RECORDS)))
    analyses, records = (
        [flag for flag in own if matches(table, flag, ["Y"], strict=False).any()] for own in (analyses, records)
    )
    if others := analyses[1:]:
        answers = [Answer(flag, {"where": {flag: ["Y"]}}, table.titles.get(flag, "")) for flag in others]
        table.notes.append(
            offer(
                "other_analysis_flags",
                "The rows are those of {flag}. The file also has {others}.",
                *answers,
                flag=analyses[0],
                others=listing(others),
            )
        )
    return [*analyses[:1], *records[:1]]


def analysis_rows(table: Table, roles: Roles, findings: Findings) -> Array:
    """Mark the rows whose outcomes count. The others still say who was in the trial."""
    usable = np.ones(len(table.frame), bool)
    has_value = table.text(findings.value).codes >= 0
    is_baseline = matches(table, findings.baseline_flag, ["Y"], strict=False) if findings.baseline_flag else ~usable
    if (derived := table.find("DTYPE")) and derived not in map(table.find, roles.where or {}):
        usable = _measured_rows(table, derived)
    for flag in _row_flags(table, roles):
        flagged = matches(table, flag, ["Y"], strict=False) | is_baseline
        table.note(
            "unflagged_rows_removed",
            "Rows without the analysis flag {flag} removed: {count:,}.",
            flag=flag,
            count=(usable & ~flagged & has_value).sum(),
        )
        usable = usable & flagged
    if table.find(str(roles.visit)) in (None, findings.visit):
        unassigned = usable & has_value & (table.text(findings.visit).codes < 0)
        if (unassigned & ~is_baseline).any():
            table.note(
                "unassigned_rows_removed",
                "Rows that AVISIT assigns to no visit removed: {count:,}.",
                count=(unassigned & ~is_baseline).sum(),
            )
        usable = usable & ~unassigned
    return usable


def doubt_carried_rows(table: Table, roles: Roles) -> None:
    """Rows that were carried forward may be marked by a flag such as LOCFFL, or by "LOCF" in some other column."""
    for column in set(named(table.columns, CARRIED)) - set(map(table.find, roles.where or {})):
        labels = list(table.labels(column).categories)
        carried = [label for label in labels if re.fullmatch(r"(?i)y|yes|1|[lbw]ocf", label)]
        if carried and len(labels) <= 3 and table.labels(column).isin(carried).mean() < 0.6:
            others = ["", *(label for label in labels if label not in carried)]
            answers = (
                Answer("They are imputed", {"where": {column: others}}),
                Answer("They were measured", {"where": {column: ["", *labels]}}),
            )
            raise LikelierReadingError(
                [
                    doubt(
                        "derived_rows",
                        "Rows whose {column} is {kinds} were left out, as imputed.",
                        *answers,
                        column=column,
                        kinds=Cells(carried),
                    )
                ]
            )


def doubt_derived_rows(table: Table, roles: Roles) -> None:
    """A table that is not quite ADaM may still have its imputed rows."""
    column = table.find("DTYPE")
    if column is None or column in map(table.find, roles.where or {}) or not (imputed := _imputing(table, column)):
        return
    kinds = ["", *table.labels(column).categories]
    removed = doubt(
        "derived_rows",
        "Rows whose {column} is {kinds} were left out. In ADaM such rows are imputed, and hide the dropout.",
        Answer("They are imputed", {"where": {column: [kind for kind in kinds if kind not in imputed]}}),
        Answer("They were measured", {"where": {column: kinds}}),
        column=column,
        kinds=Cells(imputed, 4),
    )
    if table.labels(column).isna().any():
        raise LikelierReadingError([removed])
