"""Who left, when, and how they differed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.data.describe.groups import PatternGroup

MOST_INDIVIDUALS = 100
SCALES = {"measured": "As measured", "detrended": "Detrended", "standardised": "Standardised"}


class Timeline(NamedTuple):
    times: Array
    labels: list[str]
    outcomes: Array


def timeline(trial: Trial, scale: str = "measured") -> Timeline:
    """The visits and their outcomes (n, ·), starting from the baseline when there is one on the outcome's scale.

    Detrended outcomes are less their arm's mean at that time, and standardised ones are then in that time's SDs
    (Michiels 1999, §8.2).
    """
    times, titles, outcomes = trial.times, list(trial.titles_of_visits), trial.y
    if trial.start is not None:
        times, titles, outcomes = np.r_[trial.baseline_time, times], ["baseline", *titles], np.c_[trial.start, outcomes]
    if scale != "measured":
        outcomes = outcomes - pd.DataFrame(outcomes).groupby(trial.arm).transform("mean").to_numpy()
    if scale == "standardised":
        sd = pd.DataFrame(outcomes).std().to_numpy()
        outcomes = outcomes / np.where(sd > 0, sd, 1)
    return Timeline(times, titles, outcomes)


def retention(trial: Trial) -> pd.DataFrame:
    """For each arm and visit, how many remained and were seen, and the shares who had not left and were alive."""
    rows = []
    for a in range(len(trial.arms)):
        own = trial.arm == a
        size = int(own.sum())
        remaining = np.r_[size, (~(trial.ended | trial.left)[own]).sum(axis=0)]
        shares = {"share": np.r_[1, trial.retention[a]], "alive": np.r_[1, 1 - trial.dead[own].mean(axis=0)]}
        seen = np.r_[size, trial.seen[own].sum(axis=0)]
        times = np.r_[trial.baseline_time, trial.times]
        rows.append(pd.DataFrame({"arm": a, "time": times, "remaining": remaining, "seen": seen, **shares}))
    return pd.concat(rows, ignore_index=True)


def pattern_grid(trial: Trial, among: Array | slice = slice(None)) -> pd.DataFrame:
    """Each pattern of these subjects as a string, with a count for each arm by position.

    A visit is seen (o), seen in part (p), a gap (g), after leaving (.), after death (d) or not yet due (n).
    """
    states = {b"p": trial.cut_short, b"o": trial.seen, b".": trial.left, b"d": trial.dead, b"n": trial.not_due}
    cells = np.ascontiguousarray(np.select(list(states.values()), list(states), b"g"))
    patterns = cells.view(f"S{len(trial.visits)}").ravel().astype(str)
    counts = pd.crosstab(patterns[among], trial.arm[among]).reindex(columns=range(len(trial.arms)), fill_value=0)
    table = counts.assign(pattern=counts.index, total=counts.sum(axis=1))
    order = np.lexsort([-table["total"], table["pattern"].str.count("[^og]"), table["pattern"].str.contains("g")])
    return table.iloc[order].reset_index(drop=True)


def pattern_profiles(trial: Trial, groups: list[PatternGroup], scale: str = "measured") -> pd.DataFrame:
    """The mean of each arm and group, by position, at each time, with its 95% interval and the number seen."""
    times, _, values = timeline(trial, scale)
    group = np.argmax([one.members(trial) for one in groups], axis=0)
    cells = pd.DataFrame(values, columns=pd.Index(times, name="time")).groupby([trial.arm, group])
    table = pd.concat({"mean": cells.mean().stack(), "se": cells.sem().stack(), "seen": cells.count().stack()}, axis=1)
    table = table.rename_axis(["arm", "group", "time"]).reset_index().dropna(subset="mean")
    half = ndtri(0.975) * table["se"]
    return table.assign(lower=table["mean"] - half, upper=table["mean"] + half).sort_values(["arm", "group", "time"])


def individuals(trial: Trial, group: PatternGroup) -> Array:
    """The group's subjects who have a follow-up visit; of very many, an evenly spaced selection."""
    who = np.flatnonzero(group.members(trial) & (trial.last_seen >= 0))
    return who[np.unique(np.linspace(0, len(who) - 1, min(len(who), MOST_INDIVIDUALS)).astype(int))]


def baseline_comparison(trial: Trial, leavers: Array | None = None) -> pd.DataFrame:
    """Completers against all leavers, or these: means or shares, and the standardised difference of the leavers."""
    arms = pd.Categorical.from_codes(trial.arm, pd.Index(trial.arms))
    columns = {trial.arm_name: pd.Series(arms)} if len(trial.arms) > 1 else {}
    if trial.baseline is not None:
        columns[trial.baseline_name if "baseline" in trial.covariates else "baseline"] = pd.Series(trial.baseline)
    rows = []
    left = trial.left[:, -1]
    for name, values in (columns | dict(trial.covariates.items())).items():
        measures = {name: values}
        if values.dtype != float:
            levels = list(values.cat.categories)
            if len(levels) == 2:  # The one share gives the other.
                levels = levels[1:]
            measures = {f"{name}: {level}": (values == level).where(values.notna()) for level in levels}
        for title, measure in measures.items():
            stayed = measure[trial.completed].astype(float)
            gone = measure[left if leavers is None else leavers].astype(float)
            spread = np.sqrt((stayed.var() + gone.var()) / 2)
            difference = (gone.mean() - stayed.mean()) / spread if spread > 0 else np.nan
            summaries = (stayed.mean(), stayed.std(), gone.mean(), gone.std(), difference)
            rows.append((title, values.dtype != float, *summaries, stayed.count(), gone.count()))
    names = ["variable", "share", "completers", "completers sd", "leavers", "leavers sd", "difference"]
    return pd.DataFrame(rows, columns=[*names, "completers known", "leavers known"])


def reasons(trial: Trial, among: Array | bool = True) -> pd.DataFrame:
    """The number of these subjects who left, or stopped treatment, for each reason, by arm."""
    assert trial.reason is not None
    left = (trial.left[:, -1] | trial.off[:, -1] | trial.dead[:, -1]) & among
    named = np.where(trial.reason == "", "(not recorded)", trial.reason)[left]
    table = pd.crosstab(named, trial.arm[left]).reindex(columns=range(len(trial.arms)), fill_value=0)
    title = "Reason for leaving" if trial.stop is None else "Reason for stopping or leaving"
    return table.set_axis(trial.arms, axis=1).rename_axis(title).reset_index(allow_duplicates=True)


def category_shares(trial: Trial, groups: list[PatternGroup]) -> pd.DataFrame:
    """The share in each category at each visit, for each group, by position."""
    rows = [
        (position, t, k, np.mean(values == score), len(values))
        for position, group in enumerate(groups)
        for t in range(group.last + 1)
        if len(values := trial.y[group.members(trial) & trial.seen[:, t], t])
        for k, (score, _) in enumerate(trial.levels)
    ]
    return pd.DataFrame(rows, columns=["group", "visit", "category", "share", "seen"])


def bounds(values: Array, arm: Array, scores: Array) -> Array:
    """Each arm's lowest and highest possible mean (A, 2): every unseen value in the bottom, or the top, category."""
    extremes = [np.bincount(arm, np.where(np.isnan(values), score, values)) for score in (scores.min(), scores.max())]
    return np.array(extremes).T / np.bincount(arm)[:, None]


def seen_means(values: Array, seen: Array, group: Array) -> Array:
    """Each group's plain mean (groups, T) of values (T, n) where seen."""
    members = np.eye(group.max() + 1)[group]
    counts = seen @ members
    return (np.where(seen, values, 0) @ members / np.where(counts > 0, counts, np.nan)).T
