"""What the form for clinicians asks, and how its replies become people's beliefs.

A reply is one line: `MARK`, its fields as JSON in base64, a colon, and a CRC-32 of the base64.
"""

import base64
import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from explorer.core.errors import DataError, ExplorerError, OptionError
from explorer.engine.engine import Engine
from explorer.engine.opinions import LINKS, MOST_PEOPLE, NO_SHIFT, POOLED, Answer, Opinion, as_asked, with_pool
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.answer_scales import Amounts, Multiples, answer_scale, worse_sign

MARK = "DROPOUT-REPLY-1:"
LINE = re.compile(r"([A-Za-z0-9+/=]+):([0-9a-f]{8})")
MOST_LETTERS = 1_000_000


class Asked(NamedTuple):
    """The form's terms. ``trial`` and ``questions`` are digests, by which a reply is known to be to this form.

    An answer runs from ``low`` to ``high``, and is ``same`` for those who did like the stayers. That of a yes/no
    outcome is set against an ``anchor``: how many in 100 of all who stayed had the event, in all arms together.
    """

    setup: UserSetup
    trial: str
    questions: str
    unit: str
    opposite: str
    low: float
    high: float
    step: float
    same: float
    anchor: float | None


def asked_of(engine: Engine, setup: UserSetup) -> Asked:
    trial = engine.trial(setup.spec)
    setup = setup.comparing(trial)
    setup = replace(setup, spec=as_asked(setup.spec), opinions=(), pinned=(), plausible=None)
    visit, plan = setup.visit_in(trial), engine.plan(setup.spec)
    if not trial.left[:, visit].any():
        raise OptionError(f"Nobody had left by {trial.visit_title(visit)}, so there is nothing to ask.")
    cohort = engine.cohort(setup.spec)
    seen, anchor, opposite = cohort.target[0, visit, cohort.seen[visit]], None, ""
    if plan.scale.is_of_odds and plan.family.is_share:
        anchor = float(np.clip(round(100 * seen.mean()), 1, 99))
        unit, ends = "in 100", (0.5, 99.5, 0.5, anchor)
    elif plan.scale.is_multiplier:
        unit, ends = Multiples.unit, (0.1, 5.0, 0.1, 1.0)
    else:
        scale = Amounts(engine, setup)
        spread = 40.0 if scale.is_percent else float(np.nanstd(trial.y) * (0.5 if plan.scale.is_of_odds else 1))
        step = 10.0 ** np.floor(np.log10((spread or 1) / 4))
        reach = float(f"{2 * (spread or 1):.1g}")
        unit, opposite, ends = scale.unit, scale.opposite, (-reach, reach, step, 0.0)
    direction = (
        worse_sign(trial, setup.spec) if opposite else None
    )  # "Worse" is a shift up in one, and down in another.
    terms = (plan.scale.identity, str(direction), setup.spec.responder, anchor, visit)
    digests = (hashlib.sha256(repr(what).encode()).hexdigest()[:10] for what in (engine.whole.fingerprint, terms))
    return Asked(setup, next(digests), next(digests), unit, opposite, *ends, anchor)


def with_replies(engine: Engine, setup: UserSetup, texts: Iterable[tuple[str, str]]) -> UserSetup:
    """The setup with every reply in some texts, each under the name of its file. One that is refused stops them all."""
    asked, opinions = asked_of(engine, setup), list(setup.opinions)
    for source, text in texts:
        for fields in _replies_in(source, text):
            try:
                opinion = _opinion(engine, asked, fields)
            except ExplorerError as error:
                raise DataError(f"The reply of “{fields[2]}” in {source} was refused. {error}") from None
            if opinion.name.casefold() in (
                name.casefold() for name in (POOLED, NO_SHIFT, *(one.name for one in opinions))
            ):
                raise DataError(f"{source} repeats the name “{opinion.name}”. Keep one reply for each person.")
            opinions.append(opinion)
    if len(opinions) > MOST_PEOPLE:
        raise DataError(f"At most {MOST_PEOPLE} people's answers can be kept, and these make {len(opinions)}.")
    return setup.with_opinions(tuple(opinions))


def believing(engine: Engine, setup: UserSetup, replies: Iterable[str | os.PathLike[str]]) -> UserSetup:
    """The setup with the replies' pooled belief in force. Each is the path of a file, or a text that holds some."""
    if not setup.uses_opinions and setup.spec != setup.spec.unshifted():
        raise OptionError("The replies give the shifts and their SDs. Leave out shift and shift_sd, or the replies.")
    if setup.spec.responder and not setup.spec.shift_scale:  # As the form asks.
        setup = setup.with_spec(setup.spec.changed(shift_scale="outcome"))
    setup = with_replies(engine, setup, (_text_of(reply, number) for number, reply in enumerate(replies, 1)))
    return setup.with_spec(with_pool(setup.opinions)[-1].under(setup.spec)) if setup.opinions else setup


def _text_of(reply: str | os.PathLike[str], number: int) -> tuple[str, str]:
    if not isinstance(reply, str | os.PathLike):
        raise OptionError(f"beliefs holds {reply!r}. Give the paths of the replies' files, or their lines.")
    if isinstance(reply, str) and MARK[:8] in reply:
        return f"pasted text {number}", reply
    try:
        with Path(reply).expanduser().open(encoding="utf-8", errors="replace") as file:
            return Path(reply).name, file.read(MOST_LETTERS)
    except OSError as error:
        raise DataError(f"The reply {str(reply)[:80]} could not be read: {error.strerror}.") from None


def _replies_in(source: str, text: str) -> Iterator[list[Any]]:
    """An email may have wrapped a line, and put its marks of quoting before each part."""
    _, *lines = re.sub(r"[\s>]", "", text[:MOST_LETTERS]).split(MARK)
    if not lines:
        raise DataError(f"{source} holds no reply. A reply begins with {MARK}")
    for line in lines:
        found = LINE.match(line)
        try:
            if not found or zlib.crc32(found[1].encode()) != int(found[2], 16):
                raise ValueError
            trial, questions, name, link, answers = json.loads(base64.b64decode(found[1]))
            answers = {int(arm): (float(likely), float(surprising)) for arm, likely, surprising in answers}
            yield [trial, questions, " ".join(str(name).split())[:60] or "Unnamed", float(link), answers]
        except (ValueError, TypeError, OverflowError):
            raise DataError(f"A reply in {source} is damaged: it was cut short or changed. Ask for it again.") from None


def _opinion(engine: Engine, asked: Asked, fields: list[Any]) -> Opinion:
    trial, questions, name, link, answers = fields
    if trial != asked.trial:
        raise DataError("It is for another trial, or for another cut of this one.")
    if questions != asked.questions:
        raise DataError("Its form asked other questions. Choose the visit, scale and direction of benefit that it had.")
    if link not in LINKS or not all(asked.low <= value <= asked.high for pair in answers.values() for value in pair):
        raise DataError("It has an answer that the form does not allow.")
    scale = answer_scale(engine, asked.setup) if asked.anchor is None else None

    def shift(arm: str, answer: float) -> float:
        return scale.shift(arm, answer) if scale else float(logit(answer / 100) - logit(asked.same / 100))

    arms = reversed(list(enumerate(engine.whole.arms)))
    each = [
        Answer(arm, *(shift(arm, one) for one in answers[a])) if a in answers else Answer(arm, 0.0, 0.0)
        for a, arm in arms
    ]
    return Opinion(name, tuple(each), link)
