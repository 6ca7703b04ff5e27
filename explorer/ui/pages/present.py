"""What do I tell the clinicians? Five steps for a projector, each one sentence and one picture."""

from functools import partial
from typing import NamedTuple

from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup, with_shift
from explorer.models.fit_context import Progress
from explorer.report.plain.story import TITLES, Step, Story
from explorer.report.plain.supposing import Supposing
from explorer.ui.boxes import Slider
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Steps, button
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, box, in_place_of
from explorer.ui.page import Fold, Page
from explorer.ui.pages.belief_questions import Questions
from explorer.ui.pages.present_settings import PresentSettings
from explorer.ui.parts.assumption import is_quick
from explorer.ui.parts.downloads import report_buttons
from explorer.views.in_force import settings_behind
from explorer.views.markup import Html, tag, with_classes

LABELS = {name: f"{number}. {title}" for number, (name, title) in enumerate(TITLES.items(), 1)}
BEFORE_THE_RESULT = ("who_left", "differed")


class Shown(NamedTuple):
    """A step, with its ``slider`` and where that stands if it has one, and any lines for a statistician."""

    step: Step
    slider: Supposing | None
    value: float
    technical: list[str]


def _shown(engine: Engine, setup: UserSetup, name: str, is_technical: bool, progress: Progress) -> Shown:
    story = Story(engine, setup, progress=progress)
    step = story.step(name)
    slider = story.slider if name == "what_if" else None
    technical = story.technical(step) if is_technical else []
    if technical and step.found:
        spec = step.found.spec
        settings = settings_behind(engine.trial(spec), spec, engine.run(spec, progress), ["level"])
        technical += [f"In force: {'; '.join(settings)}."] if settings else []
    return Shown(step, slider, slider.value(story.shift) if slider else 0.0, technical)


def _sentence(step: Step, stale: bool) -> Html:
    parts = [
        bool(step.supposition) and [tag("span.supposition", step.supposition), " "],
        tag("span.finding", step.finding),
        bool(step.conclusion) and [" ", tag(f"span.verdict.{step.tone}", step.conclusion)],
    ]
    return tag(with_classes("p.said", stale=stale, moving=step.title == TITLES["what_if"]), parts, role="status")


class PresentPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.step = next(iter(TITLES))
        self.is_technical = False
        self._supposing: Supposing | None = None
        self._steps = Steps(host, "Steps", self.setter("step"), "steps")
        self._sentence = Markup()
        self._slider = Slider(host, "How those who left did", self._move, classes="large uncaptioned")
        self._reset = button(host, "Back to what is expected", partial(self._use, 0.0))
        self._sliding = box("sliding", self._slider, self._reset)
        self._figure = MovingFigure(host, "large tall grow")
        self._notes = Markup()
        self._room = Fold(host, "Ask the room", Questions, "card")
        self._settings = Fold(
            host, "Wording and method", partial(PresentSettings, show_technical=self.setter("is_technical")), "card"
        )
        # The slider is above the sentence, whose changing length would otherwise move it under the pointer.
        self._stage = box("card present fill", self._steps, self._sliding, self._sentence, self._figure, self._notes)
        downloads = box("line", *report_buttons(host))
        self.layout = box("content", self._stage, box("row under", self._room, self._settings, downloads))

    def _use(self, shift: float) -> None:
        state = self.state
        state.use(with_shift(state.spec, Story(state.engine, state.setup).group, shift))

    def _move(self, value: float) -> None:
        assert self._supposing
        self._use(self._supposing.shift(value))

    def _need(self, story: Story, name: str) -> Answer[Shown]:
        make = partial(_shown, self.state.engine, self.state.setup, name, self.is_technical)
        is_open = name == self.step
        is_instant = is_open and name == "what_if" and is_quick(self.host, story.setup)
        return self.jobs.need(f"present {name}", (story.setup, self.is_technical), make, now=is_instant, wait=is_open)

    def refresh(self) -> None:
        state = self.state
        self._steps.present(LABELS, self.step)
        story = Story(state.engine, state.setup)
        answer = self._need(story, self.step)
        if self.step in BEFORE_THE_RESULT:  # The slow steps are made ready while these are talked through.
            for name in ("result", "what_if"):
                self._need(story, name)
        self._show(answer)
        self._show_slider(answer, story.shift)
        self._room.layout.visible = self.step in BEFORE_THE_RESULT
        if self._room.layout.visible:
            self._room.refresh()
        self._settings.refresh()
        # The step fills the screen, so it must make room for what is opened under it.
        is_sharing = self._settings.is_open or (self._room.is_open and self._room.layout.visible)
        self._stage.css_classes = ["card", "present", "grow" if is_sharing else "fill"]

    def _show(self, answer: Answer[Shown]) -> None:
        if answer.value is None or answer.error:
            self._sentence.write(in_place_of(answer))
            self._figure.layout.visible = False
            self._notes.write()
            return
        step, _, _, technical = answer.value
        self._sentence.write(_sentence(step, answer.stale))
        self._figure.layout.visible = step.chart is not None
        if step.chart:
            self._figure.present(step.chart, answer.stale)
        notes = list(step.notes)
        if step.has_warning and not technical:
            notes.append("A check of the analysis gives a warning, which “Show the statistician's numbers” spells out.")
        if step.found and self.state.spec.methods and step.found.method not in self.state.spec.methods:
            notes.append("This is by another method than the Estimates page's; “Wording and method” can show which.")
        if self.state.setup.compared(self.state.trial).subgroups:
            notes.append(f"This is for all {self.state.trial.people}, and not for the subgroup chosen on other pages.")
        self._notes.write(
            tag(with_classes("p.small-print.quiet", stale=answer.stale), tag("b", step.key_note), " ", " ".join(notes)),
            bool(technical) and tag(with_classes("p.small-print.technical", stale=answer.stale), " ".join(technical)),
        )

    def _show_slider(self, answer: Answer[Shown], shift: float) -> None:
        """While a slow answer is on its way, the slider stays where the user has put it."""
        slider = answer.value.slider if answer.value else None
        self._sliding.visible = slider is not None
        self._reset.disabled = not shift
        if slider is None or answer.value is None:
            return
        self._supposing = slider
        if not answer.stale:
            self._slider.param.update(spoken=answer.value.step.supposition.removesuffix(","), ends=slider.ends)
            self._slider.present(answer.value.value, slider.low, slider.high, slider.step)
