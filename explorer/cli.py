"""The ``dropout-explorer`` command. Its flags are made from the options' own declarations."""

import argparse
import json
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import Field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from explorer._api import Result, opened
from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup
from explorer.data.assemble import load
from explorer.data.bundled import DEFAULT, catalogue, dataset
from explorer.data.files import Upload, open_file
from explorer.data.roles import ROLES
from explorer.data.trial import Trial
from explorer.errors import DataError, ExplorerError, OptionError
from explorer.reporting.export import to_csv
from explorer.simulation.catalogue import scenario_in, scenarios
from explorer.simulation.runner import simulate
from explorer.simulation.scenario import CASES
from explorer.spec import OPTIONS

COMMANDS = ("analyse", "report", "simulate")
FILE = "a data file, a saved analysis (.json), or a bundled trial's id"
# The reader and the analysis both have an option called visits.
ROLE_FLAGS = {name: "visit_order" if name == "visits" else name for name in ROLES}
PAIRS = {"shift": "[WHO[+WHO][@VISIT]=]AMOUNT", "assumption": "[WHO[+WHO]=]ID", "filter": "COLUMN=VALUE"}


def _add(group: Any, flag: str, option: Field[Any]) -> None:
    about = option.metadata
    kind, choices = about["kind"], list(about["choices"] or ())
    settings: dict[str, Any] = {
        "type": {"integer": int, "number": float, "numbers": float}.get(kind, str),
        "metavar": PAIRS.get(kind, "X"),
    }
    if kind == "flag":
        settings = {"action": argparse.BooleanOptionalAction}
    elif kind in ("names", "numbers", *PAIRS):
        settings |= {"nargs": "+", "action": "extend"}
    listed = f" One of: {', '.join(choices)}" if choices else ""
    text = (about["help"] + listed).replace("%", "%%")
    group.add_argument(f"--{flag.replace('_', '-')}", dest=flag, default=argparse.SUPPRESS, help=text, **settings)


def _parser(command: str) -> argparse.ArgumentParser:
    descriptions = {
        "": f"Open the app in the browser. The other commands are {', '.join(COMMANDS)}; each has its own --help.",
        "analyse": "Print the results table.",
        "report": "Write one self-contained HTML report.",
        "simulate": "Run a simulation study on all cores, or on a Dask cluster.",
    }
    parser = argparse.ArgumentParser(
        f"dropout-explorer {command}".strip(),
        usage="%(prog)s " + {"": "[FILE]", "simulate": "SCENARIO"}.get(command, "FILE") + " [options]",
        description=descriptions[command],
        allow_abbrev=False,
    )
    add = parser.add_argument
    if command == "simulate":
        add("scenario", help=f"a Python file that defines one, or: {', '.join(scenarios())}")
        add("--runs", type=int, default=200)
        add("--size", type=int, help="subjects in each trial")
        add("--cases", nargs="+", choices=list(CASES))
        add("--workers", type=int, help="processes; all cores by default")
        add("--scheduler", help="a Dask scheduler's address")
        add("--journal", type=Path, help="keep finished runs in this file, and go on from them")
        add("--exact", action="store_true", help="print a discrete scenario's large-sample results instead")
    else:
        add("file", metavar="FILE", help=FILE, nargs=None if command else "?", default=DEFAULT)
        add("--data", help="a saved analysis's data, if they are not beside it")
        add("--changed-data", action="store_true", help="apply a saved analysis to data that have changed")
        reading = parser.add_argument_group("reading the file (roles left out are guessed; 'none' means there is none)")
        reading.add_argument("--subjects", metavar="FILE", help="A second file with one row for each subject.")
        for name, flag in ROLE_FLAGS.items():
            _add(reading, flag, ROLES[name])
    if command in ("analyse", "simulate"):
        add("--format", choices=("table", "csv", "json"), default="table")
    if command == "analyse":
        add("--save", metavar="FILE", help="also save the analysis as JSON")
    if command == "report":
        add("-o", "--output", default="report.html")
        add("--patient-data", action="store_true", help="include patient-level data")
    if not command:
        add("--version", action="version", version=version("dropout-explorer"))
        add("--port", type=int, default=0, help="by default, any free port")
        add("--no-browser", action="store_true")
        add("--address", default="127.0.0.1", help="serve other computers too, as for a class")
        add("--origin", nargs="+", default=[], help="the host names that those computers will use")
        add("--lessons", type=Path, help="a folder of lesson texts to edit; missing ones are copied into it")
    analysis = parser.add_argument_group("the analysis")
    for name, option in OPTIONS.items():
        _add(analysis, name, option)
    return parser


def _names(values: list[str], known: Sequence[str] = ()) -> list[str]:
    """Names may be separated by spaces or commas."""
    return [
        part
        for value in values
        for part in ([value] if value in known or "(" in value or ", " in value else value.split(","))
        if part
    ]


def _roles(given: Mapping[str, Any]) -> dict[str, Any]:
    roles = {name: given[flag] for name, flag in ROLE_FLAGS.items() if flag in given}
    for name, value in roles.items():
        if value in ("none", ["none"]) and name not in ("reference", "event", "sheet", "missing"):
            roles[name] = None
        elif name == "where":
            if not all("=" in pair for pair in value):
                raise OptionError("--where takes COLUMN=VALUE, as in PARAMCD=ACTOT.")
            pairs = [pair.split("=", 1) for pair in value]
            roles[name] = {column: [kept for other, kept in pairs if other == column] for column, _ in pairs}
        elif ROLES[name].metadata["kind"] == "names":
            roles[name] = _names(value)
    return roles


def _options(given: Mapping[str, Any], trial: Trial | None) -> dict[str, Any]:
    known = (*trial.arms, *trial.reasons) if trial else ()

    def who(text: str) -> list[str]:
        return [text] if text in known else [part for part in text.split("+") if part]

    options = {name: given[name] for name in OPTIONS if name in given}
    options |= {name: _names(value) for name, value in options.items() if OPTIONS[name].metadata["kind"] == "names"}
    if "assumption" in options:
        pairs = [pair.rpartition("=") for pair in options["assumption"]]
        options["assumption"] = [(who(group), name) for group, _, name in pairs if group or name != "mar"]
    if "shift" in options:
        pairs, options["shift"] = options["shift"], []
        for target, _, amount in (pair.rpartition("=") for pair in pairs):
            group, _, visit = (target, "", "") if target in known else target.partition("@")
            try:
                options["shift"].append((who(group), visit or None, float(amount)))
            except ValueError:
                raise OptionError(
                    f"--shift takes {PAIRS['shift']}, as in DRUG=2; {amount!r} is not a number."
                ) from None
    return options


def _is_bundled(name: str) -> bool:
    return name in catalogue() and not Path(name).is_file()


def _start(given: Mapping[str, Any]) -> tuple[Trial, UserSetup]:
    name, roles = given["file"], _roles(given)
    if name.lower().endswith(".json"):
        if roles:
            raise OptionError("A saved analysis has its own column roles. Leave out the flags for reading the file.")
        trial, setup = opened(name, given["data"], given["subjects"], given["changed_data"])
    else:
        trial = dataset(name, **roles) if _is_bundled(name) else load(name, subjects=given["subjects"], **roles)
        setup = UserSetup.starting(trial)
    return trial, replace(setup, spec=setup.spec.changed(**_options(given, trial)))


def _print(table: pd.DataFrame, form: str) -> None:
    if form == "csv":
        sys.stdout.write(to_csv(table))
    elif form == "json":  # JSON has no infinity or NaN, so both are null.
        rows = table.astype(object).where(table.notna() & ~table.isin([float("inf"), -float("inf")]), None)
        print(json.dumps(rows.to_dict("records"), indent=1))
    else:
        print(table.to_string(index=False, float_format="{:.4g}".format))


def _serve(given: Mapping[str, Any]) -> None:
    from explorer.ui.app import App
    from explorer.ui.lesson_text import FOLDER
    from explorer.ui.server import serve
    from explorer.ui.state import Source

    name, folder, unread = given["file"], given["lessons"], None
    source = None
    if not name.lower().endswith(".json") and not _is_bundled(name):
        subjects: Upload | None = open_file(given["subjects"]) if given["subjects"] else None
        source = Source(open_file(name), None, subjects, _roles(given))
    try:
        trial, setup = _start(given)
    except DataError as error:
        if source is None or _options(given, None):
            raise
        print(f"{error} The Data page will ask.", file=sys.stderr)
        trial, setup, source, unread = dataset(DEFAULT), UserSetup(), None, source
    Engine(trial).check(setup.spec)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        for text in FOLDER.glob("*.md"):
            if not (folder / text.name).exists():
                shutil.copyfile(text, folder / text.name)

    def visit() -> App:
        app = App(trial, setup, source, folder)
        if unread:
            app.loader.read(unread)
        return app

    serve(visit, given["port"], given["address"], not given["no_browser"], given["origin"])


def _simulate(given: Mapping[str, Any]) -> int:
    name = given["scenario"]
    settings = {key: given[key] for key in ("runs", "size", "cases", "workers", "scheduler", "journal")}
    settings |= {"runs": 1, "journal": None} if given["exact"] else {"progress": True}
    study = simulate(scenario_in(Path(name)) if name.endswith(".py") else name, **settings, **_options(given, None))
    if len(study.runs):
        _print(study.exact if given["exact"] else study.table, given["format"])
    if study.interrupted:
        kept = "The same command goes on from them." if given["journal"] else "With --journal, a study can go on later."
        print(f"Interrupted after {study.runs['run'].nunique()} runs. {kept}", file=sys.stderr)
    return 130 * study.interrupted


def _run(command: str, given: Mapping[str, Any]) -> int:
    if command == "simulate":
        return _simulate(given)
    if not command:
        _serve(given)
        return 0
    trial, setup = _start(given)
    result = Result(Engine(trial), setup)
    warnings = [*setup.corrections, *result._engine.warnings(setup.spec)]
    for note in [*trial.notes, *(f"Warning: {text}" if text in warnings else text for text in result.notes)]:
        print(note, file=sys.stderr)
    if command == "report":
        result.report(given["output"], patient_data=given["patient_data"])
        print(f"Wrote {given['output']}", file=sys.stderr)
        return 0
    if given["format"] == "table":
        _print(result._shown.drop(columns="note"), "table")
        for note in result._method_notes():
            print(note)
    else:
        _print(result.table, given["format"])
    if given["save"]:
        result.save(given["save"])
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in COMMANDS else ""
    try:
        return _run(command, vars(_parser(command).parse_args(words)))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ExplorerError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
