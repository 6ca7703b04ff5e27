"""One self-contained HTML file. Every position of its slider is computed here, so the file does no statistics."""

import json
import platform
import re
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.analysis.maintained import uses_maintained
from explorer.analysis.result_tables import ResultTables
from explorer.analysis.strategy_notes import has_events, strategy_title
from explorer.analysis.user_setup import UserSetup, amount_of, with_shift
from explorer.data.trial import Trial
from explorer.describe.stopping import regimen_counts
from explorer.errors import ExplorerError
from explorer.methods.glmm import GLMM
from explorer.plots import categories, patterns, stopping
from explorer.plots.chart import Chart, nice_step
from explorer.reporting import markup, methods_text, presenting, questions, views
from explorer.reporting.beliefs import belief_map, belief_shares, shares_text
from explorer.reporting.counts import baseline_table, pattern_grid, states_table
from explorer.reporting.disagreement import Explanation, explanation
from explorer.reporting.export import patient_table
from explorer.reporting.forest import forest_table
from explorer.reporting.leavers import leavers_sentence
from explorer.reporting.markup import Html, join, tag
from explorer.reporting.model_tables import mixed_model_tables, proportionality_table
from explorer.reporting.readable import least_squares_means, readable
from explorer.reporting.report_findings import beliefs_section, model_checks
from explorer.reporting.sentences import Narrator
from explorer.reporting.svg import figure_markup, svg_of

HERE = Path(__file__).parent
POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"
# The mean of one or two subjects is as good as their own data.
SMALLEST_GROUP = 3


class _Sensitivity(NamedTuple):
    """The opening summary with its slider, and the later section with the tipping curve and map."""

    summary: Html
    details: Html


class _Frame(NamedTuple):
    """What the report shows at one position of its slider."""

    shift: float
    supposition: str
    effect: Html


def report(engine: Engine, setup: UserSetup, patient_data: bool = False) -> str:
    """The whole HTML document. Without ``patient_data`` it shows no subject, nor any very small group."""
    spec = setup.spec
    trial = engine.as_read(spec)
    estimates = engine.run(spec)
    smallest = 1 if patient_data else SMALLEST_GROUP
    tables = ResultTables(engine, spec, estimates)
    warnings = [*setup.corrections, *engine.warnings(spec), *tables._method_notes()]
    explained = explanation(engine, setup)
    if explained:
        warnings.append(f"{explained.finding} See under Estimates.")
    try:
        summary, sensitivity = _sensitivity(engine, setup.comparing(trial), smallest)
    except ExplorerError as error:
        summary = Html()
        sensitivity = tag("p.warning", f"No shift analysis could be made. {error}")
    body = [
        tag("h1", trial.name),
        tag("p.quiet", trial.about),
        summary,
        _who_left(trial, smallest),
        _question(engine, setup) if has_events(trial, spec) else Html(),
        _estimates(engine, setup, estimates, explained),
        model_checks(engine, setup, smallest),
        tag("h2", "Sensitivity"),
        sensitivity,
        beliefs_section(engine, setup),
    ]
    if uses_maintained(spec):
        body.append(_lasting(engine, setup))
    if setup.pinned:
        body += [tag("h3", "Scenarios"), forest_table(views.pinned_forest(engine, setup))]
    small = "" if patient_data else f" Groups of fewer than {SMALLEST_GROUP} subjects are not drawn."
    body += [
        tag("h2", "Methods"),
        tag("p", methods_text.methods_text(trial, engine.plan(spec), spec.shift, estimates), small),
        tag("ul", [tag("li", text) for text in methods_text.references(estimates)]),
        tag("h2", "Warnings"),
        tag("ul", [tag("li", text) for text in warnings]) if warnings else tag("p", "None."),
    ]
    if patient_data:
        body.append(_patient_data(trial))
    versions = [f"{name} {version(name)}" for name in ("dropout-explorer", "numpy", "scipy", "pandas")]
    versions.append(f"Python {platform.python_version()}")
    body.append(tag("p.quiet", f"Seed {spec.seed}; data fingerprint {trial.fingerprint}; {', '.join(versions)}."))
    return _document(trial.name, body)


def _who_left(trial: Trial, smallest: int) -> Html:
    parts = [
        tag("h2", "Who left"),
        tag("p", leavers_sentence(trial, smallest=smallest)),
        figure_markup(patterns.retention(trial)),
        pattern_grid(trial),
        figure_markup(patterns.pattern_means(trial, smallest=smallest)),
        tag("h3", "Completers and leavers at baseline"),
        baseline_table(trial, smallest=smallest),
    ]
    if trial.kind == "ordinal":
        parts.append(figure_markup(categories.seen_by_arm(trial)))
    if trial.stop is not None:
        parts += [figure_markup(stopping.states(trial)), states_table(trial)]
    if trial.taken:
        parts += [tag("h3", "Treatment taken"), markup.table(regimen_counts(trial))]
    return join(parts)


def _question(engine: Engine, setup: UserSetup) -> Html:
    trial = engine.as_read(setup.spec)
    asked = tag("p", questions.question(trial, setup), f" The strategy is {strategy_title(setup.spec)}.")
    compared = None if trial.stop is None else questions.strategies_markup(questions.strategies(engine, setup))
    return join([tag("h2", "The question"), asked, compared])


def _lasting(engine: Engine, setup: UserSetup) -> Html:
    try:
        found = questions.lasting(engine, setup)
    except ExplorerError as error:
        return tag("p.warning", f"How much of the benefit must last could not be found. {error}")
    return join([figure_markup(found.marked(setup.spec.maintained)), tag("p", found.text)])


def _estimates(engine: Engine, setup: UserSetup, estimates: list[Estimates], explained: Explanation | None) -> Html:
    trial = engine.trial(setup.spec)
    forest = views.forest(trial, setup, estimates)
    profiled = next((found for found in estimates if found.method.id == setup.method), estimates[-1])
    tables = ResultTables(engine, setup.spec, estimates)
    table = tables._shown.drop(columns="note")
    means = tables.profiles[tables.profiles["method"] == profiled.method.id]
    parts = [
        tag("h2", "Estimates"),
        tag("h3", forest.title),
        forest_table(forest),
        explained and explained.markup,
        figure_markup(views.profiles(engine, setup.spec, profiled)),
        markup.table(readable(table, trial, setup.spec), most=5000),
        tag("h3", f"Least-squares means: {profiled.method.label}"),
        markup.table(readable(least_squares_means(means), trial, setup.spec).drop(columns="Method"), most=5000),
    ]
    if engine.plan(setup.spec).family == "ordered":
        parts += [tag("h3", "Are the odds proportional?"), proportionality_table(engine, setup.spec)]
    if any(found.method is GLMM and found.fit.estimator for found in estimates):
        parts += [tag("h3", "The mixed model's own coefficients"), mixed_model_tables(engine, setup.spec)]
    return join(parts)


def _patient_data(trial: Trial) -> Html:
    parts = [
        tag("h2", "Patient-level data"),
        tag("ul", [tag("li", text) for text in trial.notes]),
        figure_markup(patterns.individuals(trial)),
        markup.table(patient_table(trial), 4, len(trial.y)),
    ]
    return join(parts)


def _document(title: str, body: list[Html]) -> str:
    style = Html(markup.THEME_CSS + markup.FIGURES_CSS + (HERE / "report.css").read_text(encoding="utf-8"))
    head = Html(f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">')
    script = tag("script", Html((HERE / "report.js").read_text(encoding="utf-8")))
    page = tag(
        "html",
        tag("head", head, tag("title", title), tag("style", style)),
        tag("body.explorer", body, script),
        lang="en",
    )
    return f"<!DOCTYPE html>{page}"


def _sensitivity(engine: Engine, setup: UserSetup, smallest: int) -> _Sensitivity:
    """``setup`` is one that `UserSetup.comparing` gave. No group of fewer than ``smallest`` subjects is drawn."""
    trial = engine.trial(setup.spec)
    overall = setup.in_everyone(trial)
    found = list(views.tipping(engine, replace(overall, shifted=None)))[-1]
    narrator = Narrator(engine.as_read(setup.spec), overall, trial)
    now = amount_of(setup.spec, (found.group,))

    def picture(shift: float) -> Chart:
        moved = replace(setup, spec=with_shift(setup.spec, (found.group,), shift))
        reach = max(found.reach, abs(now))
        return views.plain_picture(engine, moved, reach, presenting.arm_titles(narrator), narrator.axis_title, smallest)

    def frame(shift: float) -> _Frame:
        effect = presenting.effect(narrator, found, shift, found.surface.believed(np.array([shift])))
        return _Frame(shift, narrator.supposition(shift), effect)

    slider: list[Html] = []
    shown = picture(now)
    if found.surface.linear:
        step = nice_step(found.reach, 40)
        steps = round(found.reach / step)
        shifts = sorted(
            {round(i * step, 12) + 0.0 for i in range(-steps, steps + 1)} | {now}, key=lambda s: s * narrator.worse
        )
        ends = [_paths(svg_of(replace(picture(shift), y_span=shown.y_span))) for shift in (0.0, found.reach)]
        data = json.dumps(
            {"frames": [frame(shift)._asdict() for shift in shifts], "ends": ends, "reach": found.reach}
        ).replace("<", "\\u003c")
        slider = [
            tag(
                "input",
                type="range",
                id="slider",
                min=0,
                max=len(shifts) - 1,
                value=shifts.index(now),
                aria_labelledby="supposition",
                autocomplete="off",
            ),
            tag("script", Html(data), type="application/json", id="frames"),
        ]
    summary = [
        tag("p", narrator.leavers(), " ", narrator.timing()),
        tag("p.quiet", narrator.strategy(), " ", narrator.caveat(), " ", narrator.doubt()),
        tag("p.supposition", narrator.supposition(now), id="supposition"),
        slider,
        tag("div", frame(now).effect, id="effect"),
        tag("p", narrator.tipping(found.point)),
        figure_markup(shown, "picture"),
    ]
    chosen = list(views.tipping(engine, setup))[-1]
    details = [tag("p", views.tipping_text(chosen, setup)), figure_markup(views.marked_curve(chosen, setup.spec))]
    if narrator.arm:
        details.append(figure_markup(belief_map(engine, setup, found.reach)))
        if setup.spec.doubted:
            details.append(tag("p", shares_text(belief_shares(engine, setup), "the belief")))
    return _Sensitivity(tag("section.summary", summary), join(details))


def _paths(svg: str) -> dict[str, list[float]]:
    """Each line's coordinates. They are linear in the shift, so two pictures give all the others."""
    lines = re.findall(r'<g id="(line-\d+)">\s*<path d="([^"]*)"', svg)
    return {name: [float(value) for value in re.findall(r"-?[\d.]+", path)] for name, path in lines}
