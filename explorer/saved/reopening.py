"""Open a saved analysis from disk, together with the data that it was made on."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

from explorer.core.errors import DataError
from explorer.core.origin import DATA_FRAME
from explorer.core.trial import Trial
from explorer.data.assemble import read_trial
from explorer.data.bundled import bundled_trial
from explorer.data.files import FileOrFrame
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.saved import analysis_file as saved
from explorer.saved.rereading import Reader, check_data, check_roles, reread, setup_on


class Reopened(NamedTuple):
    """``read`` reads the same data with any roles. A trial that was given as it is has none."""

    engine: Engine
    setup: UserSetup
    read: Reader | None


def open_analysis(
    path: str | os.PathLike[str], data: FileOrFrame | Trial | None, subjects: FileOrFrame | None, changed_data: bool
) -> Reopened:
    """The arguments are those of `reopen`."""
    place = Path(path).expanduser()
    try:
        with place.open("rb") as file:
            analysis = saved.loads(file.read(saved.MAX_BYTES + 1), place.name)
    except OSError as error:
        raise DataError(f"{place} could not be opened: {error.strerror}.") from None
    if isinstance(data, Trial):
        trial, read = data, None
        check_roles(analysis, trial)
    else:
        read = _reader(analysis, place, data, subjects)
        trial = reread(analysis, read)
    if not changed_data:
        check_data(analysis, trial, is_reread=read is not None)
    engine = Engine(trial)
    return Reopened(engine, setup_on(analysis, engine, read), read)


def _reader(
    analysis: saved.SavedAnalysis, place: Path, data: FileOrFrame | None, subjects: FileOrFrame | None
) -> Reader:
    """A file that is not given is looked for beside the analysis, by its name alone."""
    name, *subject_files = [file.name for file in analysis.files] or [""]
    if subjects is None and subject_files == [DATA_FRAME] and not analysis.bundled:
        raise DataError(f"{place.name} was made with a data frame of subjects, which it does not hold. Give that too.")
    if subjects is None and subject_files not in ([], [DATA_FRAME]):
        beside = place.parent / Path(subject_files[0]).name
        # A bundled trial may use nothing of the file. If it does, its roles or its fingerprint will not fit.
        if beside.is_file() or not analysis.bundled:
            subjects = beside
    if data is None and analysis.bundled:
        return partial(bundled_trial, analysis.bundled, subjects=subjects)
    if data is None:
        data = place.parent / Path(name).name
        if name == DATA_FRAME or not data.is_file():
            raise DataError(
                f"{place.name} holds no data, and {name or 'its trial'} is not beside it. Give the data too."
            )
    return partial(read_trial, data, subjects=subjects)
