"""The trials that ship with the package: a CSV and a TOML file of roles and credits for each."""

import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from explorer.data.assemble import load
from explorer.data.trial import Trial
from explorer.errors import DataError, unknown

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the files inside the package; a checkout holds them beside it.
FOLDER = _PACKAGE / "_datasets" if (_PACKAGE / "_datasets").is_dir() else _PACKAGE.parent / "datasets"
DEFAULT = "btheb"


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    found = {path.stem: tomllib.loads(path.read_text(encoding="utf-8")) for path in FOLDER.glob("*.toml")}
    return dict(sorted(found.items(), key=lambda item: item[1]["position"]))


@cache
def dataset(name: str) -> Trial:
    """A bundled trial, by its id, such as ``"btheb"``. An unknown id gives an error that lists them all."""
    if name not in catalogue():
        raise DataError(unknown("bundled trial", name, catalogue()))
    about = catalogue()[name]
    trial = load(FOLDER / about["file"], **about["roles"])
    trial.y.flags.writeable = False  # Every caller, and every visitor of the app, gets this same object.
    shown = {key: tuple(value) if isinstance(value, list) else value for key, value in about["shown"].items()}
    credit = f"{about['about']} Source: {about['source']} Licence: {about['licence']}."
    return replace(trial, bundled=name, about=credit, **shown)
