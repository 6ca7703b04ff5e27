"""Which of a trial's roles a script can leave out, and still read the same trial."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array
from explorer.core.family import AS_READ
from explorer.core.options import GUESS
from explorer.data.guessing.names import COUNT, REASON
from explorer.data.outcome import is_change
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.words import named


def needless_roles(table: Table, settled: Roles, given: Roles, baseline: Array | None, y: Array) -> frozenset[str]:
    """The ``settled`` roles that only say what the reader finds anyway, such as that there is no count column.

    The arm, the baseline and any role that names a column are never needless, since a script should not rest on a guess
    about them.
    """
    would_find_none = {name for name in ("site", "same_arm") if getattr(given, name) is GUESS}
    if settled.subject and not named(table.columns, COUNT):
        would_find_none.add("count")
    if not named(table.columns, REASON):
        would_find_none.add("reason")
    if len(settled.outcome) > 1:
        would_find_none.add("visit")
    unsaid = table.with_frame(table.frame)
    if not is_change(unsaid, replace(settled, change=None), baseline, y) and unsaid.doubts == table.doubts:
        would_find_none.add("change")
    design = ("death", "ongoing", "cluster", "planned_exposure")
    would_find_none |= {name for name in design if getattr(given, name) is GUESS}
    needless = {name for name in would_find_none if not getattr(settled, name)}
    family = AS_READ[str(settled.kind)]
    if family.is_share or (family.is_measurement and _is_plainly_measured(table, settled, y)):
        needless.add("kind")
    return frozenset(needless)


def _is_plainly_measured(table: Table, roles: Roles, y: Array) -> bool:
    """Two values would be taken for yes and no, and named categories for an ordinal outcome."""
    numeric = all(table.numeric_share(column) > 0.5 for column in roles.outcome)
    return numeric and not roles.levels and len(np.unique(y[~np.isnan(y)])) > 2
