"""A lecturer's own lesson, whose "Setup" section names a scenario, its methods and its controls."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer.core.errors import ExplorerError, OptionError, unknown
from explorer.core.model_choices import CASES
from explorer.core.numerals import typed_number, typed_whole_number
from explorer.core.spec import OPTIONS
from explorer.course.lessons import Control, Lesson, Picture, truth_forest
from explorer.course.text import LessonText
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import method_of
from explorer.models.fit_context import Progress
from explorer.simulation.catalogue import scenario_of
from explorer.simulation.lessons import SEED, Findings
from explorer.simulation.scenario import Scenario
from explorer.views import estimate_views

SETTING = re.compile(r"(?:[-*] +)?(\w+) *: *(.+)")
LABELS = {"size": "Subjects", "models": "The models"}
# The options whose value is one number, word or formula.
KINDS = ("integer", "number", "choice", "formula", "text", "shift", "assumption")
MOST_SUBJECTS, MOST_STATES = 20_000, 60


def own_lesson(text: LessonText) -> Lesson:
    """A setting with several values, between bars, is a control."""
    if (setup := text.find("Setup")) is None:
        raise text.mistake(1, "A new lesson needs a section '## Setup' that names its scenario.")
    settings: dict[str, dict[Any, str]] = {}
    for number, line in setup.lines():
        try:
            if not (found := SETTING.fullmatch(line)):
                raise OptionError("Write each setting as 'name: value', or as 'name: one | another' for a control.")
            written = [part.strip() for part in found[2].split("|")]
            values = {_value(found[1], part): CASES.get(part, part) for part in written}
            if not settings and (found[1] != "scenario" or len(values) > 1):
                raise OptionError("Name one scenario first, as in 'scenario: sandbox'.")
            if found[1] in settings:
                raise OptionError(f"{found[1]} is already set. Put its values on one line, between bars.")
            settings[found[1]] = values
            for value in values:
                _check({name: next(iter(own)) for name, own in settings.items()} | {found[1]: value})
        except ExplorerError as error:
            raise text.mistake(number, error) from None
    if not settings or np.prod([len(values) for values in settings.values()]) > MOST_STATES:
        raise text.mistake(setup.line, f"Name a scenario, and controls with at most {MOST_STATES} settings in all.")
    fixed = {name: next(iter(values)) for name, values in settings.items() if len(values) == 1}
    controls = [
        Control(name, LABELS.get(name) or OPTIONS[name].label, next(iter(values)), values)
        for name, values in settings.items()
        if name not in fixed
    ]
    return Lesson(partial(_findings, **fixed), _picture, controls)


def _value(name: str, written: str) -> Any:
    simple = [option for option, about in OPTIONS.items() if about.kind in KINDS]
    if name not in (known := ["scenario", "methods", *LABELS, *simple]):
        raise OptionError(unknown("setting", name, known))
    if name == "methods":
        return tuple(method_of(part).id for part in written.replace(",", " ").split())
    kind = "integer" if name == "size" else OPTIONS[name].kind if name in OPTIONS else "text"
    if kind == "shift" and "=" in written:
        who, amount = written.rsplit("=", 1)
        return (((who.strip(),), None, typed_number(amount)),)
    return {"integer": typed_whole_number, "number": typed_number, "shift": typed_number}.get(kind, str)(written)


def _drawn(settings: Mapping[str, Any]) -> tuple[Scenario, Engine, Any]:
    options = dict(settings)
    scenario = scenario_of(options.pop("scenario"))
    size, case = options.pop("size", scenario.size), options.pop("models", "both_right")
    if not 20 <= size <= MOST_SUBJECTS:
        raise OptionError(f"size is {size}. Give from 20 to {MOST_SUBJECTS:,} subjects.")
    spec = scenario._spec(case, **{"draws": 200} | options)
    return scenario, Engine(scenario.draw(np.random.default_rng(SEED), size)), spec


def _check(settings: Mapping[str, Any]) -> None:
    _, engine, spec = _drawn(settings)
    engine.check(spec)


def _findings(progress: Progress, **settings: Any) -> Findings:
    scenario, engine, spec = _drawn(settings)
    row, truth = next(iter(scenario.truth.items()))
    contrast, visit = row if isinstance(row, tuple) else (row, None)
    setup = UserSetup(spec, contrast=contrast, visit=visit)
    estimates = engine.run(spec, progress)
    forest = estimate_views.forest(engine.trial(spec), setup, estimates)
    values = {line.method.id: line.interval.estimate for line in forest.rows}
    usual = scenario._spec("both_right")
    if all(getattr(spec, name) == getattr(usual, name) for name in ("estimand", "responder", "transform")):
        values["truth"] = float(np.exp(truth)) if forest.ratio else truth
    return replace(Findings(engine, spec, estimates, values.get("truth", np.nan)), values=values, extra=setup)


def _picture(found: Findings) -> Picture:
    return Picture(truth_forest(found, setup=found.extra), [])
