"""Read the treatment that each subject took at each visit."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing
from explorer.core.note import Cell
from explorer.core.trial import Regimens
from explorer.data.visits.cells import VisitCells

MOST_REGIMENS = 20


def regimens(cells: VisitCells, arms: tuple[str, ...], arm: Array) -> Regimens | None:
    """The treatment taken at each follow-up visit, the commonest first; None if that is not given."""
    table, columns = cells.table, cells.roles.taken
    if not columns:
        return None
    spellings = {label.casefold(): label for column in columns for label in table.labels(column, note=True).categories}
    if not 0 < len(spellings) <= MOST_REGIMENS:
        raise DataError(
            f"{listing(columns, 3)} holds {len(spellings):,} treatments; from 1 to {MOST_REGIMENS} can be used. Group "
            "them, or choose another column."
        )
    position = {folded: float(i) for i, folded in enumerate(spellings)}

    def read(column: str) -> Array:
        labels = table.labels(column)
        return np.array([*(position[label.casefold()] for label in labels.categories), np.nan])[labels.codes]

    recorded = cells.spread("taken", columns, read)[:, 1:]
    codes = pd.DataFrame(recorded).ffill(axis=1).to_numpy(copy=True)
    if inherited := (np.isnan(recorded) & ~np.isnan(codes)).sum():
        table.note(
            "treatment_inherited",
            "The treatment taken is not recorded at {visits}, which inherit the last known one.",
            visits=counted(inherited, "visit"),
        )
    names = list(spellings.values())
    for a, title in enumerate(arms):
        unknown = np.isnan(codes) & (arm == a)[:, None]
        at_first = codes[(arm == a) & ~np.isnan(codes[:, 0]), 0].astype(int)
        if unknown.any() and not len(at_first):
            raise DataError(f"The treatment taken is empty for everyone in {title!r} at the first visit. Fill it in.")
        if unknown.any():
            codes[unknown] = usual = np.bincount(at_first).argmax()
            table.note(
                "treatment_assumed",
                "In {arm}, {visits} before any recorded treatment get the arm's usual one, {regimen}.",
                arm=Cell(title),
                visits=counted(unknown.sum(), "visit"),
                regimen=Cell(names[usual]),
            )
    sizes = np.bincount(codes.astype(int).ravel(), minlength=len(names))
    order = sorted(np.flatnonzero(sizes), key=lambda i: (-sizes[i], names[i]))
    rank = np.zeros(len(names), int)
    rank[order] = np.arange(len(order))
    return Regimens(rank[codes.astype(int)], tuple(names[i] for i in order))
