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


def dataset(name: str, **roles: Any) -> Trial:
    """A bundled trial, by its id, such as ``"btheb"``. ``roles``, as in `load`, replace the trial's own."""
    if name not in catalogue():
        raise DataError(unknown("bundled trial", name, catalogue()))
    return _changed(name, roles) if roles else _unchanged(name)


def file_of(name: str) -> Path:
    return FOLDER / catalogue()[name]["file"]


@cache
def _unchanged(name: str) -> Trial:
    about = catalogue()[name]
    trial = load(file_of(name), **about["roles"])
    trial.y.flags.writeable = False  # Every caller, and every visitor of the app, gets this same object.
    shown: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in about["shown"].items()
    }
    credit = f"{about['about']} Source: {about['source']} Licence: {about['licence']}."
    return replace(trial, bundled=name, about=credit, **shown)


def _changed(name: str, roles: dict[str, Any]) -> Trial:
    """The bundled titles are kept where they still fit."""
    usual, own = _unchanged(name), catalogue()[name]["roles"]
    own = {key: value for key, value in own.items() if key != "reference" or roles.get("arm", own["arm"]) == own["arm"]}
    trial = load(file_of(name), **own | roles)
    if trial.roles == usual.roles:
        return usual
    kept = ["name", "about", "bundled"]
    if all(trial.roles.get(role) == usual.roles.get(role) for role in ("outcome", "event", "count")):
        kept += ["outcome", "units", "better", "visit_name"]
    kept += ["visit_titles"] * (trial.visits == usual.visits) + ["arm_titles"] * (trial.arms == usual.arms)
    return replace(trial, **{field: getattr(usual, field) for field in kept})
