"""A value beyond what a test can detect, such as "<15", was measured. Read as missing, it would make a leaver."""

import numpy as np
import pandas as pd

from explorer.core.errors import counted, listing
from explorer.core.note import Answer, Cell, Cells, clause
from explorer.data.roles import ROLES, Roles
from explorer.data.table import LIMIT, Table, are_plain, coded

NOT_DETECTED = "nd"
SHARE_OF_THE_LIMIT = {"half": 0.5, "limit": 1.0}


def take_limits(table: Table, roles: Roles) -> None:
    """Turn such values into numbers in every column that is used."""
    used = [*roles.outcome, roles.baseline, *roles.covariates, *(roles.recovered or ()), *roles.followed_columns()]
    found = {}
    for column in dict.fromkeys(str(name) for name in used if name in table.frame and not roles.levels):
        labels = [] if table.frame[column].dtype == float else table.text(column).categories.tolist()
        limits = [] if are_plain(labels) else list(filter(LIMIT.fullmatch, labels))
        if limits and table.numeric_share(column) > 0.5:
            # Beside such values, ND is likelier "not detected" than "not done".
            found[column] = limits + [label for label in labels if label.casefold() == NOT_DETECTED]
    if not found:
        return
    cells = sum(table.text(column).isin(labels).sum() for column, labels in found.items())
    unsure = [label for own in found.values() for label in own if label.casefold() == NOT_DETECTED][:1]
    if unsure and NOT_DETECTED not in map(str.casefold, roles.not_missing or ()):
        detected, done = Answer("Not detected", {"not_missing": unsure}), Answer("Not done", {"missing": unsure})
        table.doubt(
            "not_detected",
            "{label} was read as below the limit, and not as missed.",
            detected,
            done,
            label=Cell(unsure[0]),
        )
    rule = roles.below_limit or "half"
    for column in found:
        _put_numbers(table, column, SHARE_OF_THE_LIMIT[rule])
    choices = ROLES["below_limit"].choices
    said = clause(
        "In {columns}, {cells} lie beyond a limit, such as {labels}. They were measured, so one below a limit is read "
        "as {rule}, and one above as the limit.",
        columns=listing(found, 4),
        cells=counted(cells, "value"),
        labels=Cells(dict.fromkeys(label for own in found.values() for label in own), 3),
        rule=choices[rule].lower(),
    )
    if roles.below_limit or all(label[0] in ">≥" for own in found.values() for label in own):
        table.note("beyond_limit", "{said}", said=said)
    else:
        answers = [Answer(label, {"below_limit": name}) for name, label in choices.items()]
        table.doubt("beyond_limit", "{said}", *answers, said=said)
    roles.below_limit = rule


def _put_numbers(table: Table, column: str, share: float) -> None:
    """Where a cell names no limit, as "BLQ" does, the column's smallest number stands for it."""
    text = table.text(column)
    limits = [LIMIT.fullmatch("not detected" if one.casefold() == NOT_DETECTED else one) for one in text.categories]
    stated = [limit["number"] if limit else label for limit, label in zip(limits, text.categories, strict=True)]
    is_below = np.array([*(bool(limit) and not limit["above"] for limit in limits), False])[text.codes]  # type: ignore[index]
    table.put(column, coded(pd.Series([*stated, None], dtype=object).take(text.codes)))
    values = table.numbers(column)
    limit = np.where(np.isnan(values), np.nanmin(values), values)
    table.put(column, np.where(is_below, share * limit, values))
