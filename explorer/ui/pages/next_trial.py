"""How large must the next trial be?"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from explorer.charts.power import power_curves
from explorer.core.errors import ExplorerError
from explorer.models.fit_context import Progress
from explorer.simulation.runner import design_of, studies_so_far
from explorer.sizing.checking import scenario_of
from explorer.sizing.next_trial import NextTrial
from explorer.sizing.sized import Sized, pilot_in
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.layout import Markup, arrange, box, in_place_of, progress_bar
from explorer.ui.page import Page, split
from explorer.ui.pages.next_trial_controls import SizingControls
from explorer.views import markup, sizing_text
from explorer.views.markup import tag

RUNS = 1000
PROMPT = "Set the difference to detect: the smallest that would matter to patients, and not a small trial's estimate."


def _checked(sized: Sized, progress: Progress) -> Iterator[tuple[float, str]]:
    design = design_of(scenario_of(sized.trial, sized.total(sized.per_arm)), {})
    for study in studies_so_far(design, RUNS, {}, progress):
        yield study.runs["run"].nunique() / RUNS, sizing_text.check_text(sized, study.table)


class NextTrialPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._controls = SizingControls(host)
        self._sized: Sized | None = None
        self._checking: object = None
        self._is_stopped = False
        self._so_far = ""
        self._headline = Markup()
        self._figure = MovingFigure(host, "card tall grow")
        self._table = Markup()
        self._check = button(host, "Check by simulation", self._start_or_stop)
        self._checked = Markup(classes="sentence")
        save = button(host, "Download the protocol's paragraph", self._save)
        self._details = box("card", self._table, box("line", self._check, save, self._checked))
        self._paragraph = Markup()
        self._protocol = box("card", self._paragraph)
        self._opening = box("card", self._headline)
        self._results = box("fill")
        self._content = box("content")
        self.layout = split(box("side", self._controls), self._content)

    @property
    def _question(self) -> object:
        return self.state.setup.sizing, self._sized and self._sized.trial.pilot

    def _start_or_stop(self) -> None:
        self._is_stopped = self._check.label == "Stop"
        self._checking = self._question

    def _save(self) -> None:
        assert self._sized
        self.host.download("sample-size.txt", partial(sizing_text.paragraph, self._sized))

    def _say(self, *parts: Any) -> None:
        self._headline.write(tag("h2", "The next trial"), *parts)
        arrange(self._content, [self._opening])

    def refresh(self) -> None:
        engine, setup = self.state.engine, self.state.setup
        key = (setup.spec, setup.contrast, setup.sizing.typed)
        answer = self.jobs.need("pilot", key, lambda _: pilot_in(engine, setup), wait=True)
        trial = None
        try:
            if answer.error or answer.stale:
                self._say(in_place_of(answer._replace(value=None)))
                return
            trial = NextTrial.of(setup.sizing, answer.value)
            if setup.sizing.difference is None and setup.sizing.margin is None:
                self._say(tag("p.lead", PROMPT), tag("p.quiet", sizing_text.outcome_text(trial)))
            else:
                self._show(Sized(trial))
        except ExplorerError as error:
            self._say(tag("p.warning", "⚠ ", str(error), role="alert"))
        finally:
            self._controls.present(trial)

    def _show(self, sized: Sized) -> None:
        self._headline.write(
            tag("h2", sizing_text.headline(sized)), [tag("p", one) for one in sizing_text.remarks(sized)]
        )
        self._sized = sized
        self._figure.present(power_curves(sized))
        self._table.write(markup.table(sizing_text.readable_table(sized)))
        self._paragraph.write(tag("h3", "For the protocol"), tag("p", sizing_text.paragraph(sized)))
        self._show_check(sized)
        arrange(self._results, [self._opening, self._figure, self._details])
        arrange(self._content, [self._results, self._protocol])

    def _show_check(self, sized: Sized) -> None:
        """It is dropped as soon as a setting changes."""
        if self._checking != self._question:
            self._checking, self._so_far = None, ""
        if self._checking is None or self._is_stopped:
            self._check.label = "Check by simulation"
            self._checked.write(tag("span", self._so_far))
            return
        answer = self.jobs.need("power check", self._checking, partial(_checked, sized))
        self._check.label = "Stop" if answer.pending else "Check by simulation"
        if answer.value is None or answer.stale or answer.error:
            self._checked.write(in_place_of(answer._replace(value=None)))
        else:
            share, self._so_far = answer.value
            self._checked.write(
                tag("span", self._so_far, " ", role="status"), answer.pending and progress_bar(share, "")
            )
