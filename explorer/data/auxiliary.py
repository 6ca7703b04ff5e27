"""Read the auxiliary variables: those besides the outcome that were measured at each visit."""

from functools import partial

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing
from explorer.core.note import Cell
from explorer.core.trial import Auxiliary
from explorer.data.suspected_codes import point_out_codes
from explorer.data.table import Table
from explorer.data.visits.cells import VisitCells


def auxiliaries(cells: VisitCells) -> dict[str, Auxiliary]:
    """Each auxiliary variable by its name."""
    table, roles = cells.table, cells.roles
    found = {}
    for name, columns in (roles.auxiliary or {}).items():
        if name in (*roles.covariates, roles.arm, roles.baseline):
            raise DataError(f"{name!r} is both an auxiliary variable and a covariate. Give it one role.")
        values = cells.spread(name, columns, partial(_numbers, table, _two_labels(table, name, columns)))
        if np.isnan(values).all():
            raise DataError(f"The auxiliary variable {name!r} has no value at any visit in use. Leave it out.")
        point_out_codes(table, roles, name, columns, values)
        found[name] = Auxiliary(values[:, 1:], None if np.isnan(values[:, 0]).all() else values[:, 0])
    return found


def _two_labels(table: Table, name: str, columns: list[str]) -> list[str]:
    """The labels that stand for 0 and 1; none if the columns hold numbers."""
    if all(table.numeric_share(column) > 0.5 or column in table.codes for column in columns):
        return []
    labels = sorted({label.casefold() for column in columns for label in table.labels(column).categories})
    if len(labels) != 2:
        raise DataError(
            f"The auxiliary variable {name!r} holds the labels {listing(labels, 5)}. It needs numbers or two labels: "
            "recode it, or make a yes/no column for each label."
        )
    table.note(
        "auxiliary_coded",
        "{name}: {zero} is read as 0 and {one} as 1.",
        name=name,
        zero=Cell(labels[0]),
        one=Cell(labels[1]),
    )
    return labels


def _numbers(table: Table, labels: list[str], column: str) -> Array:
    if not labels:
        return table.numbers(column)
    own = table.labels(column)
    return np.array([*(labels.index(label.casefold()) for label in own.categories), np.nan])[own.codes]
