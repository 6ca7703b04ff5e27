"""Columns that keep the books: identifiers, row numbers, clocks and statuses. None is an outcome or a covariate."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns
from explorer.data.words import named, words_of

FEWEST_NUMBERED = 12
FEWEST_LEAVERS = 4
# The share of subjects or rows that a column must sort rightly to be a record of who was seen.
NEARLY_ALL = 0.97


def is_identifier(columns: Columns, name: str, of_subjects: bool = False) -> bool:
    """Whether each row, or subject, has a whole number or a label of its own, named or running as numbers do."""
    codes, subject = columns.codes(name), columns.roles.subject
    filled = codes >= 0
    owners = len(np.unique(columns.codes(subject)[filled])) if of_subjects and subject else filled.sum()
    if columns.distinct(name) < max(owners, FEWEST_NUMBERED):
        return False
    if columns.table.numeric_share(name) < 0.5:
        return True
    numbers = pd.Series(columns.rough_numbers(name)).dropna().drop_duplicates()
    if numbers.empty or (numbers % 1).any():
        return False
    is_named = bool(named(words_of(name)[-1:], (names.NUMBER,)))
    return is_named or (numbers.min() >= 0 and np.ptp(numbers) < 1.5 * len(numbers)) or _counts_up(numbers)


def _counts_up(numbers: pd.Series) -> bool:
    """Whether numbers rise down the file, mostly by one."""
    return bool(numbers.is_monotonic_increasing and numbers.diff().median() == 1)


def is_remark(columns: Columns, name: str) -> bool:
    """Whether a column is named as remarks are, or is text that most subjects have none of."""
    if named(words_of(name)[-1:], ("(remark|comment|note)s?",)):
        return columns.table.numeric_share(name) < 0.5
    filled, subject = columns.codes(name) >= 0, columns.roles.subject
    owners = columns.codes(subject) if subject else np.arange(len(filled))
    return columns.table.numeric_share(name) < 0.5 and len(np.unique(owners[filled])) < 0.5 * len(np.unique(owners))


def keeps_time(columns: Columns, name: str) -> bool:
    """Whether a column that is named like a time is one: the subject and the visit then all but fix it."""
    if not named([name], names.NOT_AN_OUTCOME):
        return False
    values = pd.Series(columns.rough_numbers(name))
    within = values - values.groupby(columns.codes(str(columns.roles.subject))).transform("mean")
    rest = within - within.groupby(columns.codes(str(columns.roles.visit))).transform("mean")
    return bool(not rest.var() > 0.3 * within.var())


def is_status_of(columns: Columns, name: str, measure: str) -> bool:
    """Whether a column only says if another was filled in, as "done" and "missed" do, or a survey's progress."""
    is_filled, codes = columns.codes(measure) >= 0, columns.codes(name)
    if is_filled.all() or not is_filled.any() or columns.distinct(name) > names.MOST_STATES:
        return False
    usual = np.bincount(codes[is_filled] + 1).argmax() - 1
    return bool((codes[is_filled] == usual).mean() >= NEARLY_ALL and (codes[~is_filled] != usual).mean() > 0.5)


def tells_who_left(values: pd.Series, left: Array) -> bool:
    """Whether a subject's value gives away if they left, as a status or a count of visits does. No baseline does."""
    if min(left.sum(), (~left).sum()) < FEWEST_LEAVERS or len(left) < 5 * FEWEST_LEAVERS:
        return False
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    if len(distinct) <= min(names.MOST_STATES, len(left) / 5):
        share_left = (np.bincount(codes, left) / np.bincount(codes))[codes]
        # Some who completed the trial missed its last visit, so a status need only mark most of those without it.
        if (share_left >= NEARLY_ALL).sum() >= max(0.6 * left.sum(), 2 * FEWEST_LEAVERS) and left.mean() < 0.5:
            return True
        seems_to_have_left = share_left > 0.5
    elif values.dtype == float and values.notna().all():
        is_low = values[left].mean() < values[~left].mean()
        seems_to_have_left = (values.rank(ascending=is_low) <= left.sum()).to_numpy()
    else:
        return False
    return bool((seems_to_have_left != left).sum() <= 0.1 * min(left.sum(), (~left).sum()))
