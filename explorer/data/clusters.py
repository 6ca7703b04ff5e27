"""Find out whether whole groups of subjects, such as practices or schools, were randomised together."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import Answer, clause, offer
from explorer.core.options import GUESS
from explorer.core.trial import Clusters
from explorer.data.guessing.columns import Columns
from explorer.data.meanings import names_a_code
from explorer.data.visits.cells import VisitCells
from explorer.data.visits.dates import looks_like_dates

UNIT = ("(gp)?(cluster|practice|school|class|village|ward|household|community|facility)(id|no|number|code|name)?",)
# A grouping was randomised only if subjects who were randomised one by one would fall so with less than this chance.
CHANCE = 1e-7
# With fewer groups than this in an arm, a column with no telling name is likelier a dose or a batch.
FEWEST_UNNAMED = 4


def clusters_of(cells: VisitCells, arms: tuple[str, ...], arm: Array) -> Clusters | None:
    """It settles the role ``cluster``."""
    table, roles, people = cells.table, cells.roles, cells.people
    if roles.cluster is GUESS:
        roles.cluster = _guessed(cells, arm) if len(arms) > 1 else None
    if roles.cluster is None:
        return None
    name = roles.cluster = table.column(roles.cluster)
    codes = people.labels(name).codes.astype(int)
    if (codes < 0).any():
        raise DataError(f"{counted((codes < 0).sum(), 'subject')} have no {name!r}. Give every subject their cluster.")
    sizes = _sizes(codes, arm)
    if (mixed := (sizes > 0).sum(axis=1) > 1).any():
        raise DataError(
            f"{mixed.sum():,} of the {len(sizes):,} groups in {name!r} hold more than one arm, so they were not "
            "randomised whole. Adjust for that column instead. If each arm numbers them afresh, name them apart."
        )
    if (in_arm := (sizes > 0).sum(axis=0)).min() < 2:
        raise DataError(
            f"Arm {arms[in_arm.argmin()]!r} is only one {name!r}, so the treatment cannot be told from that cluster. "
            "A cluster trial needs two clusters an arm at least."
        )
    table.note(
        "clusters",
        "Each {column} is wholly in one arm, so those {count:,} clusters were randomised. Intervals allow for that.",
        column=name,
        count=len(sizes),
    )
    return Clusters(codes, name)


def _sizes(codes: Array, arm: Array) -> Array:
    """The subjects (groups, arms) in each."""
    return pd.crosstab(codes, arm).to_numpy()


def _guessed(cells: VisitCells, arm: Array) -> str | None:
    table, roles = cells.table, cells.roles
    columns = Columns(table, roles)
    groups = {}
    for name in columns.free(constant=True):
        if columns.distinct(name) >= 4 and columns.determined(str(roles.arm), name) and _is_grouping(columns, name):
            codes = cells.people.one_each(name, np.where(columns.codes(name) < 0, np.nan, columns.codes(name)))
            if not np.isnan(codes).any() and _is_beyond_chance(sizes := _sizes(codes, arm)):
                groups[name] = int((sizes > 0).sum(axis=0).min())
    plain = [name for name in groups if names_a_code(name) or table.named([name], UNIT)]
    # Of nested groupings, such as the classes within schools, the widest was randomised.
    if plain:
        return min(plain, key=groups.__getitem__)
    if not groups:
        return None
    name = max(groups, key=groups.__getitem__)
    yes, no = Answer(f"Each {name} was randomised", {"cluster": name}), Answer("Subjects were", {"cluster": None})
    said = clause("Each {column} is wholly in one arm, as if those groups were randomised.", column=name)
    if groups[name] < FEWEST_UNNAMED:
        table.notes.append(offer("cluster_offered", "{said}", yes, said=said))
        return None
    table.doubt("cluster_guessed", "{said} They were taken as clusters.", yes, no, said=said)
    return name


def _is_grouping(columns: Columns, name: str) -> bool:
    return not (np.nan_to_num(columns.rough_numbers(name)) % 1).any() and not looks_like_dates(columns.table, name)


def _is_beyond_chance(sizes: Array) -> bool:
    shares = sizes.sum(axis=0) / sizes.sum()
    all_in_one_arm = (shares ** sizes.sum(axis=1, keepdims=True)).sum(axis=1)
    return bool((sizes > 0).sum(axis=0).min() >= 2 and all_in_one_arm.prod() < CHANCE)
