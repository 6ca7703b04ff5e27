"""The plain questions that turn one person's view of those who left into a belief about the shifts."""

from dataclasses import replace
from functools import partial

import numpy as np

from explorer.core.errors import OptionError
from explorer.core.scale import events_of
from explorer.engine.opinions import LINK, LINKS, MOST_PEOPLE, NO_SHIFT, POOLED, Answer, Opinion, as_asked
from explorer.engine.user_setup import UserSetup
from explorer.report.plain.narrator import Narrator
from explorer.sensitivity.answer_scales import AnswerScale, Counts, Grades, Multiples, answer_scale, worse_sign
from explorer.ui.boxes import Entry, NumberEntry
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, button
from explorer.ui.layout import Markup, box, in_place_of
from explorer.ui.page import Page
from explorer.views.markup import tag

USUAL_CORRELATION = 0.5
LINK_HINT = "It sets the correlation of the shifts to 0, 0.5 or 1. Errors that go together cancel in a difference."
LIKELY, SURPRISED = "Most likely", "Surprised beyond"
SURPRISED_HINT = "You would give about 1 chance in 40 to the truth lying beyond this. Either side will do."


class Questions(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.typed_name = ""
        self.correlation = USUAL_CORRELATION
        self._editing: Opinion | None = None
        self._typed: dict[tuple[str, str], float | None] = {}
        self._asked_on: object = None
        self._scale: AnswerScale | None = None
        self._arms = arms = tuple(reversed(self.state.trial.arms))
        self._name = Entry(host, "Who is answering", self.setter("typed_name"))
        self._asked = {arm: Markup() for arm in arms}
        self._entries = {
            (arm, question): NumberEntry(host, question, partial(self._typed.__setitem__, (arm, question)), hint)
            for arm in arms
            for question, hint in ((LIKELY, ""), (SURPRISED, SURPRISED_HINT))
        }
        self._link = Menu(host, LINK, self.setter("correlation"), LINK_HINT)
        self._keep = button(host, "Keep these answers", self._keep_answers, "primary")
        self._cancel = button(host, "Cancel", self._clear)
        each = [
            box("stack", self._asked[arm], box("fields", self._entries[arm, LIKELY], self._entries[arm, SURPRISED]))
            for arm in arms
        ]
        self.layout = box(
            "spaced", self._name, *each, self._link if len(arms) > 1 else None, box("line", self._keep, self._cancel)
        )

    def _held(self, scale: AnswerScale, arm: str, question: str) -> float | None:
        """What a box holds: what was typed there, or else the answer of the person whose answers are being changed."""
        if (arm, question) in self._typed:
            return self._typed[arm, question]
        answer = self._kept_answer(arm)
        if answer is None or not (answer.likely or answer.sd):
            return None
        return float(f"{scale.answer(arm, answer.likely if question == LIKELY else answer.surprising):.6g}")

    def _kept_answer(self, arm: str) -> Answer | None:
        return next((answer for answer in self._editing.answers if answer.arm == arm), None) if self._editing else None

    def _answer(self, scale: AnswerScale, arm: str) -> Answer:
        likely, surprising = (self._held(scale, arm, question) for question in (LIKELY, SURPRISED))
        if likely is None and surprising is None:
            return Answer(arm, 0.0, 0.0)
        if likely is None or surprising is None:
            raise OptionError(f"Give both answers for {arm}. If you are certain, give the same number twice.")
        return Answer(arm, scale.shift(arm, likely), scale.shift(arm, surprising))

    def _keep_answers(self) -> None:
        assert self._scale
        if any(entry.is_refused for entry in self._entries.values()):
            raise OptionError("One of the boxes holds no number. Mend it first.")
        if all(self._held(self._scale, *box) is None for box in self._entries):
            raise OptionError("Answer for at least one arm first.")
        kept = list(self.state.setup.opinions)
        name = self.typed_name or self._suggested_name()
        others = [one.name for one in kept if one != self._editing]
        if name in (POOLED, NO_SHIFT, *others):
            raise OptionError(f"“{name}” already has a line. Give another name, or choose theirs below to change it.")
        if len(others) >= MOST_PEOPLE:
            raise OptionError(f"At most {MOST_PEOPLE} people's answers can be kept. Remove some.")
        opinion = Opinion(name, tuple(self._answer(self._scale, arm) for arm in self._arms), self.correlation)
        if self._editing in kept:
            kept[kept.index(self._editing)] = opinion
        else:
            kept.append(opinion)
        self.state.put(self.state.setup.with_opinions(tuple(kept)))
        self._clear()

    def _clear(self) -> None:
        """The next person starts afresh, with nothing of the last one's answers."""
        self.typed_name = ""
        self.correlation = USUAL_CORRELATION
        self._typed.clear()
        self._editing = None
        for entry in self._entries.values():
            entry.forget()

    def recall(self, opinion: Opinion) -> None:
        """Put someone's answers back in the boxes."""
        self._clear()
        self._editing = opinion
        self.typed_name = opinion.name
        self.correlation = opinion.correlation

    def _suggested_name(self) -> str:
        taken = {one.name for one in self.state.setup.opinions}
        return next(name for count in range(1, len(taken) + 2) if (name := f"Person {count}") not in taken)

    def _question(self, scale: AnswerScale, narrator: Narrator, arm: str) -> str:
        trial = narrator.trial
        who = f"left {narrator.titles[trial.arms.index(arm)]}" if len(trial.arms) > 1 else "left"
        if isinstance(scale, Counts):
            alike = scale.answer(arm, 0.0)
            if np.isnan(alike):
                return f"Nobody had {who} by {narrator.when}, so there is nothing to answer."
            event = narrator.inline_outcome
            return (
                f"Of 100 who {who}, how many had {event} at {narrator.when}? "
                f"If they did as well as {narrator.like}, it would be {alike:.2g}."
            )
        if isinstance(scale, Multiples):
            return (
                f"How many times as many {events_of(narrator.outcome)} did those who {who} have as {narrator.like}? "
                f"1 is the same, and 0.5 half as many. {narrator.caveat()}"
            )
        when = f", on average at {narrator.when}" if isinstance(scale, Grades) else ""
        size = "How many percent" if scale.is_percent else f"How many {narrator.units or 'units'}"
        return (
            f"{size} {scale.word} were those who {who} than {narrator.like}{when}? "
            f"Below 0 is {scale.opposite}. {narrator.caveat()}"
        )

    def refresh(self) -> None:
        state = self.state
        setup: UserSetup = state.setup.comparing(state.trial)
        held = replace(setup, spec=as_asked(setup.spec), opinions=(), pinned=(), plausible=None)
        answer = self.jobs.need("answer scale", held, lambda _: answer_scale(state.engine, held), wait=True)
        self._scale = None if answer.stale or answer.error else answer.value
        asked_on = (state.scale.identity, worse_sign(state.trial, state.spec))
        if asked_on != self._asked_on:  # Half-given answers must not be read as answers to another question.
            self._asked_on = asked_on
            self._clear()
        editing = self._editing if self._editing in state.setup.opinions else None
        label = f"Change the answers of {editing.name}" if editing else "Keep these answers"
        self._keep.param.update(label=label, disabled=self._scale is None)
        self._cancel.visible = editing is not None
        narrator = Narrator(state.as_read, held, state.trial)
        for arm, asked in self._asked.items():
            if self._scale:
                asked.write(tag("p.asked", self._question(self._scale, narrator, arm)))
            elif answer.error or answer.value is None:
                asked.write(in_place_of(answer))
        self._name.present(self.typed_name)
        self._name.placeholder = self._suggested_name()
        for (arm, question), entry in self._entries.items():
            entry.label = f"{question}, {dict(setup.arm_titles).get(arm, arm)}"
            if self._scale:
                entry.present_number(self._held(self._scale, arm, question), self._scale.unit)
        self._link.present(
            LINKS | {self.correlation: LINKS.get(self.correlation, f"{self.correlation:g}")}, self.correlation
        )
