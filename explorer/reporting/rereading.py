"""Read a saved analysis's data again, and say so if the reader now understands them otherwise."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.analysis.engine import Engine
from explorer.data.doubts import Answer, Doubt, Question, as_arguments
from explorer.data.first_release import reference_then
from explorer.data.table import spelled
from explorer.data.trial import Trial
from explorer.errors import ExplorerError, counted, listing
from explorer.options import Arguments
from explorer.reporting.saved import SavedAnalysis

Reader = Callable[[Arguments], Trial]
# The first release saved its guesses of these as if the user had chosen them, and it may have guessed wrongly.
MAYBE_GUESSED = ("outcome", "arm", "reference", "baseline", "count")
# These follow from those.
FOLLOWING = ("covariates", "kind", "event", "change")


class Reread(NamedTuple):
    """If the file is unchanged, ``analysis`` has this trial's fingerprint, even where the reading was corrected."""

    trial: Trial
    analysis: SavedAnalysis


def reread(analysis: SavedAnalysis, read: Reader, read_as_then: Reader | None) -> Reread:
    """``read`` is today's reader for the file, and ``read_as_then`` the first release's; None for a bundled trial."""
    if analysis.given is not None:
        # Guessing again brings back any questions that were open, provided that the guesses are the same.
        guessed = _attempt(read, analysis.given)
        if isinstance(guessed, Trial) and _is_same_reading(analysis, guessed):
            return Reread(guessed, analysis)
    today = _attempt(read, analysis.roles)
    is_as_saved = analysis.given is not None and isinstance(today, Trial) and _is_same(analysis, today)
    # Only an analysis that was opened under the first release's reading, and saved again, has no times.
    could_be_then = analysis.given is None or "times" not in analysis.roles
    then = None if not could_be_then or read_as_then is None else _attempt(read_as_then, analysis.roles)
    if isinstance(then, Trial) and then.fingerprint == analysis.fingerprint:
        trial = _with_saved_roles_doubted(_corrected(analysis, then, today), analysis.roles, read)
        return Reread(trial, replace(analysis, fingerprint=trial.fingerprint))
    if analysis.given is not None and not is_as_saved:
        # The data have changed. They may have other visits, which an order that was only guessed must not drop.
        of_visits = {"visits", "times"} - set(analysis.given)
        today = _attempt(read, {name: value for name, value in analysis.roles.items() if name not in of_visits})
    if isinstance(today, ExplorerError):
        raise today
    return Reread(today, analysis)


def _is_same_reading(analysis: SavedAnalysis, trial: Trial) -> bool:
    return trial.fingerprint == analysis.fingerprint and trial.roles == analysis.roles


def _is_same(analysis: SavedAnalysis, trial: Trial) -> bool:
    """The saved order would leave out a visit that was added since, and so hide that the data have changed."""
    has_more_visits = bool(set(trial.visits_in_file) - set(analysis.visits_in_file))
    return trial.fingerprint == analysis.fingerprint and not has_more_visits


def _attempt(read: Reader, roles: Arguments) -> Trial | ExplorerError:
    try:
        return read(roles)
    except ExplorerError as error:
        return error


def _corrected(analysis: SavedAnalysis, then: Trial, today: Trial | ExplorerError) -> Trial:
    """Today's reading, if the saved options fit it. Otherwise the old one, so that the analysis still opens whole."""
    if isinstance(today, ExplorerError):
        why = f"Today's reader stops: {today.text if isinstance(today, Question) else today}"
    elif not (changes := _differences(then, today)):
        return today
    elif _fits(analysis, today):
        text = f"The file is unchanged, but it is now read otherwise than when this analysis was saved: {changes}."
        return replace(today, warnings=(text, *today.warnings))
    else:
        why = f"Today's reading, which the saved settings do not fit, differs: {changes}."
    text = f"The file was read as when this analysis was saved, which may be wrong. {why} Load the file afresh."
    return replace(then, warnings=(text, *then.warnings))


def _fits(analysis: SavedAnalysis, trial: Trial) -> bool:
    setup = analysis.setup
    try:
        for spec in (setup.spec, *(pinned.under(setup.spec) for pinned in setup.pinned)):
            Engine(trial).check(spec)
    except ExplorerError:
        return False
    return True


def _differences(then: Trial, today: Trial) -> str:
    changes = []
    if len(today.y) != len(then.y):
        changes.append(f"there are {counted(len(today.y), 'subject')}, not {len(then.y):,}")
    if today.arms != then.arms:
        changes.append(f"the arms are {listing(today.arms)}, not {listing(then.arms)}")
    if today.visits != then.visits:
        changes.append(f"the follow-up visits are {listing(today.visits, 8)}, not {listing(then.visits, 8)}")
    elif not np.allclose(today.times, then.times):
        now, before = (", ".join(f"{time:.4g}" for time in trial.times) for trial in (today, then))
        changes.append(f"the visits' times are {now}, not {before}")
    if not changes and today.seen.sum() != then.seen.sum():
        changes.append(f"there are {counted(today.seen.sum(), 'outcome')}, not {then.seen.sum():,}")
    if not changes and today.fingerprint != then.fingerprint:
        changes.append("some values or labels differ, as the notes on the reading say")
    return "; ".join(changes)


def _with_saved_roles_doubted(trial: Trial, saved: Arguments, read: Reader) -> Trial:
    """A saved role stands, since the user may have chosen it. But it is doubted if today's guess is another."""
    free = [name for name in (*MAYBE_GUESSED, *FOLLOWING) if name != "outcome" or not saved.get("visit")]
    fresh = _attempt(read, {name: value for name, value in saved.items() if name not in free})
    if not isinstance(fresh, Trial):
        return trial
    other = {name: fresh.roles.get(name) for name in MAYBE_GUESSED if _looks_misguessed(name, saved, trial, fresh)}
    if not other:
        return trial
    kept = {name: saved.get(name) for name in other}
    new_reading = dict(other)
    if set(other) != {"reference"}:  # Columns change their roles, so the covariates do too.
        new_reading["covariates"] = fresh.roles["covariates"]
    doubt = Doubt(
        f"This analysis was saved with {_in_words(kept)}, which still holds. The reader now finds {_in_words(other)}.",
        (Answer("Keep what was saved", kept), Answer("Use the new reading", new_reading)),
        remedy=f"Unless you chose so yourself, load the file with {as_arguments(other)} and analyse it again.",
    )
    return replace(trial, doubts=(doubt, *trial.doubts), warnings=(doubt.message(), *trial.warnings))


def _looks_misguessed(name: str, saved: Arguments, trial: Trial, fresh: Trial) -> bool:
    then, today = saved.get(name), fresh.roles.get(name)
    if name in ("arm", "reference") and fresh.arms == trial.arms:
        return False
    if name == "reference":  # Any other than its guess was the user's choice.
        is_other = fresh.roles.get("arm") != saved.get("arm") or fresh.arms[0] != trial.arms[0]
        return bool(today) and is_other and (then != trial.arms[0] or then == reference_then(trial.arms))
    if name == "outcome":
        return not set(fresh.visits) <= set(then or ()) and not saved.get("visit")
    return then != today and (today is not None or name == "count")


def _in_words(roles: Arguments) -> str:
    parts = []
    for name, value in roles.items():
        shown = listing(value if isinstance(value, list) else [spelled(value)])
        parts.append(f"no {name}" if value is None else f"the {name} {shown}")
    return " and ".join(parts)
