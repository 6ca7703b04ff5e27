"""A short form that asks a clinician how those who left did. It holds no result, and compares no outcomes."""

import json
from collections import Counter
from pathlib import Path

from explorer.core.scale import events_of
from explorer.core.trial import SMALLEST_GROUP
from explorer.engine.engine import Engine
from explorer.engine.opinions import LINK, LINKS
from explorer.engine.user_setup import UserSetup
from explorer.report.formats.handout import whole_page
from explorer.report.plain.narrator import Narrator, capital
from explorer.saved.relabelling import anonymous
from explorer.sensitivity.replies import MARK, Asked, asked_of
from explorer.views.markup import Html, tag
from explorer.words.printable import joined

MOST_REASONS = 4


def belief_form(engine: Engine, setup: UserSetup) -> bytes:
    asked = asked_of(engine, setup)
    engine, setup = anonymous(engine, asked.setup)
    trial = engine.whole
    narrator = Narrator(engine.as_read(setup.spec), setup, engine.trial(setup.spec))
    left = narrator.analysed.left[:, narrator.visit]
    arms = [arm for arm in reversed(range(len(trial.arms))) if left[trial.arm == arm].any()]
    better = narrator.criterion.better
    opening = (
        f"This trial measured {narrator.inline_outcome}"
        + (f", where {better} is better. " if better and not narrator.family.is_share else ". ")
        + f"Some {trial.people} left before {narrator.when}, so nobody knows how they did. We ask for your own view, "
        "before you see any result. There is no right answer, and it takes about five minutes."
    )
    links = [
        tag("label", tag("input", type="radio", name="link", value=value, checked=value == 0.5), f" {text}")
        for value, text in LINKS.items()
    ]
    fields = [
        tag(
            "label.name",
            "Your name",
            tag("input", type="text", name="person", required=True, maxlength=60, autocomplete="name"),
        ),
        [_group(narrator, asked, arm) for arm in arms],
        len(arms) > 1 and tag("fieldset.link", tag("legend", LINK), links),
        tag("button.primary", "Make my reply"),
    ]
    known = {"mark": MARK, "trial": asked.trial, "questions": asked.questions, "low": asked.low, "high": asked.high}
    title = "How did those who left do?"
    body = tag("main", tag("h1", title), tag("p", opening), tag("form", fields, data_known=json.dumps(known)), _reply())
    return whole_page(title, body, Path(__file__).with_name("belief_form"))


def _who_left(narrator: Narrator, arm: int) -> str:
    trial = narrator.analysed
    left = trial.left[:, narrator.visit] & (trial.arm == arm)
    said = f"{left.sum():,} of {(trial.arm == arm).sum():,} {trial.people} left."
    counts = Counter(() if trial.reason is None else filter(None, trial.reason[left]))
    common = [f"“{why}” ({count:,})" for why, count in counts.most_common(MOST_REASONS) if count >= SMALLEST_GROUP]
    return f"{said} Their commonest reasons were {joined(common)}." if common else said


def _question(narrator: Narrator, asked: Asked) -> str:
    like, when = narrator.like, narrator.when
    if asked.anchor is not None:
        return (
            f"Suppose that, of 100 {like}, {asked.anchor:g} had {narrator.inline_outcome} at {when}. Of 100 who left, "
            "how many had it?"
        )
    if narrator.shift_scale.is_multiplier:
        events = events_of(narrator.outcome)
        return (
            f"How many times as many {events} did those who left have as {like}? 1 is the same, and 0.5 half as many."
        )
    reading = f"0 is the same, and below 0 is {asked.opposite}."
    return f"At {when}, how many {asked.unit} were those who left than {like}? {reading}"


def _group(narrator: Narrator, asked: Asked, arm: int) -> Html:
    def answer(name: str, label: str) -> Html:
        ends = {"min": asked.low, "max": asked.high, "autocomplete": "off"}
        title = f"{label}, {narrator.titles[arm]}"
        box = tag("input", type="number", name=name, step="any", required=True, aria_label=title, **ends)
        slider = tag(
            "input", type="range", step=asked.step, aria_label=f"{title}, slider", **ends, value=f"{asked.same:g}"
        )
        return tag("div.answer", tag("span", label), tag("span", box, f" {asked.unit}"), slider)

    place = 100 * (asked.same - asked.low) / (asked.high - asked.low)
    marks = tag("i.same", style=f"left:{place:.1f}%"), tag("i.band"), tag("i.likely")
    ends = [tag("span", f"{end:g}".replace("-", "−")) for end in (asked.low, asked.high)]
    return tag(
        "fieldset.group",
        tag("legend", capital(narrator.titles[arm]) if len(narrator.titles) > 1 else "Those who left"),
        tag("p.quiet", _who_left(narrator, arm)),
        tag("p", tag("b", _question(narrator, asked)), " ", narrator.caveat()),
        answer("likely", "Most likely"),
        answer("surprising", "Surprised beyond"),
        tag("p.quiet", "Give the second so that you would put only 1 chance in 40 on the truth lying beyond it."),
        tag("div.drawn", marks, aria_hidden="true"),
        tag("div.ends", ends[0], tag("span", f"Dashed: {asked.same:g}, like the stayers"), ends[1], aria_hidden="true"),
        tag("p.said", role="status", data_unit=asked.unit),
        data_arm=arm,
    )


def _reply() -> Html:
    return tag(
        "section",
        tag("h2", "Your reply"),
        tag("p", "Copy this line into an email to the statistician, or send it as a file. Nothing has been sent yet."),
        tag("textarea", readonly=True, rows=5, aria_label="Your reply"),
        tag("p", tag("button.primary", "Save it as a file", type="button")),
        id="reply",
        hidden=True,
    )
