"""The simulation lab: repeat a scenario, and watch the sampling distributions fill in."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from explorer.errors import OptionError
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.plots import learning
from explorer.plots.labels import decimals, number
from explorer.reporting import markup
from explorer.reporting.export import to_csv
from explorer.reporting.markup import Html, join, tag
from explorer.simulation.catalogue import scenarios
from explorer.simulation.runner import Simulation, design_of
from explorer.simulation.runs import FinishedRuns, StudyDesign, large_sample
from explorer.simulation.scenario import CASES
from explorer.ui.controls import Controls, answered
from explorer.ui.page import Host, Page

PUBLISH_SECONDS, MOST_METHODS = 0.5, 8
MEASURES = {
    "bias": "Bias",
    "sd": "SD",
    "mean_se": "Mean SE",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "interval_score": "Interval score",
}


def running(design: StudyDesign, runs: int, finished: FinishedRuns, progress: Progress) -> Iterator[Simulation]:
    """Carries on from ``finished``, so leaving the page only pauses a study."""
    told = 0.0
    for run in range(len(finished), runs):
        progress(run / runs)
        finished[run] = design.run(run)
        if time.monotonic() - told > PUBLISH_SECONDS:
            yield Simulation(design, finished)
            told = time.monotonic()
    yield Simulation(design, finished)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"Models": table["case"].map(CASES), "Method": [METHODS[name].label for name in table["method"]]}
    )


def performance(table: pd.DataFrame) -> Html:
    places, shown = decimals(table["sd"].median() / 4), _named(table)
    for name, title in MEASURES.items():
        scale, digits = (100, 0) if name == "coverage" else (1, places)
        pairs = zip(scale * table[name], scale * table[f"{name}_mc"], strict=True)
        shown[title + " %" * (scale > 1)] = [
            f"{number(value, digits)} ± {number(error, digits)}" for value, error in pairs
        ]
    return markup.table(shown.assign(Failed=table["failed"] + table["no_interval"]))


class LabTab(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.runs, self.target = 200, ""
        self._finished: FinishedRuns = {}
        self._choose("qiu_messer_moderate")

    def _choose(self, name: str) -> None:
        scenario = scenarios()[name]
        self.scenario, self.methods, self.cases = name, list(scenario.methods), scenario._cases()
        self._reset()

    def _reset(self) -> None:
        self.design = design_of(self.scenario, {"methods": self.methods}, cases=self.cases)
        self._finished, self.goal = {}, 0

    def _set(self, name: str, order: Any, chosen: list[str]) -> None:
        if not 0 < len(chosen) <= MOST_METHODS:
            raise OptionError(f"Choose from 1 to {MOST_METHODS} {name}.")
        setattr(self, name, [item for item in order if item in chosen])
        self._reset()

    def side(self, ui: Controls) -> Html:
        scenario = scenarios()[self.scenario]
        offered = {
            name: m.label
            for name, m in METHODS.items()
            if name in self.methods
            or ((m.direct_inference != "model" or not m.models) and "categorical" not in m.outcomes)
        }
        going = len(self._finished) < self.goal
        run = ui.button(
            "run",
            "Stop" if going else "Continue" if 0 < len(self._finished) < self.runs else "Run",
            partial(self._start, going),
            style="primary",
        )
        return join(
            [
                ui.select(
                    "scenario",
                    "Scenario",
                    {name: name.replace("_", " ") for name in scenarios()},
                    self.scenario,
                    self._choose,
                    scenario.about,
                ),
                ui.several("lab methods", "Methods", offered, self.methods, partial(self._set, "methods", METHODS)),
                ui.several(
                    "cases",
                    "Models",
                    {case: CASES[case] for case in scenario._cases()},
                    self.cases,
                    partial(self._set, "cases", CASES),
                ),
                tag(
                    "div.line",
                    ui.select(
                        "runs",
                        "Runs",
                        {n: f"{n:,}" for n in (20, 50, 200, 500, 1000, 5000)},
                        self.runs,
                        self.setter("runs"),
                    ),
                    run,
                ),
            ]
        )

    def _start(self, going: bool) -> None:
        if not going and len(self._finished) >= self.runs:
            self._finished = {}
        self.goal = len(self._finished) if going else self.runs

    def content(self, ui: Controls) -> Html:
        design, finished, scenario = self.design, self._finished, self.design.scenario
        done = len(finished)
        bar = tag("progress", value=done, max=max(self.runs, done), aria_label="Runs finished")
        about = tag("p.quiet", f"{scenario.about} Each simulated trial has {design.size:,} subjects.")
        top = tag(
            "section.card",
            tag(
                "div.line",
                tag("h2", "Simulation lab"),
                tag("span", f"{done:,} of {max(self.runs, done):,} runs", role="status"),
                bar,
            ),
            about,
        )
        parts: list[Any] = [top, tag("p.quiet", "Press Run to draw trials from this scenario.")]
        if self.goal or done:
            answer = self.jobs.need("lab", (id(finished), self.goal), partial(running, design, self.goal, finished))
            mine = answer.value is not None and answer.value._design is design and len(answer.value.runs)
            parts[1] = answered(
                answer._replace(stale=False, value=answer.value if mine else None),
                partial(self._results, ui),
                "stack.spaced.grow",
            )
        if scenario.cells:
            exact = self.jobs.need("exact", id(design), lambda _: large_sample(scenario, design.specs, design.size))
            parts.append(answered(exact, self._exact))
        return tag("div.fill", parts)

    def _focused(self, table: pd.DataFrame) -> pd.DataFrame:
        targets = list(table["target"])
        return table[table["target"] == (self.target if self.target in targets else next(iter(targets), ""))]

    def _results(self, ui: Controls, study: Simulation, style: str) -> Html:
        targets = list(dict.fromkeys(study.runs["target"]))
        choose = len(targets) > 1 and ui.select("target", "Show", targets, self.target, self.setter("target"))
        save = ui.button(
            "lab csv", "Download CSV", lambda: self.host.download("simulation.csv", lambda: to_csv(study.table))
        )
        heading = tag("div.line", tag("h2", "Performance, ± Monte Carlo error"), choose, save)
        figure = ui.figure(learning.sampling_distributions(self._focused(study.runs)), "card.grow")
        return tag(f"div.{style}", figure, tag("section.card", heading, performance(self._focused(study.table))))

    def _exact(self, table: pd.DataFrame, style: str) -> Html:
        own = self._focused(table)
        shown = _named(own).assign(Bias=own["bias"], Variance=own["variance"], Coverage=own["coverage"])
        return tag(f"section.{style}", tag("h2", "Exact large-sample results"), markup.table(shown, 4))
