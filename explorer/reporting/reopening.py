"""Open a saved analysis from disk, together with the data that it was made on."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

from explorer.analysis.user_setup import UserSetup
from explorer.data.assemble import read_trial
from explorer.data.bundled import bundled_trial
from explorer.data.files import DATA_FRAME, FileOrFrame
from explorer.data.first_release import read_as_first_released
from explorer.data.trial import Trial
from explorer.errors import DataError
from explorer.reporting import saved
from explorer.reporting.rereading import Reread, reread


class Opened(NamedTuple):
    trial: Trial
    setup: UserSetup


def open_analysis(
    path: str | os.PathLike[str], data: FileOrFrame | Trial | None, subjects: FileOrFrame | None, changed_data: bool
) -> Opened:
    """The arguments are those of `reopen`."""
    place = Path(path).expanduser()
    try:
        with place.open("rb") as file:
            analysis = saved.loads(file.read(saved.MAX_BYTES + 1), place.name)
    except OSError as error:
        raise DataError(f"{place} could not be opened: {error.strerror}.") from None
    if isinstance(data, Trial):
        trial = data
    else:
        trial, analysis = _reread(analysis, place, data, subjects)
    if not changed_data:
        analysis.check(trial)
    return Opened(trial, analysis.setup_on(trial))


def _reread(
    analysis: saved.SavedAnalysis, place: Path, data: FileOrFrame | None, subjects: FileOrFrame | None
) -> Reread:
    """A file that is not given is looked for beside the analysis, by its name alone."""
    name, *subject_files = analysis.files or ("",)
    if subjects is None and subject_files not in ([], [DATA_FRAME]):
        beside = place.parent / Path(subject_files[0]).name
        # A bundled trial may use nothing of the file. If it does, its roles or its fingerprint will not fit.
        if beside.is_file() or not analysis.bundled:
            subjects = beside
    if data is None and analysis.bundled:
        return reread(analysis, partial(bundled_trial, analysis.bundled, subjects=subjects), None)
    if data is None:
        data = place.parent / Path(name).name
        if name == DATA_FRAME or not data.is_file():
            raise DataError(
                f"{place.name} holds no data, and {name or 'its trial'} is not beside it. Give the data too."
            )
    then = partial(read_as_first_released, data, subjects=subjects)
    return reread(analysis, partial(read_trial, data, subjects=subjects), then)
