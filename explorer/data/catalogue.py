"""The trials that ship with the package: a CSV and a TOML file of roles and credits for each."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from explorer.core.options import Arguments

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the files inside the package; a checkout holds them beside it.
FOLDER = _PACKAGE / "_datasets" if (_PACKAGE / "_datasets").is_dir() else _PACKAGE.parent / "datasets"
DEFAULT = "btheb"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A bundled trial's TOML file."""

    position: int  # In the app's menu.
    file: str
    about: str
    source: str
    licence: str
    roles: Arguments
    shown: Arguments  # Fields of `Trial` that no file holds, such as its units.
    options: Arguments = field(default_factory=dict)  # Those that the app and the command line start with.


@cache
def catalogue() -> dict[str, Entry]:
    """The bundled trials by id, in the menu's order."""
    entries = {path.stem: Entry(**tomllib.loads(path.read_text(encoding="utf-8"))) for path in FOLDER.glob("*.toml")}
    return dict(sorted(entries.items(), key=lambda item: item[1].position))


def file_of(name: str) -> Path:
    return FOLDER / catalogue()[name].file
