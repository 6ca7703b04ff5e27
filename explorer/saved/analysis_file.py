"""A saved analysis: a small JSON file with no patient data. docs/formats.md describes it."""

import json
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from explorer.core.errors import DataError, ExplorerError
from explorer.core.options import Arguments, number
from explorer.core.sizing import Sizing
from explorer.core.spec import Spec
from explorer.core.trial import SMALLEST_GROUP, Trial
from explorer.data.rare_cells import with_tags
from explorer.data.roles import Roles
from explorer.engine.engine import Engine
from explorer.engine.estimates import Interval
from explorer.engine.importance import Important
from explorer.engine.opinions import Answer, Opinion
from explorer.engine.scenarios import PinnedScenario
from explorer.engine.user_setup import OtherOutcome, UserSetup
from explorer.methods.registry import method_of
from explorer.models.subject_filter import filter_from
from explorer.saved.relabelling import tagged
from explorer.saved.upgrades import UPGRADES
from explorer.views import estimate_views
from explorer.views.small_groups import withheld

FORMAT = "dropout-explorer analysis"
VERSION = 8
MAX_BYTES = 2**20
FOCUS = ("visit", "contrast", "method", "shifted")
WORDS = ("outcome", "units")


class SavedFile(NamedTuple):
    """The `Origin` of a saved analysis's data, without its folder. Earlier versions have no ``digest``."""

    name: str
    digest: str | None


@dataclass(frozen=True)
class SavedAnalysis:
    """A saved file's contents. Rare cells in its roles and its setup are still tags.

    ``roles`` are the whole reading, and ``given`` those of them that the user gave. ``estimates`` are those that were
    in focus, by method.
    """

    setup: UserSetup
    bundled: str | None
    files: tuple[SavedFile, ...]
    roles: Arguments
    given: Arguments
    visits_in_file: int | None
    fingerprint: str
    shape: str
    estimates: dict[str, Interval]
    version: int


def shape_of(trial: Trial) -> str:
    return (
        f"{len(trial.y):,} subjects, {len(trial.arms)} arms, {len(trial.visits)} visits and "
        f"{trial.seen.sum():,} outcomes"
    )


def estimates_in_focus(engine: Engine, setup: UserSetup) -> dict[str, Interval]:
    """Each method's estimate of the contrast and visit in focus, unless it would give a subject's own data away."""
    spec = setup.spec
    shown = [withheld(engine, spec, found, SMALLEST_GROUP) for found in engine.run(spec)]
    rows = estimate_views.forest(engine.trial(spec), setup, shown).rows
    return {row.method.id: row.interval for row in rows if np.isfinite(row.interval.estimate)}


@cache
def _release() -> str:
    return version("dropout-explorer")


def dumps(engine: Engine, setup: UserSetup) -> str:
    """The file's text."""
    estimates = {
        method: {name: value if np.isfinite(value) else None for name, value in interval._asdict().items()}
        for method, interval in estimates_in_focus(engine, setup).items()
    }
    return json.dumps(settings(engine.whole, setup) | {"estimates": estimates}, indent=1, ensure_ascii=False) + "\n"


def settings(trial: Trial, setup: UserSetup) -> dict[str, Any]:
    """The file's contents, with no estimates. Every option is there, so that a changed default cannot change it."""
    _, setup = tagged(trial, setup)
    return {
        "format": FORMAT,
        "version": VERSION,
        "written by": _release(),
        "data": {
            "bundled": trial.bundled,
            "files": [{"name": origin.name, "digest": origin.digest} for origin in trial.origins],
            "roles": with_tags(trial.roles, trial),
            "given": with_tags(trial.given, trial),
            "visits in the file": len(trial.visits_in_file),
            "fingerprint": trial.fingerprint,
            "shape": shape_of(trial),
        },
        **_written(setup),
        "other outcomes": [
            {"name": other.name, "roles": other.roles, "settings": other.setup and _written(other.setup)}
            for other in setup.others
        ],
        "estimates": {},
    }


def _written(setup: UserSetup) -> dict[str, Any]:
    """One outcome's settings."""
    return {
        "options": vars(setup.spec) | setup.spec.options(),
        "scenarios": [
            {"name": name, "method": method, "options": assumed.options(), "varied": varied, "where": dict(where)}
            for name, method, assumed, varied, where in setup.pinned
        ],
        "beliefs": [
            {"name": name, "answers": [answer._asdict() for answer in answers], "correlation": correlation}
            for name, answers, correlation in setup.opinions
        ],
        "important difference": setup.important and setup.important._asdict(),
        "next trial": setup.sizing.settings(),
        "focus": {name: getattr(setup, name) for name in (*FOCUS, "plausible")},
        "words": {name: getattr(setup, name) for name in WORDS} | {"arms": dict(setup.arm_titles)},
    }


def is_analysis(content: bytes | str) -> bool:
    return _parsed(content) is not None


def _parsed(content: bytes | str) -> dict[str, Any] | None:
    try:
        found = json.loads(content) if len(content) <= MAX_BYTES else None
    except (ValueError, RecursionError):
        return None
    is_ours = isinstance(found, dict) and found.get("format") == FORMAT and isinstance(found.get("version"), int)
    return found if is_ours else None


def loads(content: bytes | str, name: str) -> SavedAnalysis:
    """Read a file of any released version. ``name`` is for the errors."""
    found = _parsed(content)
    if found is None:
        raise DataError(f"{name} is not a saved analysis, or is cut short. Choose a file that Dropout Explorer saved.")
    if found["version"] not in (*UPGRADES, VERSION):
        known = ", ".join(map(str, UPGRADES))
        remedy = "Update Dropout Explorer to open it." if found["version"] > VERSION else "No release wrote that."
        raise DataError(
            f"{name} has format version {found['version']}, and this release reads {known} and {VERSION}. {remedy}"
        )
    try:
        for earlier, upgrade in UPGRADES.items():
            if found["version"] <= earlier:
                upgrade(found)
        return _read(found)
    except ExplorerError as error:
        raise DataError(f"{name} has a setting that cannot be used. {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(f"{name} is damaged ({type(error).__name__}: {error}). Save the analysis again.") from None


def _text(value: Any) -> Any:
    return value if value is None else str(value)


def _opinion(found: dict[str, Any]) -> Opinion:
    answers = tuple(
        Answer(str(one["arm"]), number("likely", one["likely"]), number("surprising", one["surprising"]))
        for one in found["answers"]
    )
    return Opinion(str(found["name"]), answers, Spec.of(shift_correlation=found["correlation"]).shift_correlation)


def _setup(found: dict[str, Any]) -> UserSetup:
    focus = found["focus"]
    words = found["words"]
    plausible = None
    if focus["plausible"] is not None:
        low, high = sorted(number("plausible", value) for value in focus["plausible"])
        plausible = low, high
    important = found["important difference"]
    setup = UserSetup(
        Spec.of(**found["options"]),
        tuple(
            PinnedScenario.of(
                str(p["name"]), p["method"], Spec.of(**p["options"]), tuple(p["varied"]), filter_from(p["where"])
            )
            for p in found["scenarios"]
        ),
        plausible=plausible,
        sizing=Sizing().changed(**found["next trial"]),
        opinions=tuple(map(_opinion, found["beliefs"])),
        important=important and Important.of(important["size"], important["scale"]),
        arm_titles=tuple((str(arm), str(title)) for arm, title in words["arms"].items()),
        **{name: _text(focus[name]) for name in FOCUS} | {name: _text(words[name]) for name in WORDS},
    )
    method_of(setup.method)
    return setup


def _read(found: dict[str, Any]) -> SavedAnalysis:
    data = found["data"]
    others = tuple(
        OtherOutcome(str(one["name"]), Roles.of(**one["roles"]).given(), one["settings"] and _setup(one["settings"]))
        for one in found["other outcomes"]
    )
    return SavedAnalysis(
        setup=replace(_setup(found), others=others),
        bundled=_text(data["bundled"]),
        files=tuple(SavedFile(str(file["name"]), _text(file["digest"])) for file in data["files"]),
        roles=Roles.of(**data["roles"]).given(),
        given=Roles.of(**data["given"]).given(),
        visits_in_file=data["visits in the file"] and int(data["visits in the file"]),
        fingerprint=str(data["fingerprint"]),
        shape=str(data["shape"]),
        estimates={
            method_of(method).id: Interval(
                *(float("nan" if one[name] is None else one[name]) for name in Interval._fields)
            )
            for method, one in found["estimates"].items()
        },
        version=found["version"],
    )
