"""Read a saved analysis's data again under its own roles, and say what differs from when it was saved."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from explorer.core.errors import DataError, ExplorerError
from explorer.core.note import Note, Several, clause, warning
from explorer.core.options import Arguments
from explorer.core.trial import Trial
from explorer.data.rare_cells import with_tags
from explorer.data.roles import ROLES
from explorer.engine.engine import Engine
from explorer.engine.estimates import Interval
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.saved.analysis_file import SavedAnalysis, estimates_in_focus, shape_of
from explorer.saved.earlier_models import with_earlier_models
from explorer.saved.relabelling import renamed, untagged
from explorer.saved.upgrades import READ_OTHERWISE_SINCE_7

Reader = Callable[[Arguments], Trial]
# These roles change the results, and leave no mark on the values that a fingerprint is made from.
OUTSIDE_THE_FINGERPRINT = ("kind", "change", "bounds", "times")
# Two machines round differently. A number has moved only if by more than this share of its interval's width.
ROUNDING = 1e-4
EARLIER_RELEASE = warning(
    "saved_by_earlier_release",
    "An earlier release saved this analysis, and it keeps the models that it had, which may not be today's defaults. "
    "Faults have been mended since, and small samples are now allowed for, so some numbers may differ from those that "
    "it gave.",
)


def reread(analysis: SavedAnalysis, read: Reader) -> Trial:
    """The trial under the saved roles. ``read`` reads the data with any roles."""
    if analysis.version == 1:
        return _with_named_visits(analysis, read)
    # The guesses are made again, to bring back any question that was open. They stand only if they are the same.
    guessed = _attempt(read, analysis.given)
    if guessed and _has_same_roles(analysis, guessed):
        return guessed
    trial = _attempt(read, analysis.roles)
    if trial and (has_same_files(analysis, trial) or not _has_more_visits(analysis, trial)):
        return trial
    return read(for_other_data(analysis.roles, analysis.given))


def for_other_data(roles: Arguments, given: Arguments) -> Arguments:
    """The roles without the guesses that list a file's own cells, since those would drop or miss any that are new."""
    return {
        name: value for name, value in roles.items() if name in given or name not in ("visits", "times", "same_arm")
    }


def is_of(analysis: SavedAnalysis, trial: Trial) -> bool:
    """Whether this is the very trial that the analysis was saved with, so that nothing need be read again."""
    return trial.fingerprint == analysis.fingerprint and _has_same_roles(analysis, trial)


def _has_same_roles(analysis: SavedAnalysis, trial: Trial) -> bool:
    return analysis.roles in (trial.roles, with_tags(trial.roles, trial))


def _attempt(read: Reader, roles: Arguments) -> Trial | None:
    try:
        return read(roles)
    except ExplorerError:
        return None


def _has_more_visits(analysis: SavedAnalysis, trial: Trial) -> bool:
    return analysis.visits_in_file is not None and len(trial.visits_in_file) > analysis.visits_in_file


def _with_named_visits(analysis: SavedAnalysis, read: Reader) -> Trial:
    """Version 1 lists no visits. One that its options name is kept, even if the reader would now leave it out."""
    trial = read(analysis.roles)
    setup = analysis.setup
    specs = [setup.spec, *(pinned.assumed for pinned in setup.pinned)]
    named = {*(setup.spec.visits or ()), *(shift.visit for spec in specs for shift in spec.shift)}
    named |= {label for label in trial.visits_in_file if f"at {label}:" in f"{setup.spec.pi} {setup.spec.y}"}
    if not named & (set(trial.visits_in_file) - set(trial.visits)):
        return trial
    kept = {*named, *trial.visits, trial.roles["baseline"]}
    return read(analysis.roles | {"visits": [label for label in trial.visits_in_file if label in kept]})


def has_same_files(analysis: SavedAnalysis, trial: Trial) -> bool:
    digests = [file.digest for file in analysis.files]
    return bool(digests) and digests == [origin.digest for origin in trial.origins]


def check_roles(analysis: SavedAnalysis, trial: Trial) -> None:
    """Refuse a trial that the user loaded with other roles than the analysis has. It cannot be read again."""
    for name in OUTSIDE_THE_FINGERPRINT:
        then, now = analysis.roles.get(name), trial.roles.get(name)
        is_comparable = name != "times" or (then and trial.fingerprint == analysis.fingerprint)
        if trial.roles and is_comparable and then != now:
            raise DataError(
                f"The analysis was saved with {name}={then!r} (“{ROLES[name].label}”), and this trial was loaded with "
                f"{now!r}. Give its file or data frame, which is then read with the saved roles."
            )


def check_data(analysis: SavedAnalysis, trial: Trial, is_reread: bool) -> None:
    """Raise a `DataError` unless these are the saved files, or hold the same values in another format or order."""
    # Version 1 knew a file only by its own reading of it, which was at times wrong. So its name must do.
    is_mended = analysis.version == 7 and any(note.code in READ_OTHERWISE_SINCE_7 for note in trial.reading)
    is_by_name = (
        (analysis.version == 1 or is_mended)
        and trial.origins[:1]
        and trial.origins[0].is_file_named(analysis.files[0].name)
    )
    if trial.fingerprint == analysis.fingerprint or (is_reread and (has_same_files(analysis, trial) or is_by_name)):
        return
    detail = f"they had {analysis.shape}, and these have {shape_of(trial)}"
    raise DataError(
        "These are not the data that the analysis was saved with: "
        f"{'some values or roles differ' if shape_of(trial) == analysis.shape else detail}. Use the original file, or "
        "choose to apply the settings to the new data."
    )


def setup_on(analysis: SavedAnalysis, engine: Engine, read: Reader | None) -> UserSetup:
    """The saved setup in the trial's own labels, with notes on all that differs from when it was saved."""
    trial = engine.whole
    setup = untagged(trial, analysis.setup)
    notes = []
    if analysis.version == 1:
        setup = _with_todays_arms(setup, trial, analysis.roles, read) if read else setup
    if analysis.version < 8:
        setup = with_earlier_models(setup, engine)
        notes.append(EARLIER_RELEASE)
    if trial.fingerprint != analysis.fingerprint:
        notes.append(
            warning(
                "data_differ",
                "The data as they are now read are not as when the analysis was saved. They had {then}, and now have "
                "{now}.",
                then=analysis.shape,
                now=shape_of(trial) if shape_of(trial) != analysis.shape else "as many, with other values or labels",
            )
        )
    if moved := _moved(analysis, engine, setup):
        notes.append(
            warning(
                "estimates_differ",
                "The estimates in focus differ from those that were saved. {moved}.",
                moved=Several(moved, "; "),
            )
        )
    return replace(setup, since_saved=tuple(notes))


def _with_todays_arms(setup: UserSetup, trial: Trial, roles: Arguments, read: Reader) -> UserSetup:
    """Version 1 may name an arm by a code that now has a label, or by a spelling that is now merged with another."""
    specs = [setup.spec, *(pinned.assumed for pinned in setup.pinned)]
    named = {name for spec in specs for shift in spec.shift for name in shift.who}
    named |= {name for spec in specs for rule in spec.assumption for name in rule.who}
    named |= {arm for arm, _ in setup.arm_titles}
    # The reader knows an arm by any of its names, and puts the reference first.
    found = {name: _attempt(read, roles | {"reference": name}) for name in named - set(trial.groups)}
    return renamed(setup, trial, trial, {name: one.arms[0] for name, one in found.items() if one})


def _moved(analysis: SavedAnalysis, engine: Engine, setup: UserSetup) -> list[Note]:
    if not analysis.estimates:
        return []
    try:
        today = estimates_in_focus(engine, setup)
    except ExplorerError:  # The options do not fit these data, which is said when they are checked.
        return []
    moved = []
    for method, then in analysis.estimates.items():
        now = today.get(method)
        room = ROUNDING * (np.nan_to_num(then.upper - then.lower) or abs(then.estimate))
        if now is None or not np.allclose(now, then, rtol=0, atol=room, equal_nan=True):
            said = {"method": METHODS[method].label, "then": _written(then), "now": _written(now)}
            moved.append(clause("{method} gave {then}, and now gives {now}", **said))
    return moved


def _written(interval: Interval | None) -> str:
    if interval is None:
        return "no estimate"
    estimate, lower, upper = interval
    return f"{estimate:.4g}" if np.isnan(lower) else f"{estimate:.4g} ({lower:.4g} to {upper:.4g})"
