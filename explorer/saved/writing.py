"""Write a file without harming another: never over the data, and never half of it."""

import os
import secrets
from pathlib import Path

from explorer.core.errors import ExplorerError
from explorer.core.trial import Trial
from explorer.saved import analysis_file as saved

FilePath = str | os.PathLike[str]


def check_analysis_path(path: FilePath, trial: Trial) -> None:
    """An analysis may replace another, or any JSON file. Other files may be data that reached us as a data frame."""
    target = _refuse_inputs(path, trial)
    if target.suffix.lower() != ".json" and _start_of(target) and not saved.is_analysis(_start_of(target)):
        raise ExplorerError(f"{target} is not a saved analysis, and would be lost. Choose a name that ends in .json.")


def check_report_path(path: FilePath, trial: Trial) -> None:
    target = _refuse_inputs(path, trial)
    if saved.is_analysis(_start_of(target)):
        raise ExplorerError(f"{target} is a saved analysis, and would be lost. Choose another name.")


def check_page_path(path: FilePath, trial: Trial | None = None) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ExplorerError(f"{path} would be a web page. End its name with .html.")
    if trial:
        check_report_path(path, trial)


def _refuse_inputs(path: FilePath, trial: Trial) -> Path:
    """Also by another name, as through a link or in other letter case."""
    target = Path(path).expanduser()
    for origin in trial.origins:
        if origin.path and os.path.isfile(origin.path) and os.path.isfile(target) and target.samefile(origin.path):
            raise ExplorerError(f"{target} holds the trial's own data, which would be lost. Choose another name.")
    return target


def _start_of(target: Path) -> bytes:
    """Enough of a file to tell whether it is a saved analysis; nothing if there is no file."""
    if not os.path.isfile(target):
        return b""
    try:
        with target.open("rb") as file:
            return file.read(saved.MAX_BYTES + 1)
    except OSError as error:
        raise _not_written(target, error) from None


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves any old file whole."""
    target = Path(path).expanduser()
    draft = target.parent / f".{target.name}.{secrets.token_hex(4)}"
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise _not_written(target, error) from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def _not_written(target: Path, error: OSError) -> ExplorerError:
    return ExplorerError(f"{target} could not be written: {error.strerror}. Choose another place.")
