"""The simulation lab: repeat a scenario, and watch the sampling distributions fill in."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple

import pandas as pd

from explorer.charts import learning
from explorer.charts.chart import Chart
from explorer.core.errors import ExplorerError, OptionError
from explorer.core.model_choices import CASES
from explorer.methods.base import Method
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.simulation.catalogue import scenarios, title_of
from explorer.simulation.runner import design_of, studies_so_far
from explorer.simulation.runs import FinishedRuns, StudyDesign, large_sample
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, button
from explorer.ui.layout import Markup, box, in_place_of
from explorer.ui.page import Tab
from explorer.ui.parts.methods import MethodChips
from explorer.views import markup
from explorer.views.export import to_csv
from explorer.views.markup import Html, tag
from explorer.words.numbers import decimals, number

MOST_METHODS = 8
FIRST_RUNS = 20  # These start by themselves, so that the lab never opens empty.
RUNS = (20, 50, 200, 500, 1000, 5000)
MEASURES = {
    "bias": "Bias",
    "sd": "SD",
    "mean_se": "Mean SE",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "interval_score": "Interval score",
}


class Drawn(NamedTuple):
    """A study so far, with all that is slow to work out, so that the screen only has to show it."""

    design: StudyDesign
    table: pd.DataFrame
    charts: dict[str, Chart]  # By target.


def running(design: StudyDesign, runs: int, finished: FinishedRuns, progress: Progress) -> Iterator[Drawn]:
    """Carries on from ``finished``, so leaving the page only pauses a study."""
    for study in studies_so_far(design, runs, finished, progress):
        by_target = study.runs.groupby("target", sort=False)
        yield Drawn(design, study.table, {str(name): learning.sampling_distributions(own) for name, own in by_target})


@cache
def runnable(scenario: str) -> list[Method]:
    """The scenario's own methods, and those that estimate its truth in one of its trials, and are quick to repeat."""

    def runs(method: Method) -> bool:
        design = design_of(scenario, {"methods": method.id, "draws": 2}, cases="both_right", intervals=False)
        try:
            return not any(math.isnan(row.estimate) for row in design.run(0))
        except ExplorerError:
            return False

    own = scenarios()[scenario].methods
    return [
        one for one in METHODS.values() if one.id in own or (not (one.joins_dropout or one.fits_tables) and runs(one))
    ]


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"Models": table["case"].map(CASES), "Method": [METHODS[name].label for name in table["method"]]}
    )


def performance(table: pd.DataFrame) -> Html:
    places, shown = decimals(table["sd"].median() / 4), _named(table)
    for name, title in MEASURES.items():
        scale, digits = (100, 0) if name == "coverage" else (1, places)
        pairs = zip(scale * table[name], scale * table[f"{name}_mc"], strict=True)
        shown[f"{title} %" if name == "coverage" else title] = [
            f"{number(value, digits)} ± {number(error, digits)}" for value, error in pairs
        ]
    return markup.table(shown.assign(Failed=table["failed"] + table["no_interval"]))


class LabTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.runs = 200
        self.target = ""
        self._choose("sandbox")

        self._scenario = Menu(host, "Scenario", self._choose, "A way to draw trials whose truth is known.")
        self._methods = MethodChips(host, partial(self._set, "methods", METHODS))
        self._cases = Chips(host, "Models", partial(self._set, "cases", CASES))
        self._runs = Menu(host, "Runs", self._set_runs, "How many trials to draw.", "inline")
        self._run = button(host, "Run", self._start_or_stop, "primary")
        self.side = box("spaced", self._scenario, self._cases, self._methods.usual, self._methods.specialist)

        self._count = Markup()
        self._about = Markup()
        self._opening = box("card", box("line", self._count, self._runs, self._run), self._about)
        self._figure = MovingFigure(host, "card tall grow")
        self._targets = Menu(host, "Show", self.setter("target"), "The quantity shown.", "inline")
        title = Markup(tag("h2.spread", "Performance, ± Monte Carlo error"))
        heading = box("line", title, self._targets, button(host, "Download simulation.csv", self._save))
        self._performance = Markup()
        self._card = box("card", heading, self._performance)
        self._exact = Markup()
        self.layout = box("content", self._opening, self._figure, self._card, self._exact)

    def _choose(self, name: str) -> None:
        scenario = scenarios()[name]
        self.scenario = name
        self.methods = list(scenario.methods)
        self.cases = scenario._cases()
        self._reset()

    def _reset(self) -> None:
        self._planned = design_of(self.scenario, {"methods": self.methods}, cases=self.cases)
        self._finished: FinishedRuns = {}
        self._round = object()
        self._goal = FIRST_RUNS
        self._study: Drawn | None = None

    def _set(self, name: str, order: Iterable[str], chosen: list[str]) -> None:
        if not 0 < len(chosen) <= MOST_METHODS:
            raise OptionError(f"Choose from 1 to {MOST_METHODS} {name}.")
        setattr(self, name, [item for item in order if item in chosen])
        self._reset()

    def _set_runs(self, runs: int) -> None:
        done = len(self._finished)
        if done < self._goal and self._goal == self.runs:
            self._goal = max(runs, done)
        self.runs = runs

    def _start_or_stop(self) -> None:
        done = len(self._finished)
        if done < self._goal:
            self._goal = done
            return
        if done >= self.runs:
            self._finished = {}
            self._round = object()
        self._goal = self.runs

    def _save(self) -> None:
        study = self._study
        assert study
        self.host.download("simulation.csv", lambda: to_csv(study.table))

    def refresh(self) -> None:
        design, finished = self._planned, self._finished
        done = len(finished)
        self._refresh_controls(done)
        answer = self.jobs.need("lab", (self._round, self._goal), partial(running, design, self._goal, finished))
        wanted = max(self.runs, done)
        count = tag("span", f"{done:,} of {wanted:,} runs ", role="status")
        bar = tag("progress", value=done, max=wanted, aria_label="Runs finished")
        about = f"{design.scenario.about} Each simulated trial has {design.size:,} subjects."
        self._count.write(tag("h2.spread", "Simulation lab"), count, bar)
        self._about.write(tag("p.quiet", about))

        study = answer.value if answer.value and answer.value.design is design and not answer.error else None
        self._card.visible = study is not None
        if study is None:
            waiting = "Computing…" if done < self._goal else "Press Run to draw trials from this scenario."
            self._figure.say(in_place_of(answer) if answer.error else tag("p.quiet", waiting))
        else:
            self._show_study(study)
        self._study = study
        self._show_exact()

    def _refresh_controls(self, done: int) -> None:
        self._scenario.present({name: title_of(name) for name in scenarios()}, self.scenario)
        scenario = self.scenario
        found = self.jobs.need("runnable", scenario, lambda _: runnable(scenario))
        offered = [METHODS[name] for name in self.methods] if found.stale else found.value
        self._methods.present(offered or [], self.methods, {})
        self._cases.present({case: CASES[case] for case in scenarios()[self.scenario]._cases()}, self.cases)
        self._runs.present({runs: f"{runs:,}" for runs in RUNS}, self.runs)
        if done < self._goal:
            self._run.label = "Stop"
        else:
            self._run.label = "Continue" if 0 < done < self.runs else "Run"

    def _focused(self, table: pd.DataFrame) -> pd.DataFrame:
        targets = list(table["target"])
        return table[table["target"] == (self.target if self.target in targets else next(iter(targets), ""))]

    def _show_study(self, study: Drawn) -> None:
        self._targets.present(list(study.charts), self.target)
        self._targets.visible = len(study.charts) > 1
        self._figure.present(study.charts.get(self.target, next(iter(study.charts.values()))))
        self._performance.write(performance(self._focused(study.table)))

    def _show_exact(self) -> None:
        design = self._planned
        if not design.scenario.cells:
            self._exact.write()
            return
        answer = self.jobs.need(
            "exact", self._round, lambda _: large_sample(design.scenario, design.specs, design.size)
        )
        if answer.value is None or answer.stale:
            table = in_place_of(answer._replace(value=None))
        else:
            own = self._focused(answer.value)
            shown = _named(own).assign(Bias=own["bias"], Variance=own["variance"], Coverage=own["coverage"])
            table = markup.table(shown, 4)
        self._exact.write(tag("section.card", tag("h2", "Exact large-sample results"), table))
