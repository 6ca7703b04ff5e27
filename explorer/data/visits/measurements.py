"""The outcomes at every visit that the file has, before any is ordered, left out or taken as the baseline."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from explorer.core.arrays import Array
from explorer.data.visits.labels import Label, labels_of


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """Arrays are subjects × ``labels``, and NaN where there is nothing. The rest is evidence on what the visits are."""

    labels: list[str]
    y: Array
    recovered: Array | None
    place: Array  # Each outcome's row in the file, or its column in a wide one.
    rows: Array  # The position in the table of each cell's row, even one with no outcome; NaN if it has none.
    is_wide: bool = False
    counts_from_first: bool = False  # The labels are days since each subject's first visit.
    numbering: dict[str, float] = field(default_factory=dict)  # The file's own numbers for the visits.
    levels: list[str] = field(default_factory=list)  # The order of a factor's levels.
    titles: list[str] = field(default_factory=list)  # The file's labels for a wide table's columns, if they say more.
    dates: Array | None = None  # Each outcome's date or study day.
    flagged: Array | None = None  # The outcomes that the file flags as baselines.
    repeats: dict[str, Array] = field(default_factory=dict)  # By visit, the rows that share it with another outcome.

    @cached_property
    def seen(self) -> Array:
        return ~np.isnan(self.y)

    @cached_property
    def read(self) -> dict[str, Label]:
        """What each label says."""
        said = labels_of(self.titles or self.labels)
        return {label: replace(one, text=label) for label, one in zip(self.labels, said, strict=True)}

    @cached_property
    def is_fine_grained(self) -> bool:
        """Whether the outcome has so many values that two visits do not agree by chance."""
        return len(np.unique(self.y[:2000][self.seen[:2000]])) > 7

    def positions(self, labels: list[str]) -> list[int]:
        return [self.labels.index(label) for label in labels]

    def at(self, label: str) -> Array:
        """Each subject's outcome at a visit."""
        return self.y[:, self.labels.index(label)]

    def attended(self, label: str) -> Array:
        """Whether each subject has an outcome at a visit."""
        return self.seen[:, self.labels.index(label)]


def share_equal(first: Array, second: Array) -> float:
    """Of the subjects who have both values, the share in whom they are equal; 0 if there are hardly any."""
    both = ~np.isnan(first) & ~np.isnan(second)
    return float(np.isclose(first[both], second[both], rtol=1e-9, atol=1e-9).mean()) if both.sum() >= 4 else 0.0
