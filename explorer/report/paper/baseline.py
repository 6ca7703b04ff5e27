"""How those who left differed from those who completed, at baseline and until they left."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.charts import categories, patterns
from explorer.charts.chart import INTERVAL, widened
from explorer.core.errors import counted
from explorer.core.trial import Trial
from explorer.data.describe.patterns import baseline_comparison
from explorer.report.document import Block, Column, Figure, Paragraph, Table
from explorer.report.paper.reported import Reported
from explorer.report.plain.narrator import capital
from explorer.words.numbers import decimals, number
from explorer.words.printable import abridged

MOST_CATEGORIES = 6


def blocks(reported: Reported) -> list[Block]:
    trial, smallest = reported.named, reported.smallest
    left = trial.left[:, -1]
    found = _by_arm(reported)
    if not left.any():
        return [
            *found,
            Paragraph(f"Nobody left before {trial.titles_of_visits[-1]}, so there are no groups to compare."),
        ]
    found.append(_table(reported))
    chart = patterns.pattern_means(trial, smallest=smallest)
    leavers = np.bincount(trial.arm[left])
    # The mean of all less that of the completers would give away the outcomes of an arm's one or two leavers.
    if chart.points and not ((leavers > 0) & (leavers < smallest)).any():
        limits = [y for line in chart.lines if line.part == INTERVAL for y in line.y]
        caption = "The mean outcome of those measured, by when they left" + (", with 95% intervals" if limits else "")
        found.append(Figure(caption, replace(chart, y_span=widened(chart.span("y"), limits))))
    if trial.family.is_graded:
        found.append(Figure("The categories of those measured, by arm", categories.seen_by_arm(trial, smallest)))
    return found


def _folded(values: pd.Series, smallest: int) -> pd.Series:
    """A covariate with its rare categories pooled; if it has many, all but the commonest."""
    if values.dtype == float:
        return values
    counts = values.value_counts()
    common = counts.iloc[: MOST_CATEGORIES - 1] if len(counts) > MOST_CATEGORIES else counts
    kept = [name for name in values.cat.categories if common.get(name, 0) >= smallest]
    if kept and 0 < counts.sum() - counts[kept].sum() < smallest:  # So few would stand out, even unnamed.
        kept.remove(counts[kept].idxmin())
    names = dict(zip(kept, abridged(list(map(str, kept)), 50), strict=True))
    names |= dict.fromkeys(
        set(counts.index) - set(kept), counted(len(counts) - len(kept), "other" if kept else "rare value")
    )
    return pd.Series(pd.Categorical(values.astype(object).map(names), list(dict.fromkeys(names.values()))))


def _with_its_label(trial: Trial, name: str) -> str:
    """The column's name stays, since the methods use it."""
    title = trial.covariate_titles.get(name, name)
    if title.casefold() == name.casefold():
        return title
    return name if title.casefold() in name.casefold() else f"{title} [{name}]"


def _described(reported: Reported) -> Trial:
    """The trial with its baseline as one more covariate, and every name fit for the table."""
    trial = reported.named
    columns = []
    if trial.baseline is not None:
        name = f"{trial.outcome} at baseline" if trial.baseline_is_outcome else f"Baseline ({trial.baseline_name})"
        name = "Baseline" if name.casefold() == "baseline (baseline)" else name
        values = pd.Series(trial.baseline)
        if trial.family.is_share and trial.baseline_is_outcome:
            labels = [label for _, label in trial.levels]
            if labels[1].casefold() in trial.outcome.casefold():  # The row's name has said what the event is.
                labels = ["no", "yes"]
            values = pd.Series(pd.Categorical.from_codes(np.nan_to_num(trial.baseline, nan=-1).astype(int), labels))
        elif trial.baseline_is_outcome and trial.units:
            name += f" ({trial.units})"
        columns.append((name, values))
    columns += [
        (_with_its_label(trial, str(name)), _folded(values, reported.smallest))
        for name, values in trial.covariates.items()
    ]
    names = abridged(["Arm", *(capital(name) for name, _ in columns)], 80)
    covariates = pd.DataFrame({name: values.array for name, (_, values) in zip(names[1:], columns, strict=True)})
    return replace(trial, arm_name=names[0], baseline=None, covariates=covariates)


def _by_arm(reported: Reported) -> list[Block]:
    trial = _described(reported)
    groups = {name: trial.arm == arm for arm, name in enumerate(trial.arms)} if len(trial.arms) > 1 else {}
    groups[f"All {trial.people}"] = np.ones(len(trial.y), bool)
    if trial.covariates.empty or min(members.sum() for members in groups.values()) < reported.smallest:
        return []
    rows = []
    for position, (name, values) in enumerate(trial.covariates.items()):
        if values.dtype == float:
            is_outcome = position == 0 and reported.named.baseline_is_outcome
            places = reported.narrator.places if is_outcome else decimals(np.nan_to_num(values.std()))
            own = [values[members].dropna() for members in groups.values()]
            are_enough = all(len(known) >= reported.smallest for known in own)
            rows.append([str(name), *(_mean_and_sd(known, places) if are_enough else "–" for known in own)])
        else:
            shares = {f"{name}: {level}": values == level for level in values.cat.categories}
            rows += [
                [title, *(_number_in(has[members]) for members in groups.values())] for title, has in shares.items()
            ]
        if values.isna().any():
            rows.append([f"{name}: missing", *(_number_in(values.isna()[members]) for members in groups.values())])
    columns = [Column(f"{name} (n = {members.sum():,})", True) for name, members in groups.items()]
    note = "Values are mean (SD) or number (%). Rare categories are pooled."
    return [
        Table(
            "Baseline characteristics" + ", by arm" * (len(trial.arms) > 1),
            [Column("At baseline"), *columns],
            rows,
            note,
        )
    ]


def _mean_and_sd(values: pd.Series, places: int) -> str:
    return f"{number(values.mean(), places)} ({number(values.std(), places)})"


def _number_in(has: pd.Series) -> str:
    return f"{has.sum():,} ({has.mean():.0%})"


def _table(reported: Reported) -> Block:
    trial = reported.named
    left = trial.left[:, -1]
    if min(left.sum(), trial.completed.sum()) < reported.smallest:
        return Paragraph("Those who left, or those who completed, are too few to describe.")
    found = baseline_comparison(_described(reported))
    if not len(found):
        return Paragraph("This trial has no baseline measurements.")

    def cell(row: pd.Series, group: str, size: int) -> str:
        mean, known = row[group], row[f"{group} known"]
        if known < reported.smallest or math.isnan(mean):
            return "–"
        missing = f"; {size - known:,} missing" if known < size else ""
        if row["share"]:
            return f"{mean * known:,.0f} ({mean:.0%}){missing}"
        is_outcome = row.name == baseline_row and trial.baseline_is_outcome
        places = (
            reported.narrator.places
            if is_outcome
            else decimals(np.nanmax([row["completers sd"], row["leavers sd"], 0]))
        )
        return f"{number(mean, places)} ({number(row[f'{group} sd'], places)}){missing}"

    baseline_row = {1: 0, 2: 1}.get(len(trial.arms), len(trial.arms))  # It follows the rows of the arms.
    sizes = {"completers": int(trial.completed.sum()), "leavers": int(left.sum())}
    rows = [
        [row["variable"], *(cell(row, group, size) for group, size in sizes.items()), number(row["difference"])]
        for _, row in found.iterrows()
    ]
    columns = [
        Column("At baseline"),
        Column(f"Completed (n = {sizes['completers']:,})", True),
        Column(f"Left (n = {sizes['leavers']:,})", True),
        Column("Standardised difference", True),
    ]
    note = (
        "Values are mean (SD) or number (%). The difference is those who left less those who completed, in SDs. Of two "
        "categories one is shown, and rare ones are pooled."
    )
    return Table(f"Those who completed and those who left before {trial.titles_of_visits[-1]}", columns, rows, note)
