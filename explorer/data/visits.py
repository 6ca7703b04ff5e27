"""Put visit labels in order and give them times."""

import re
from itertools import pairwise

import numpy as np

from explorer.errors import DataError, listing
from explorer.kernels import Array

SCREENING = re.compile(r"screen|run.?in|enrol", re.I)
BASELINE = re.compile(r"baseline|randomi[sz]|(?<![a-z])(base|bl|pre)(?![a-z])", re.I)
# Ranks of the labels that come after the numbered visits.
LATE = (re.compile(r"post|end\b|endpoint|final|last|exit|\beo[st]\b", re.I), re.compile(r"follow|\bfu", re.I))
DAYS = {
    "d": 1.0,
    "day": 1.0,
    "w": 7.0,
    "wk": 7.0,
    "week": 7.0,
    "m": 30.4375,
    "mo": 30.4375,
    "month": 30.4375,
    "y": 365.25,
    "yr": 365.25,
    "year": 365.25,
    "h": 1 / 24,
    "hour": 1 / 24,
}
NUMERAL = re.compile(r"(?:(?:^|(?<=\s))[-−])?\d+(?:[.,]\d+)?")


def _numbers(label: str) -> tuple[float, ...]:
    return tuple(float(text.replace(",", ".").replace("−", "-")) for text in NUMERAL.findall(label))


def _words(label: str) -> tuple[str, ...]:
    return tuple(word.removesuffix("s") for word in re.findall(r"[^\W\d_]+", label.casefold()))


def _unit(label: str) -> float | None:
    return next((DAYS[word] for word in reversed(_words(label)) if word in DAYS), None)


def _phase(label: str, labels: list[str]) -> int:
    """Words that every label shares say nothing about the order."""
    patterns = (SCREENING, BASELINE, *LATE)
    for rank, pattern in zip((-2, -1, 1, 2), patterns, strict=True):
        if pattern.search(label) and not all(map(pattern.search, labels)):
            return rank
    return 0


def _clock(labels: list[str]) -> list[tuple[float, ...]] | None:
    """Comparable numbers for labels that differ only in their numbers and units of time."""
    numbers = [_numbers(label) for label in labels]
    if not all(numbers) or any(re.search(r"\d+[/.]\d+[/.]\d+|^\d\d?-\w+-\d+$", label) for label in labels):
        return None
    if len(set(map(_words, labels))) == 1:
        return numbers
    units = [_unit(label) for label in labels]
    if not all(units):
        return None
    smallest = min(unit for unit in units if unit)
    return [(found[-1] * (unit or 1) / smallest,) for found, unit in zip(numbers, units, strict=True)]


def in_order(labels: list[str], known: dict[str, float]) -> list[str]:
    """Sort visits by the file's own numbering if it has one, else by what the labels say."""
    if all(label in known for label in labels) and len({known[label] for label in labels}) == len(labels):
        return sorted(labels, key=lambda label: known[label])
    ordered = []
    for rank in sorted({_phase(label, labels) for label in labels}):
        group = [label for label in labels if _phase(label, labels) == rank]
        clock = [(0.0,)] if len(group) == 1 else _clock(group)
        if clock is None or len(set(clock)) < len(clock):
            raise DataError(
                f"The order of the visits {listing(group)} cannot be told from their labels. Give the visit order, "
                "or correct labels that mean the same visit."
            )
        ordered += [label for _, label in sorted(zip(clock, group, strict=True))]
    return ordered


def is_baseline(label: str, labels: list[str]) -> bool:
    """Whether a visit's label, among all the labels, names a baseline or time 0."""
    return len(labels) > 1 and (_phase(label, labels) == -1 or _numbers(label)[-1:] == (0.0,))


def times_of(labels: list[str], known: dict[str, float]) -> Array | None:
    """The time in each label, or the file's own numbering; None if neither rises from visit to visit."""
    clock = _clock(labels) or []
    varying = [column for column in zip(*clock, strict=False) if len(set(column)) == len(labels)]
    for times in (*varying[-1:], [known.get(label, np.nan) for label in labels]):
        if np.isfinite(times).all() and all(a < b for a, b in pairwise(times)):
            return np.array(times)
    return None


def off_schedule(attended: Array) -> Array:
    """Visits that few attended although many came later, which dropout cannot explain."""
    later = np.maximum.accumulate(attended[::-1])[::-1]
    return attended < 0.15 * later
