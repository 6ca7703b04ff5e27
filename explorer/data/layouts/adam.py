"""The conventions of CDISC ADaM data sets."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import counted, listing
from explorer.core.note import Answer, Cells
from explorer.data.doubts import Question
from explorer.data.layouts.filters import matches
from explorer.data.roles import Roles
from explorer.data.table import Table

PARAMETER = ("PARAMCD", "PARAM", "PARAMN")
COVARIATES = ("AGE", "AGEGR1", "SEX", "RACE", "ETHNIC", "COUNTRY", "REGION1", "SITEGR1", "SITEID")
# The populations that are everyone who was randomised, or nearly, and the narrower ones.
AS_RANDOMISED = ("ITTFL", "RANDFL", "FASFL")
NARROWER = ("MITTFL", "EFFFL", "SAFFL", "PPROTFL", "PPSFL", "COMPLFL")


def is_adam(table: Table) -> bool:
    """Whether the table has the columns of a CDISC ADaM data set of results."""
    return all(map(table.find, ("USUBJID", "AVAL", "AVISIT")))


def in_population(table: Table, roles: Roles) -> Table:
    """The rows of the subjects who were randomised, unless the user filtered on a population."""
    flags = list(filter(None, map(table.find, (*AS_RANDOMISED, *NARROWER))))
    if not is_adam(table) or any(table.find(name) in flags for name in roles.where or {}):
        return table
    subject = table.text(table.column("USUBJID")).codes
    outside = {}
    for flag in flags:
        members = subject[matches(table, flag, ["Y", "1"], strict=False)]
        # A subject whom the subject-level file added has no results, and may have no flag either.
        is_told = (table.text(flag).codes >= 0) | (table.text(table.column("AVAL")).codes >= 0)
        outside[flag] = np.setdiff1d(subject[is_told], members) if len(members) else members
    if flags and flags[0].upper() in AS_RANDOMISED and len(left_out := outside.pop(flags[0])):
        table = table.with_frame(table.frame[~np.isin(subject, left_out)])
        table.note(
            "outside_population",
            "Left out {subjects} whose {flag} is not Y. To choose the population yourself, filter on its flag.",
            subjects=counted(len(left_out), "subject"),
            flag=flags[0],
        )
        outside = {flag: np.setdiff1d(others, left_out) for flag, others in outside.items()}
    if narrower := [f"{flag} would leave out {len(others):,}" for flag, others in outside.items() if len(others)]:
        table.note(
            "other_populations",
            "Other populations were not applied: {flags}. Filter on a flag to apply it.",
            flags=", ".join(narrower),
        )
    return table


def parameter_titles(table: Table, parameter: str) -> dict[str, str]:
    """Each value of the column of parameters, followed by what PARAM calls it."""
    codes = pd.Series(table.labels(parameter))
    titles = pd.Series(table.labels(table.find("PARAM") or parameter)).astype(object).groupby(codes, observed=True)
    return {
        str(code): f"{code}: {title}" if isinstance(title, str) and title != code else str(code)
        for code, title in titles.first().items()
    }


def analysis_rows(table: Table, roles: Roles) -> Array:
    """Mark the rows of an ADaM file whose outcomes count. The others still say who was in the trial."""
    usable = np.ones(len(table.frame), bool)
    if not is_adam(table):
        return usable
    table.note("adam", "Recognised as CDISC ADaM.")
    parameter = next(filter(None, map(table.find, PARAMETER)), None)
    if parameter and len(names := table.labels(parameter).categories) > 1:
        titles = parameter_titles(table, parameter)
        raise Question(
            f"The file holds {len(names)} parameters: {listing(names, 30)}. Which is the outcome?",
            [Answer(titles[name], {"where": {parameter: [name]}}) for name in names],
        )
    chosen = {table.find(name) for name in roles.where or {}}
    derived, flag, baseline = map(table.find, ("DTYPE", "ANL01FL", "ABLFL"))
    has_value = table.text(table.column("AVAL")).codes >= 0
    is_baseline = matches(table, baseline, ["Y"], strict=False) if baseline else ~usable
    if derived and derived not in chosen:
        usable = matches(table, derived, ["", "AVERAGE"], strict=False)
        if not usable.all():
            kinds = Cells(sorted(set(table.labels(derived)[~usable])))
            table.note(
                "imputed_rows_removed",
                "Imputed rows removed, as they hide the dropout: {count:,} (DTYPE {kinds}).",
                count=(~usable).sum(),
                kinds=kinds,
            )
    if flag and not any(name and name.upper().startswith("ANL") for name in chosen):
        flagged = matches(table, flag, ["Y"], strict=False) | is_baseline
        table.note(
            "unflagged_rows_removed",
            "Rows without the analysis flag {flag} removed: {count:,}.",
            flag=flag,
            count=(usable & ~flagged & has_value).sum(),
        )
        usable = usable & flagged
    if table.find(str(roles.visit)) in (None, table.column("AVISIT")):
        unassigned = usable & has_value & (table.text(table.column("AVISIT")).codes < 0)
        if unassigned.any():
            table.note(
                "unassigned_rows_removed",
                "Rows that AVISIT assigns to no visit removed: {count:,}.",
                count=unassigned.sum(),
            )
        usable = usable & ~unassigned
    return usable


def doubt_derived_rows(table: Table, roles: Roles) -> None:
    """A table that is not quite ADaM may still have its imputed rows."""
    column = table.find("DTYPE")
    if is_adam(table) or column is None or column in map(table.find, roles.where or {}):
        return
    kinds = list(table.labels(column).categories)
    imputed = [kind for kind in kinds if kind.upper() != "AVERAGE"]
    if imputed and table.labels(column).isna().any():
        table.doubt(
            "derived_rows",
            "Rows whose {column} is {kinds} were read as measured. If they are imputed, as in ADaM, they hide the "
            "dropout.",
            Answer("They were measured", {"where": {column: ["", *kinds]}}),
            Answer("Remove them", {"where": {column: ["", *(kind for kind in kinds if kind not in imputed)]}}),
            column=column,
            kinds=Cells(imputed, 4),
        )


def add_baseline(table: Table) -> None:
    """Give a file that has no BASE one from its flagged rows, unless those are simply one visit's."""
    flag = table.find("ABLFL")
    if not is_adam(table) or not flag or table.find("BASE") or table.numeric_share(table.column("AVAL")) < 1:
        return
    flagged = matches(table, flag, ["Y"], strict=False)
    visit = table.text(table.column("AVISIT")).codes
    derived = table.find("DTYPE")
    is_derived = derived and (table.text(derived).codes[flagged] >= 0).any()  # Such rows are about to be removed.
    if flagged.any() and (is_derived or not np.array_equal(flagged, visit == visit[flagged][0])):
        values = pd.Series(np.where(flagged, table.numbers(table.column("AVAL")), np.nan))
        table.put("BASE", values.groupby(table.text(table.column("USUBJID")).codes).transform("last").to_numpy())
        table.note("baseline_made", "BASE was made from each subject's row that {flag} flags.", flag=flag)


def covariates(columns: list[str]) -> list[str]:
    """ADaM files also hold flags and dates that are known only after dropout; those are no covariates."""
    return [column for column in columns if column.upper() in COVARIATES or column.upper().endswith("BL")]
