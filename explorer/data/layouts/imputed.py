"""A file that holds a trial several times over, each copy filled in by multiple imputation."""

import re

from explorer.core.errors import DataError
from explorer.data.roles import Roles
from explorer.data.table import Table

# The column that numbers the copies in SPSS, SAS, mice and Stata. Copy 0 is the trial as it was measured.
COPY = ("Imputation_", "_Imputation_", ".imp", "_mi_m")
# What mice and Stata add besides. Stata can also keep the copies side by side, as _1_score, _2_score and so on.
ADDED = re.compile(r"\.id|_mi_(id|miss)|_\d+_.+")


def keep_the_original(table: Table, roles: Roles) -> None:
    column = next(filter(None, map(table.find, COPY)), None)
    if column or table.find("_mi_miss"):
        table.bookkeeping |= {name for name in table.columns if name == column or ADDED.fullmatch(name)}
    if column is None or column in map(table.find, roles.where or {}):
        return
    original = table.label_of(column, "0")
    if original is None:
        raise DataError(
            f"{table.name} holds only imputed copies of a trial, numbered by {column}, so it no longer shows who left. "
            "Load the data as they were before imputation, or save them with the copies, as copy 0."
        )
    copies = len(table.text(column).categories) - 1
    table.frame = table.frame[table.labels(column) == original]
    table.note(
        "imputed_copies",
        "Only the rows where {column} is 0 were measured. The {copies:,} imputed copies were left out.",
        column=column,
        copies=copies,
    )
