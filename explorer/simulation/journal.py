"""A study's finished runs on disk, one JSON line each, so that an interrupted study can go on."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.core.errors import DataError
from explorer.core.options import Arguments
from explorer.core.spec import Spec
from explorer.simulation.runs import FinishedRuns, RunRow, StudyDesign

FORMAT = "dropout-explorer study"
VERSION = 2
# The defaults that version 1 left unwritten, and that have since moved. Its study goes on with them.
DEFAULTS_OF_1 = {"by_arm": False, "small_sample": False, "df": "satterthwaite", "y_form": "regression"}


class Journal:
    """The journal at ``path``. It refuses a file that another design wrote.

    Once it is open, ``design`` is that which further runs must have.
    """

    def __init__(self, path: Path, design: StudyDesign) -> None:
        self.path = path
        self.design = design
        study = {
            "scenario": design.scenario.name,
            "size": design.size,
            "seed": design.seed,
            "intervals": design.intervals,
            "cases": {case: spec.options() for case, spec in design.specs.items()},
        }
        self.header = json.loads(json.dumps({"format": FORMAT, "version": VERSION, "study": study}))

    def open(self) -> FinishedRuns:
        """The runs already there, by number. A line that an interruption cut short is discarded."""
        try:
            content = self.path.read_bytes() if self.path.exists() else b""
            if not content:
                self.path.write_text(json.dumps(self.header) + "\n", encoding="utf-8")
                return {}
            whole = content[: content.rfind(b"\n") + 1]
            runs = self._parse(whole)
            with self.path.open("r+b") as file:
                file.truncate(len(whole))
        except OSError as error:
            raise DataError(f"{self.path} cannot be used: {error.strerror}. Choose another file.") from None
        return runs

    def _parse(self, content: bytes) -> FinishedRuns:
        try:
            header, *lines = map(json.loads, content.splitlines())
            version, study = header["version"], header["study"]
            runs = {line["run"]: [_read_row(row) for row in line["rows"]] for line in lines}
        except (ValueError, KeyError, TypeError):
            raise DataError(f"{self.path.name} is not a file of study runs. Choose another file.") from None
        ours = self.header["study"]
        if version == 1:
            specs = self.design.specs
            ours = ours | {"cases": json.loads(json.dumps({case: _as_in_1(spec) for case, spec in specs.items()}))}
            specs = {case: Spec.of(**DEFAULTS_OF_1 | spec.options()) for case, spec in specs.items()}
            self.design = replace(self.design, specs=specs)
        elif version != VERSION:
            raise DataError(f"{self.path.name} has format version {version}. Update Dropout Explorer to use it.")
        if different := [key for key, value in ours.items() if study.get(key) != value]:
            raise DataError(f"{self.path.name} holds a study with other {', '.join(different)}. Choose another file.")
        return runs

    def add(self, number: int, rows: list[RunRow]) -> None:
        """Append one finished run."""
        plain = [[None if pd.isna(value) else value for value in row] for row in rows]
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"run": number, "rows": plain}) + "\n")


def _as_in_1(spec: Spec) -> Arguments:
    """Version 1 also leaves out a random slope in time, wherever it is the default of every method that reads it."""
    options = {name: value for name, value in spec.options().items() if (name, value) not in DEFAULTS_OF_1.items()}
    if options.get("random") == "time" and "glmm" not in (spec.methods or ()):
        del options["random"]
    return options


def _read_row(values: list[Any]) -> RunRow:
    """JSON has no NaN, so it is written as null."""
    return RunRow._make(float("nan") if value is None else value for value in values)
