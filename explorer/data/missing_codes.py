"""What the user declares of missing values: codes that are missing, and marks that are not."""

from collections import Counter

from explorer.core.errors import counted, listing
from explorer.core.note import Answer, Cells
from explorer.data.doubts import Question
from explorer.data.guessing.names import SUBJECT, VISIT
from explorer.data.roles import Roles
from explorer.data.table import Table, coded
from explorer.data.words import named


def restore_marks(table: Table, roles: Roles) -> None:
    """Put back marks such as 'NA' and '-' in columns of text, where the user lists them as real or as categories."""
    for column, marks in table.marks.items():
        wanted = codes_for(table, column, roles.not_missing or []) if column in table.columns else []
        if roles.levels and column in table.columns and set(table.text(column).categories) <= set(roles.levels):
            wanted += roles.levels
        if column in table.columns and {label.strip("+") for label in table.text(column).categories} == {""}:
            wanted.append("-")  # Beside plus signs, a dash is a minus.
        real = marks[marks.isin(wanted)].astype(object)
        if len(real) and table.numeric_share(column) <= 0.5:
            table.put(column, coded(table.frame[column].astype(object).fillna(real), keep=wanted))
            table.note(
                "mark_is_real",
                "{column}: {marks} is a value, and not missing.",
                column=column,
                marks=Cells(real.unique()),
            )


def declare_missing(table: Table, roles: Roles) -> None:
    """Blank the cells that hold a declared code."""
    if not roles.missing:
        return
    # A subject may well be number 99, so columns that identify rows keep their values.
    spared = {*named(table.columns, (*SUBJECT, *VISIT)), roles.subject, roles.visit, roles.count}
    counts = {}
    for column in table.columns:
        real = codes_for(table, column, roles.not_missing or [])
        if codes := [one for one in codes_for(table, column, roles.missing, column in spared) if one not in real]:
            counts[column] = table.without(column, codes)
    for fault in table.faults:
        if fault.column in counts and fault.text in codes_for(table, fault.column, roles.missing):
            counts[fault.column] += 1
    found = ", ".join(f"{count:,} in {column}" for column, count in counts.items() if count)
    table.note(
        "declared_missing",
        "Cells declared missing ({codes}): {found}.",
        codes=Cells(roles.missing),
        found=found or "none",
    )


def codes_for(table: Table, column: str, declared: list[str], is_spared: bool = False) -> list[str]:
    """'score=9' is the code 9 for that column alone."""
    codes = []
    for entry in declared:
        name, _, code = entry.rpartition("=")
        own = table.find(name) if name else None
        if own == column or (own is None and not is_spared):
            codes.append(code if own else entry)
    return codes


def refuse_faults(table: Table, roles: Roles) -> None:
    """A workbook's error cell is no missed visit, unless the user says so. Elsewhere it gets a warning."""
    rows = set(table.frame.index)
    outcomes = [*roles.outcome, roles.baseline]
    used = [
        *outcomes,
        roles.subject,
        roles.visit,
        roles.arm,
        roles.reason,
        *roles.covariates,
        *roles.followed_columns(),
    ]
    faults = [
        fault
        for fault in table.faults
        if fault.column in used and fault.text not in codes_for(table, fault.column, roles.missing or [])
    ]
    grave = [fault for fault in faults if fault.column in outcomes and (fault.row in rows or table.combined)]
    if grave:
        texts = list(Counter(fault.text for fault in grave))
        raise Question(
            f"Row {grave[0].row}, column {grave[0].column!r} holds no value, but {listing(texts[:1])} "
            f"({counted(len(grave), 'such cell')}). Open the workbook, let it calculate, mend any errors and save it; "
            "or say that these visits were missed.",
            [Answer("These visits were missed", {"missing": texts})],
        )
    for column, count in Counter(fault.column for fault in faults if fault.column not in outcomes).items():
        table.warn(
            "error_cells",
            "{column} has an error or an uncalculated formula in {cells}, which were read as empty.",
            column=column,
            cells=counted(count, "cell"),
        )
