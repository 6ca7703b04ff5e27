"""What a visit's label says: its numbers, their units of time, and its phase of the trial.

The words here are one witness among several. A label in words that are not listed says nothing, and the other evidence
decides.
"""

import re
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from itertools import pairwise

import numpy as np

from explorer.core.arrays import Array
from explorer.data.words import spaced

# Days in each unit, and the words for it.
UNITS = {
    1 / 1440: r"min(s|ut\w*)?|мин(ут\w*)?|分钟|分鐘",
    1 / 24: r"h|hrs?|hours?|stunden?|std|heures?|horas?|or[ae]|uur|timm(e|ar)|godz\w*|час\w*|小时|小時|時間|시간",
    1.0: r"d|j|days?|tag(e|en)?|jours?|dias?|giorn[oi]|dag(en|e|ar|er)?|dzien|dni|den|gun|paiva\w*|nap"
    r"|день|дн\w+|сут\w+|第?[天日][后後目]?|일차?",
    7.0: r"w|s|wks?|weeks?|wochen?|wo|sem|semaines?|semanas?|settiman[ae]|weken|veck(a|or)|u[gk]er?|tydzien|tyg\w*"
    r"|tyd(en|n\w+)|hafta|viikko\w*|vko|нед\w*|тиж\w+|εβδομ\w+|第?[周週]間?[后後目]?|주차?",
    30.4375: r"m|mo|mos|mon|mths?|mnths?|months?|monat(e|en)?|mois|mes(es|e|i)?|maand(en)?|mnd|mana[dt](er)?|maned(er)?"
    r"|mies\w*|mesic\w*|ay|kuukau\w+|kk|honap|мес\w*|міс\w+|μήν\w+|[个個かヶカケ]?月[后後目]?|개월차?",
    365.25: r"y|yrs?|years?|jahr(e|en)?|ans?|annees?|anos?|ann[oi]|jaar|ar|rok\w*|lata?|yıl|vuo\w+"
    r"|год\w*|лет|年[后後目]?|년",
}
TOKEN = re.compile(r"(?:(?:^|(?<=[\s(]))[-−])?\d+(?:[.,]\d+)?|[^\W\d_]+")
_FRACTION = re.compile(r"(?<![\d/])(\d+)/(12|52|7)(?![\d/])")
_FRACTION_UNITS = {"12": "months", "52": "weeks", "7": "days"}
# Chinese and Japanese put no spaces around units of time, or around "before" and "after".
_UNSPACED = re.compile(r"(?<=\d)[个個かヶカケ]?[周週天日月年]間?[后後目]?|基[线線]期?|[前后後第]")
REDCAP_ARM = re.compile(r"_arm_(\d+)$|\s*\(Arm (\d+): (.*)\)$")
# Words that mark a visit without placing it.
VISIT_WORDS = re.compile(r"visit[aes]?|vis|v|t|tp|time|timepoint|point|wave|at|in|of|to|th|st|nd|rd|第|визит")


class Phase(Enum):
    """A stretch of the trial, with the words for it. A label takes the first that matches."""

    UNSCHEDULED = r"uns(ch\w*)?|unplanned|extra|ad ?hoc|ungeplant\w*|unplanmassig\w*|no programada|non programmee?"
    BASELINE = (
        r"base ?line|base|basal[ei]?|bl|bsl|basis\w*|randomi[sz]\w*|ausgangs\w*|linea de base|nulmeting|исходн\w+"
        r"|基[线線]期?|ベースライン|기저\w*"
    )
    SCREENING = r"screen\w*|scr|run ?in|lead ?in|cribado|selection|скрининг|筛选\w*"
    BEFORE = (
        r"pra?e? ?(test\w*|op\w*|treat\w*|tx|int\w*|dose|rand\w*|surg\w*|study)|pre|pra|before|enrol\w*|inclusion"
        r"|ini[tcz]ial\w*|inicio|intake|entry|start|admission|vor(her)?|avant|antes|einschluss|aufnahme|до|前|사전"
    )
    MIDDLE = r"mid ?(point|way|treatment|test)|mid|middle|interim|during"
    FOLLOW_UP = r"follow ?up|fu|fup|suivi|seguimi?ento|katamnese|nachuntersuchung"
    AFTER = (
        r"post ?(test\w*|op\w*|treat\w*|tx|int\w*|surg\w*)|post|after|nach(her)?|apres|despues|после|eot"
        r"|end of treatment|[后後]|사후"
    )
    END = r"final\w*|end|endpoint|last|exit|eos|ende|abschluss\w*|fin"


EARLY = (Phase.SCREENING, Phase.BEFORE, Phase.BASELINE)
_BEFORE = re.compile(r"before|prior|vor|avant|antes|до|前")
_SINCE = re.compile(r"\b(post\w*|after|since|from|nach|apres|despues|tras|после)\b")


@dataclass(frozen=True)
class Label:
    """``units`` has, for each number, the days in its unit, or None. ``words`` are all the words but the units."""

    text: str
    words: tuple[str, ...]
    numbers: tuple[float, ...]
    units: tuple[float | None, ...]
    phase: Phase | None

    @property
    def days(self) -> float | None:
        """The first time in the label that has a unit."""
        return next((number * unit for number, unit in zip(self.numbers, self.units, strict=True) if unit), None)

    @property
    def time(self) -> float | None:
        """`days`, or else the label's only number."""
        return self.numbers[0] if self.days is None and len(self.numbers) == 1 else self.days

    @property
    def form(self) -> tuple[str, ...]:
        """Labels of one form differ only in their numbers and units."""
        return tuple(word.removesuffix("s") for word in self.words)

    @property
    def is_on_treatment(self) -> bool:
        """Whether its time is later than any baseline, which may be on day 1."""
        return self.days is not None and self.days > 1


def unit_of(word: str) -> float | None:
    """The days in the unit of time that a folded word names."""
    return next((days for days, pattern in UNITS.items() if re.fullmatch(pattern, word)), None)


def tokens_of(text: str) -> list[str]:
    """The folded words and the numbers. Clinicians' 3/12, 6/52 and 5/7 are months, weeks and days."""
    text = text.removesuffix(" 00:00:00")  # As a duration is written.
    text = _FRACTION.sub(lambda found: f"{found[1]} {_FRACTION_UNITS[found[2]]} ", text)
    if not text.isascii():
        text = _UNSPACED.sub(r" \g<0> ", text)
    return TOKEN.findall(spaced(text))


def is_number(token: str) -> bool:
    return token[-1].isdecimal()


def units_claimed(tokens: list[str]) -> dict[int, int]:
    """Each number's unit, by their positions. Units stand before their numbers or after, whichever explains more."""

    def claimed(step: int) -> dict[int, int]:
        numbers = [i for i, token in enumerate(tokens) if is_number(token) and 0 <= i + step < len(tokens)]
        return {i: i + step for i in numbers if unit_of(tokens[i + step])}

    return max(claimed(-1), claimed(1), key=len)


def phase_of(words: str) -> Phase | None:
    """The phase that folded words name. 'Post-baseline' is no baseline."""
    for phase in Phase:
        if re.search(rf"\b({phase.value})\b", words) and not (phase in EARLY and _SINCE.search(words)):
            is_before_baseline = phase is Phase.BASELINE and re.search(r"\bpre\b", words)
            return Phase.BEFORE if is_before_baseline else phase
    return None


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label:
    """One label, read alone."""
    tokens = tokens_of(REDCAP_ARM.sub("", text))
    claimed = units_claimed(tokens)
    numbers = [i for i, token in enumerate(tokens) if is_number(token)]
    words = tuple(token for i, token in enumerate(tokens) if i not in numbers and i not in claimed.values())
    return Label(
        text=text,
        words=words,
        numbers=tuple(_value(tokens, i, claimed.get(i)) for i in numbers),
        units=tuple(unit_of(tokens[claimed[i]]) if i in claimed else None for i in numbers),
        phase=phase_of(" ".join(words)),
    )


def meaning_of(text: str) -> tuple[object, ...]:
    """A key that is the same for two spellings of one label, such as 'Week 8' and 'wk8'."""
    label = label_of(text)
    return "".join(label.words), label.numbers, label.units


def _value(tokens: list[str], position: int, unit: int | None) -> float:
    """A token's number. '2 weeks before' is negative."""
    number = float(tokens[position].replace(",", ".").replace("−", "-"))
    is_before = unit == position + 1 and _BEFORE.fullmatch("".join(tokens[position + 2 : position + 3]))
    return -abs(number) if is_before else number


def labels_of(texts: list[str]) -> list[Label]:
    """A trial's labels, read together: what they all share says nothing of any one."""
    parts = _with_minutes(_own_parts(texts))
    labels = [replace(label_of(part), text=text) for text, part in zip(texts, parts, strict=True)]
    phases = [label.phase for label in labels]
    for i, label in enumerate(labels):
        is_shared = len(labels) > 1 and phases.count(label.phase) == len(labels)
        is_too_late = label.is_on_treatment and (label.phase is Phase.BEFORE or phases.count(label.phase) > 1)
        if is_shared or (label.phase in (Phase.BEFORE, Phase.BASELINE) and is_too_late):
            labels[i] = replace(label, phase=None)
    return labels


def _with_minutes(texts: list[str]) -> list[str]:
    """Beside hours, and with no weeks or years, an 'm' is minutes and not months."""
    units = {unit for text in texts for unit in label_of(text).units}
    if 1 / 24 not in units or units & {7.0, 365.25}:
        return texts
    return [re.sub(r"(?<=\d) ?m(?![^\W_])", "min", text) for text in texts]


def _own_parts(texts: list[str]) -> list[str]:
    """The labels without a shared name that has a digit: 'phq9', '6mwd', or the 'cd4' of 'cd40' and 'cd420'."""
    if len(texts) < 2:
        return texts
    for name in re.findall(r"^\d+[^\W\d_]+|[^\W\d_]+[- ]?\d+", texts[0]):
        shared = re.compile(rf"(?<![^\W\d_]){re.escape(name)}(?!\d)[._]?")
        if label_of(name).days is None and all(map(shared.search, texts)):
            return [shared.sub(" ", text, count=1) for text in texts]
    glued = glued_stem(texts)
    return [text.removeprefix(glued) for text in texts] if glued else texts


def glued_stem(texts: list[str]) -> str | None:
    """The 'cd4' of 'cd40', 'cd420' and 'cd496': one name is the stem and a 0, and the others add whole numbers."""
    for text in texts:
        stem = text.removesuffix("0")
        if stem == text or not re.fullmatch(r"\D+\d{1,2}", stem) or label_of(stem).days is not None:
            continue
        rests = [other.removeprefix(stem) for other in texts if other != text and other.startswith(stem)]
        if len(rests) == len(texts) - 1 and all(re.fullmatch(r"[1-9]\d*", rest) for rest in rests):
            # Numbers of one length, such as 10, 12 and 16, need no stem to explain them.
            return stem if max(map(len, rests), default=0) > 1 else None
    return None


def times_of(labels: list[Label]) -> Array | None:
    """Each label's time, in the smallest unit that they use; None unless all have one and it rises."""
    for times in _possible_times(labels):
        if all(earlier < later for earlier, later in pairwise(times)):
            return np.array(times)
    return None


def _possible_times(labels: list[Label]) -> list[list[float]]:
    if not all(label.numbers for label in labels):
        return []
    possible = []
    first = labels[0]
    alike = all(label.units == first.units for label in labels)
    if alike and (any(first.units) or all(label.form == first.form for label in labels)):
        columns = list(zip(*(label.numbers for label in labels), strict=True))
        possible += [list(column) for column, unit in zip(columns, first.units, strict=True) if unit][::-1]
        if len(first.units) > 1 and all(first.units):  # Such as 'Week 1 Day 4'.
            possible.append([float(np.dot(label.numbers, np.array(first.units))) for label in labels])
        if not any(first.units):
            possible += [list(column) for column in columns][::-1]
    # Time 0 is the same in any unit, so it needs none.
    if all(label.days is not None or label.time == 0 for label in labels) and any(label.days for label in labels):
        smallest = min(next(filter(None, label.units)) for label in labels if label.days is not None)
        possible.append([(label.days or 0.0) / smallest for label in labels])
    return possible
