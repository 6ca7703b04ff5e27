"""Last checks of the trial that came out, for misreadings that no single guess could see."""

import re

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing
from explorer.core.note import Answer, Cell, Cells, clause, doubt
from explorer.data.doubts import LikelierReadingError
from explorer.data.guessing.columns import correlation, on_one_scale
from explorer.data.guessing.housekeeping import tells_who_left
from explorer.data.guessing.names import DEMOGRAPHIC
from explorer.data.roles import Roles
from explorer.data.suspected_codes import means_no_answer
from explorer.data.table import Table
from explorer.data.visits.schedule import Schedule
from explorer.data.words import folded, named


def check_subjects(table: Table, arms: tuple[str, ...], arm: Array, y: Array) -> None:
    """Refuse an empty arm, and point out a tiny one, and subjects with no follow-up."""
    sizes = np.bincount(arm, minlength=len(arms))
    smallest = arms[int(sizes.argmin())]
    if sizes.min() == 0:
        raise DataError(f"Arm {smallest!r} has no subjects. Check the counts.")
    if len(arm) > 10 and sizes.min() <= 2:
        table.warn(
            "tiny_arm",
            "Arm {arm} has {subjects}. Check its spelling.",
            arm=Cell(smallest),
            subjects="one subject" if sizes.min() == 1 else "two subjects",
        )
    if alone := np.isnan(y).all(axis=1).sum():
        table.note("no_follow_up", "Subjects with no follow-up, who stay in the analysis: {alone:,}.", alone=alone)


def check_arms_are_seen(table: Table, arms: tuple[str, ...], arm: Array, y: Array, visits: list[str]) -> None:
    """A whole arm with no outcome at a visit more likely lacks a column, or spells the visit otherwise."""
    for position, name in enumerate(arms):
        unseen = np.isnan(y[arm == position]).all(axis=0)
        if unseen.any() and (arm == position).sum() > 2:
            empty = [label for label, is_unseen in zip(visits, unseen, strict=True) if is_unseen]
            table.warn(
                "arm_unseen",
                "Arm {arm} has no outcome at {visits}. Check that the file is whole.",
                arm=Cell(name),
                visits=Cells(empty, 4),
            )


def check_identifiers(table: Table, ids: Array, y: Array) -> None:
    """A few identifiers in words among numbered ones, with fractions where others have none, are rows of summaries."""
    if len(ids) > 5000:
        return
    is_wordy = np.array([not re.search(r"\d", name) or " " in name for name in ids])
    has_fractions = (np.nan_to_num(y) % 1 > 0).any(axis=1)
    if 0 < is_wordy.sum() <= 0.2 * len(ids) and has_fractions[is_wordy].any() and not has_fractions[~is_wordy].any():
        table.warn(
            "unlike_subjects",
            "{identifiers} were read as subjects, but are unlike the others. If they are summaries, filter them out or "
            "remove their rows.",
            identifiers=Cells(ids[is_wordy], 4),
        )


def _alike_covariates(covariates: pd.DataFrame, outcome: Array) -> list[str]:
    """Those that are on the outcome's scale and go with it, closest first."""
    numeric = [name for name in covariates if covariates[name].dtype == float and not named([name], DEMOGRAPHIC)]
    alike = [name for name in numeric if on_one_scale(covariates[name].to_numpy(), outcome)]
    strength = {name: correlation(covariates[name].to_numpy(), outcome) for name in alike}
    return sorted((name for name in alike if strength[name] > 0.2), key=lambda name: -strength[name])


def check_no_baseline(table: Table, visits: Schedule, covariates: pd.DataFrame) -> None:
    """No baseline was found. Ask, if the first visit or a covariate could be it."""
    first = visits.follow_up[0]
    choices = _alike_covariates(covariates, visits.found.at(first))
    label = visits.found.read[first]
    could_be_the_start = not label.is_on_treatment or label.numbers[0] == 1  # Some count the first week as week 1.
    could_be_the_start |= all(label.form != visits.found.read[other].form for other in visits.follow_up[1:])
    if len(visits.follow_up) > 1 and could_be_the_start and visits.found.attended(first).mean() >= 0.8:
        choices.append(first)
    choices += visits.in_file[: visits.in_file.index(first)][::-1]  # Those that the user's order left out.
    if not choices:
        table.note("no_baseline", "No baseline was found.")
        return
    # Outcome columns that were guessed around a lacking baseline would be guessed otherwise once that is settled.
    guessed = [doubt.answers[0].roles for doubt in table.doubts if "outcome" in doubt.answers[0].roles]
    table.doubt(
        "no_baseline_found",
        "No baseline was found, so every visit is read as a follow-up. It could be {choices}.",
        Answer("There is none", {"baseline": None} | next(iter(guessed), {})),
        *(Answer(name, {"baseline": name}, table.preview(name) if name in table.frame else "") for name in choices),
        choices=Cells(choices, 4),
    )


def check_last_visit(table: Table, visits: Schedule) -> None:
    """Those who left do not all come back for the last visit."""
    if len(visits.follow_up) < 2:
        return
    *_, previous, last = visits.follow_up
    before, after = visits.found.attended(previous), visits.found.attended(last)
    returned = (after & ~before).sum()
    is_timed = visits.found.read[last].days is not None
    change = clause(
        "from {before:,} at {previous} to {after:,} at the last visit, {last}",
        before=before.sum(),
        previous=Cell(previous),
        after=after.sum(),
        last=Cell(last),
    )
    used = list(filter(None, [visits.baseline_visit, *visits.follow_up]))
    answers = Answer("It is a planned visit", {"visits": used}), Answer("Leave it out", {"visits": used[:-1]})
    if returned >= max(3, (0.9 if is_timed else 0.5) * (~before).sum()) and after.sum() > 1.1 * before.sum():
        table.doubt(
            "attendance_rises",
            "Attendance rises {change}. If that visit was made whenever a subject stopped, it hides the dropout.",
            *answers,
            change=change,
        )


def check_baseline_has_no_rival(table: Table, roles: Roles, visits: Schedule, column: Array | None) -> None:
    """A column named as the baseline may be that of another measure, if a visit before the rest is unlike it."""
    earlier = visits.in_file[: visits.in_file.index(visits.follow_up[0])]
    if column is None or not earlier or not roles.visit or earlier[-1] in visits.follow_up:
        return
    first, later = visits.found.at(earlier[-1]), visits.found.at(visits.follow_up[0])
    if on_one_scale(first, later) and abs(correlation(first, column)) < 0.5 * correlation(first, later):
        answers = Answer(earlier[-1], {"baseline": earlier[-1]}), *table.choices("baseline", [str(roles.baseline)])
        if roles.baseline not in [answer.roles.get("baseline") for one in table.doubts for answer in one.answers]:
            raise LikelierReadingError(
                [
                    doubt(
                        "baseline_rival",
                        "Visit {visit} was taken as the baseline, since {column} is unlike it.",
                        *answers,
                        visit=Cell(earlier[-1]),
                        column=roles.baseline,
                    )
                ]
            )


def check_baseline_is_known(table: Table, roles: Roles, visits: Schedule, column: Array | None) -> None:
    """A baseline that few have adjusts for little, and may be the wrong column or visit."""
    known = ~np.isnan(visits.found.at(str(visits.baseline_visit)) if column is None else column)
    if not 0 < known.mean() < 0.5:
        return
    earlier = visits.in_file[: visits.in_file.index(visits.follow_up[0])][::-1]
    fuller = [label for label in earlier if visits.found.attended(label).sum() > known.sum()]
    table.doubt(
        "baseline_scarce",
        "Only {known:,} of {subjects:,} subjects have the baseline, {baseline}.",
        Answer("It is the baseline", {"baseline": roles.baseline}),
        *(Answer(label, {"baseline": label, "visits": [label, *visits.follow_up]}) for label in fuller),
        Answer("Use no baseline", {"baseline": None, "visits": visits.follow_up}),
        known=known.sum(),
        subjects=len(known),
        baseline=Cell(str(roles.baseline)),
    )


def without_statuses(table: Table, roles: Roles, visits: Schedule, covariates: pd.DataFrame) -> pd.DataFrame:
    """The covariates, less those that record who left. They are known only afterwards, so would bias any model."""
    left = ~visits.found.attended(visits.follow_up[-1])
    statuses = [name for name, values in covariates.items() if _says_who_left(values) or tells_who_left(values, left)]
    if statuses:
        table.note("statuses", "Not covariates, since they record who left: {columns}.", columns=listing(statuses))
        roles.covariates = [name for name in roles.covariates if name not in statuses]
    return covariates.drop(columns=statuses)


def _says_who_left(values: pd.Series) -> bool:
    labels = [] if values.dtype == float else list(values.cat.categories)
    return any(folded(label) in ("completed", "completer") for label in labels) and any(map(means_no_answer, labels))


def check_covariates(table: Table, roles: Roles, visits: Schedule, covariates: pd.DataFrame) -> None:
    """A covariate like the outcome may be a visit, if it stands among the visits or is missing for those who left."""
    last = visits.found.at(visits.follow_up[-1])
    left = np.isnan(last)
    places = [table.columns.index(name) for name in roles.outcome]
    suspects = []
    for name in _alike_covariates(covariates, last):
        lacking = covariates[name].isna().to_numpy()
        lacks_leavers = lacking.sum() >= 3 and 0 < left.mean() <= 0.9 and lacking[left].mean() >= 0.9
        if lacks_leavers or min(places) < table.columns.index(name) < max(places):
            suspects.append(name)
    if not suspects:
        return
    answers = [Answer("It is a covariate", {"covariates": roles.covariates})]
    if not roles.visit:
        outcome = [name for name in table.columns if name in (*roles.outcome, *suspects)]
        answers.append(Answer("It is the outcome at a visit", {"outcome": outcome}))
    answers.append(Answer("Leave it out", {"covariates": [name for name in roles.covariates if name not in suspects]}))
    table.doubt(
        "covariate_like_outcome",
        "{columns} was read as a covariate, but looks like the outcome at a visit.",
        *answers,
        columns=listing(suspects, 4),
    )
