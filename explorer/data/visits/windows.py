"""Put outcomes that were measured on any day at the planned visits."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import Answer
from explorer.data.labels import spelled
from explorer.data.limits import MAX_VISITS
from explorer.data.table import Table
from explorer.data.visits.dates import since_first


class Timed(NamedTuple):
    """The subject and the time of each outcome."""

    subject: Array
    time: Array


def is_irregular(outcomes: Timed) -> bool:
    """Whether these are actual times: there are many more than any subject has, and few subjects share each."""
    times, counts = np.unique(outcomes.time, return_counts=True)
    last = np.sort(pd.Series(outcomes.time).groupby(outcomes.subject).max().to_numpy())
    still_in = len(last) - np.searchsorted(last, times)
    most_visits = np.bincount(outcomes.subject).max()
    scattered = counts[counts < 0.5 * still_in].sum()
    return bool(len(times) > 1.5 * most_visits and scattered > 0.15 * counts.sum() and len(last) >= 6)


def is_calendar(outcomes: Timed) -> bool:
    """Whether numbers are dates: the subjects' first ones differ by more than the time from one visit to the next."""
    by_subject = pd.DataFrame(outcomes._asdict()).sort_values("time").groupby("subject")["time"]
    low, high = by_subject.min().quantile([0.25, 0.75])
    usual_gap = by_subject.diff().median()
    return bool(high - low > 1.5 * usual_gap or low > 100 * usual_gap)


def suggested_windows(outcomes: Timed) -> list[float]:
    """The median time of each visit among those who made every one, in whole weeks if all are close to that."""
    visits_made = np.bincount(outcomes.subject)
    counts, subjects = np.unique(visits_made[visits_made > 0], return_counts=True)
    every = counts[subjects >= 0.5 * subjects.max()].max()
    frame = pd.DataFrame(outcomes._asdict())[visits_made[outcomes.subject] == every].sort_values(["subject", "time"])
    medians = np.unique(np.median(frame["time"].to_numpy().reshape(-1, every), axis=0))
    nearest_gap = np.diff(medians).min(initial=np.inf)
    if -nearest_gap / 4 < medians[0] < 0:  # Baselines are often taken a few days before the start.
        medians[0] = 0
    start = 1 if medians[0] == 1 else 0
    weeks = start + 7 * np.round((medians - start) / 7)
    if nearest_gap > 5 and (abs(weeks - medians) <= 0.15 * nearest_gap).all():
        return np.unique(weeks).tolist()
    return np.unique(np.round(medians, 0 if nearest_gap > 0.8 else 2)).tolist()


def from_first_visit(table: Table, column: str, dated: Timed, measured: Array) -> Timed:
    """The measured rows' times since their subjects' first visits, among all the ``dated`` rows."""
    elapsed = since_first(dated.time, dated.subject)
    if measured[elapsed == 0].mean() < 0.5:  # The first visit is one without the outcome, such as screening.
        elapsed = since_first(np.where(measured, dated.time, np.nan), dated.subject)
    table.note(
        "time_from_dates",
        "{column} holds dates, so time is counted from each subject's first visit. A subject with no row for that "
        "visit has their later ones too early.",
        column=column,
    )
    return Timed(dated.subject[measured], elapsed[measured])


def usual_end(planned: list[float]) -> float:
    """The last window reaches as far after its time as before it."""
    before = planned[-2] if len(planned) > 1 else 0.0
    return planned[-1] + abs(planned[-1] - before) / 2


def assign(table: Table, outcomes: Timed, planned: list[float], end: float | None) -> Array:
    """Each outcome's window, or −1 if it is not used.

    A tie between windows goes to the later window, and between a window's outcomes to the later outcome.
    """
    if len(planned) > MAX_VISITS + 1:
        raise DataError(f"There are {len(planned)} windows; the limit is {MAX_VISITS}.")
    if end is not None and end < planned[-1]:
        raise DataError(f"window_end is {end:g}, before the last planned time, {planned[-1]:g}. Give a later one.")
    targets = np.array(planned)
    times = outcomes.time
    if targets[0] > 0 and (early := times <= 0).any():
        raise DataError(f"{counted(early.sum(), 'row')} are at time 0 or before. Add a window at 0 for the baseline.")
    window = np.searchsorted((targets[1:] + targets[:-1]) / 2, times, side="right")
    # A measurement on treatment is never a baseline.
    window = np.where(times > 0, np.maximum(window, min((targets <= 0).sum(), len(targets) - 1)), window)
    found = pd.DataFrame({"subject": outcomes.subject, "window": window, "time": times})
    found["distance"] = abs(times - targets[window])
    late = times > (usual_end(planned) if end is None else end)
    ranked = found[~late].sort_values(["distance", "time"], ascending=[True, False])
    best = ranked.groupby(["subject", "window"])["time"].transform("first")
    kept = ranked[ranked["time"] == best]  # Rows at the very same time stay, to be reported as duplicates.
    position = np.full(len(times), -1)
    position[kept.index] = kept["window"]
    table.note(
        "windows",
        "Windows at {times}: {outcomes} moved to the nearest, and {dropped:,} dropped because the subject had a closer "
        "one.",
        times=", ".join(map(spelled, planned)),
        outcomes=counted((kept["distance"] > 0).sum(), "outcome"),
        dropped=len(ranked) - len(kept),
    )
    if late.any() and end is None:
        table.doubt(
            "last_window_guessed",
            "The last window was taken to end at {end:g}, which leaves out {outcomes}.",
            Answer(f"It ends at {usual_end(planned):g}", {"window_end": usual_end(planned)}),
            Answer(f"It takes them all, up to {times.max():g}", {"window_end": float(times.max())}),
            end=usual_end(planned),
            outcomes=counted(late.sum(), "later outcome"),
        )
    elif late.any():
        table.note(
            "after_last_window",
            "Left out after the last window's end at {end:g}: {outcomes}.",
            end=end,
            outcomes=counted(late.sum(), "outcome"),
        )
    return position
