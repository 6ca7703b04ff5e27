"""A trial: subjects × visits, NaN where a visit was missed."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, counted, unknown
from explorer.core.family import AS_READ, Family
from explorer.core.note import Level, Note
from explorer.core.options import Arguments
from explorer.core.origin import Origin

# What fewer subjects than this share is as good as one patient's own data.
SMALLEST_GROUP = 3
FailuresKnown = Literal["when seen", "on leaving", "always"]
"""When a trial learns that a subject has stopped: at a visit, also as they leave, or even after they have left."""


class OutcomeLevel(NamedTuple):
    """One category of a yes/no or ordinal outcome: the number that stands for it in ``y``, and its name."""

    score: float
    label: str


def tag_of(text: str, key: str = "") -> str:
    """What stands for a rare cell in a saved analysis or a script. See `rare_cells`."""
    return f"cell:{hashlib.sha256((key + text.casefold()).encode()).hexdigest()[:8]}"


class Regimens(NamedTuple):
    """The treatment that each subject took at each visit (n, T), as positions among the ``names``."""

    codes: Array
    names: tuple[str, ...]


class Auxiliary(NamedTuple):
    """Another variable that was measured at each visit: its ``values`` (n, T), and any ``baseline`` (n,)."""

    values: Array
    baseline: Array | None


class Exposure(NamedTuple):
    """The time (n, T) over which each count was made, or for a missed visit would have been.

    ``of_baseline`` says whether the baseline had one too, and so is a rate like the outcomes. A subject who left within
    a period has a count for only part of it. That cell is ``cut_short`` (n, T) of the time that was ``planned``.
    """

    values: Array
    name: str
    of_baseline: bool
    planned: float | None = None
    cut_short: Array | None = None

    def of_cells(self, cells: Any) -> "Exposure":
        """That of some subjects or visits, by an index into the cells."""
        return self._replace(
            values=self.values[cells], cut_short=None if self.cut_short is None else self.cut_short[cells]
        )


class Deaths(NamedTuple):
    """The visits (n, T) that follow a subject's death, and a ``time`` (n,) that puts the deaths in order."""

    cells: Array
    time: Array


class Clusters(NamedTuple):
    """The groups that were randomised: each subject's position (n,) among them, and their column's name."""

    codes: Array
    name: str

    @property
    def number(self) -> int:
        return len(np.unique(self.codes))


class KnownChances(NamedTuple):
    """A simulation's true chances (B, T, n) of being seen at each visit, and at every visit up to it."""

    seen: Array
    seen_so_far: Array


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """A loaded trial. Make one with `load` or `dataset`.

    The public attributes are ``name``, ``outcome``, ``kind``, ``subjects`` (n), ``visits`` (T follow-up labels),
    ``times`` (T), ``arms`` (the reference first), ``arm`` (n positions in ``arms``), ``y`` (n, T), ``baseline``
    (n or None), ``covariates``, ``notes`` and ``warnings``. The rest are private.

    If counts have an exposure, ``y`` holds their rates: each count divided by its exposure.
    """

    name: str
    outcome: str
    kind: str
    subjects: Array
    visits: tuple[str, ...]
    times: Array
    y: Array
    arms: tuple[str, ...]
    arm: Array
    covariates: pd.DataFrame
    baseline: Array | None = None
    reading: tuple[Note, ...] = ()  # All that the reader had to say.
    arm_name: str = "arm"
    baseline_name: str = "baseline"
    baseline_time: float = 0.0
    visit_name: str = "Visit"
    visit_titles: tuple[str, ...] = ()  # Plain words for labels that are column names.
    change: bool = False  # The outcome is a change from baseline, so everyone starts at 0.
    levels: tuple[OutcomeLevel, ...] = ()
    reason: Array | None = None  # Empty text where none is recorded.
    recovered: Array | None = None  # (n, T) outcomes found out after dropout; never used in an estimate.
    stop: Array | None = None  # (n,) the position of each subject's first visit off treatment; T if there is none.
    taken: Regimens | None = None
    auxiliary: dict[str, Auxiliary] = field(default_factory=dict)
    exposure: Exposure | None = None
    deaths: Deaths | None = None
    ongoing: Array | None = None  # (n,) whether a subject is still in the trial, with visits that are not yet due.
    clusters: Clusters | None = None
    # `analysed_trial` marks the cells (n, T) that a strategy took over.
    set_aside: Array | None = None  # Hypothetical: ``y`` is NaN there, whether or not it was measured.
    failed: Array | None = None  # Composite: ``y`` holds a value that counts as a failure.
    as_if_alive: Array | None = None  # Hypothetical: the visit follows a death, and counts as lost to dropout.
    failures_known: FailuresKnown = "when seen"
    bounds: tuple[float, float] | None = None
    units: str = ""
    people: str = "patients"
    better: str | None = None
    about: str = ""
    bundled: str | None = None
    origins: tuple[Origin, ...] = ()  # The file, and any subject-level file.
    covariate_titles: Mapping[str, str] = field(default_factory=dict)  # The labels that the file has for them.
    arm_titles: tuple[str, ...] = ()  # Plain words for arms that are abbreviated.
    roles: Arguments = field(default_factory=dict)  # The whole reading, guesses included.
    given: Arguments = field(default_factory=dict)  # The roles that the user gave.
    rare_cells: frozenset[str] = (
        frozenset()
    )  # Those of the roles' values and the labels that under three subjects have.
    subject_tags: dict[str, str] = field(default_factory=dict)  # For the identifiers that a filter lists.
    visits_in_file: tuple[str, ...] = ()  # In order, with the baseline's and any that were left out.
    weight: Array | None = None  # Expected counts, when the rows are the cells of an exact distribution.
    # For simulations with known weights: (covariates, y (B, T, n)) to the chances.
    known_pi: Callable[[Mapping[str, Any], Array], KnownChances] | None = None
    needless_roles: frozenset[str] = frozenset()  # Those that generated code need not name; see `needless_roles`.

    @property
    def family(self) -> Family:
        """That of the outcome as it was read. `Family.under` gives that of an analysis."""
        return AS_READ[self.kind]

    @property
    def notes(self) -> tuple[str, ...]:
        """How the file was read, and which other columns could be of use."""
        return tuple(map(str, self.noted(Level.REMARK, Level.OFFER)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may be wrong with the reading, and then each guess that is still to be confirmed."""
        return tuple(map(str, self.noted(Level.WARNING, Level.DOUBT)))

    @property
    def doubts(self) -> list[Note]:
        return self.noted(Level.DOUBT)

    def noted(self, *levels: Level) -> list[Note]:
        """The reader's notes of these levels, one level after another."""
        return [note for level in levels for note in self.reading if note.level is level]

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(origin.name for origin in self.origins)

    @cached_property
    def seen(self) -> Array:
        """Which outcomes (n, T) were measured."""
        return ~np.isnan(self.y)

    @cached_property
    def last_seen(self) -> Array:
        """The position of each subject's last visit; −1 with no follow-up."""
        return (self.seen * np.arange(1, len(self.visits) + 1)).max(axis=1) - 1

    @cached_property
    def ended(self) -> Array:
        """The visits (n, T) after each subject's last. Each is `dead`, `not_due` or `left`."""
        return np.arange(len(self.visits)) > self.last_seen[:, None]

    @cached_property
    def dead(self) -> Array:
        return np.zeros(self.y.shape, bool) if self.deaths is None else self.deaths.cells

    @cached_property
    def not_due(self) -> Array:
        return self.ended & (False if self.ongoing is None else self.ongoing[:, None])

    @cached_property
    def cut_short(self) -> Array:
        """The counts (n, T) that are for only part of their period."""
        cells = self.exposure and self.exposure.cut_short
        return np.zeros(self.y.shape, bool) if cells is None else cells

    @cached_property
    def left(self) -> Array:
        """The visits (n, T) that are lost to dropout, in whole or in part."""
        return (self.ended & ~self.dead & ~self.not_due) | self.cut_short

    @cached_property
    def gaps(self) -> Array:
        """The visits (n, T) that were missed by subjects who came back."""
        return ~self.seen & ~self.ended

    @property
    def completed(self) -> Array:
        """The subjects (n,) who were followed to the end."""
        return self.seen[:, -1] & ~self.cut_short[:, -1]

    @property
    def retention(self) -> Array:
        """Each arm's share (A, T) who have not left by each visit, as Kaplan and Meier estimate it."""
        return (1 - self.hazards()).cumprod(axis=1)

    def hazards(self, among: Any = slice(None)) -> Array:
        """The share (A, T) who left at each visit, of the living who had not yet, and for whom it was due."""
        had_left = np.logical_or.accumulate(self.left[among], axis=1)
        at_risk = ~np.pad(had_left[:, :-1], ((0, 0), (1, 0))) & ~self.dead[among] & ~self.not_due[among]
        arms = np.eye(len(self.arms))[:, self.arm[among]]
        return arms @ (at_risk & had_left) / np.maximum(arms @ at_risk, 1)

    @cached_property
    def off(self) -> Array:
        """The visits (n, T) at which each subject is known to be off treatment."""
        if self.stop is None:
            return np.zeros(self.y.shape, bool)
        return np.arange(len(self.visits)) >= self.stop[:, None]

    @property
    def start(self) -> Array | None:
        """The baseline on the outcome's own scale, if there is one."""
        if self.change:
            return np.zeros(len(self.y))
        return None if (self.levels or self.exposure) and not self.baseline_is_outcome else self.baseline

    @cached_property
    def scores(self) -> Array:
        """The numbers that stand for the categories, lowest first."""
        return np.array([score for score, _ in self.levels])

    @property
    def baseline_is_count(self) -> bool:
        """Whether the outcome is a count, and the baseline a count or a rate too."""
        if not self.family.is_rate or self.baseline is None:
            return False
        known = self.baseline[~np.isnan(self.baseline)]
        return bool(self.exposure and self.exposure.of_baseline) or bool(((known >= 0) & (known % 1 == 0)).all())

    @cached_property
    def baseline_is_outcome(self) -> bool:
        """Whether the baseline is an earlier value of the outcome itself, and not on another scale."""
        if self.baseline is None or self.change:
            return False
        if self.exposure:
            return self.exposure.of_baseline
        known = self.baseline[~np.isnan(self.baseline)]
        if self.levels:
            return bool(np.isin(known, self.scores).all())
        return bool(known.min() <= np.nanmax(self.y) and np.nanmin(self.y) <= known.max())

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        """The recorded reasons of those who missed a visit or stopped treatment."""
        if self.reason is None:
            return ()
        concerned = ~self.seen | self.off | self.cut_short
        if self.failed is not None:
            concerned = concerned | self.failed
        return tuple(sorted(set(self.reason[concerned.any(axis=1)]) - {""}))

    @cached_property
    def rare_labels(self) -> tuple[str, ...]:
        """The arms, visits, reasons, regimens and categories whose labels could identify a subject."""
        sizes = [values.value_counts().to_dict() for _, values in self.covariates.items() if values.dtype != float]
        if self.reason is not None:
            sizes.append(Counter(self.reason.tolist()))
        if self.taken:
            codes, names = self.taken
            sizes.append({name: (codes == code).any(axis=1).sum() for code, name in enumerate(names)})
        own = [*self.arms, *self.visits, *(label for _, label in self.levels)]
        common = {str(label) for one in sizes for label, size in one.items() if size >= SMALLEST_GROUP}
        others = [str(label) for one in sizes for label in one if str(label) not in {"", *own, *common}]
        return tuple(dict.fromkeys([*(label for label in own if label in self.rare_cells), *others]))

    def label(self, tag: str) -> str:
        """The rare label that a script names by its tag, so as not to hold the label itself."""
        labels = {tag_of(label): label for label in self.rare_labels}
        if tag not in labels:
            raise OptionError(f"No label of this trial has the tag {tag!r}. Write the label itself in its place.")
        return labels[tag]

    @cached_property
    def regimen_groups(self) -> dict[str, int]:
        """Each regimen's position, by the name that a shift knows it by: "taking X" if X is also an arm or a reason."""
        names = self.taken.names if self.taken else ()
        others = {*self.arms, *(() if self.reason is None else self.reason)}
        return {f"taking {name}" if name in others else name: position for position, name in enumerate(names)}

    @property
    def groups(self) -> tuple[str, ...]:
        """All that a shift can be given for: the arms, the reasons and the regimens."""
        return (*self.arms, *self.reasons, *self.regimen_groups)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the values that results depend on. File format and row order do not change it."""
        columns: dict[str, Array] = {f"y{t}": np.round(values, 9) + 0.0 for t, values in enumerate(self.y.T)}
        columns["arm"] = np.array(self.arms)[self.arm]
        if self.baseline is not None:
            columns["baseline"] = np.round(self.baseline, 9) + 0.0
        if self.reason is not None:
            columns["reason"] = self.reason
        for name in sorted(self.covariates, key=str.casefold):
            values = self.covariates[name]
            columns[f"x{name}"] = values.round(9).to_numpy() + 0.0 if values.dtype == float else values.to_numpy()
        if self.stop is not None:
            columns["stop"] = self.stop
        if self.taken:
            columns |= {f"taken{t}": np.array(self.taken.names)[codes] for t, codes in enumerate(self.taken.codes.T)}
        if self.exposure:
            columns |= {f"exposure{t}": np.round(values, 9) for t, values in enumerate(self.exposure.values.T)}
        for name, (by_visit, baseline) in sorted(self.auxiliary.items()):
            measured = by_visit if baseline is None else np.c_[baseline, by_visit]
            columns |= {f"auxiliary {name} {t}": np.round(values, 9) + 0.0 for t, values in enumerate(measured.T)}
        rows = pd.DataFrame(columns).to_csv(index=False, header=False, float_format="%.9g", lineterminator="\n")
        return hashlib.sha256(repr((self.visits, self.arms, sorted(rows.split("\n")))).encode()).hexdigest()[:32]

    def visit_index(self, visit: object) -> int:
        """The position of a visit given by its label; the last one for None."""
        if visit is None:
            return len(self.visits) - 1
        if str(visit) not in self.visits:
            titled = {self.visit_title(position): label for position, label in enumerate(self.visits)}
            if str(visit) in titled:
                raise OptionError(f"Name the visit {visit!r} by its label in the data, {titled[str(visit)]!r}.")
            raise OptionError(unknown("follow-up visit", visit, self.visits))
        return self.visits.index(str(visit))

    def visit_title(self, position: int) -> str:
        """A visit's name for a sentence: 'Week 8' for the label '8' in a column 'Week'."""
        if self.visit_titles:
            return self.visit_titles[position]
        label = self.visits[position]
        if any(character.isalpha() for character in label):
            return label
        return f"{self.visit_name.lower() if len(self.visit_name) < 12 else 'visit'} {label}"

    @cached_property
    def titles_of_visits(self) -> tuple[str, ...]:
        """Every visit's `visit_title`."""
        return tuple(map(self.visit_title, range(len(self.visits))))

    def at_visits(self, visits: tuple[str, ...] | None) -> "Trial":
        """The trial with only these follow-up visits."""
        if visits is None:
            return self
        keep = sorted(self.visit_index(visit) for visit in visits)

        def kept(cells: Array | None) -> Array | None:
            return None if cells is None else cells[:, keep]

        return replace(
            self,
            visits=tuple(self.visits[t] for t in keep),
            visit_titles=tuple(map(self.visit_title, keep)),
            times=self.times[keep],
            y=self.y[:, keep],
            recovered=kept(self.recovered),
            stop=None if self.stop is None else np.searchsorted(keep, self.stop),
            taken=self.taken and Regimens(self.taken.codes[:, keep], self.taken.names),
            auxiliary={name: Auxiliary(one.values[:, keep], one.baseline) for name, one in self.auxiliary.items()},
            exposure=self.exposure and self.exposure.of_cells(np.s_[:, keep]),
            deaths=self.deaths and self.deaths._replace(cells=self.deaths.cells[:, keep]),
            set_aside=kept(self.set_aside),
            failed=kept(self.failed),
            as_if_alive=kept(self.as_if_alive),
        )

    def _summary(self) -> list[str]:
        arms = ", ".join(f"{name} {size:,}" for name, size in zip(self.arms, np.bincount(self.arm), strict=True))
        gaps = self.gaps.any(axis=1).sum()
        titled = zip(self.titles_of_visits, self.visits, strict=True)
        visits = [title if title.endswith(label) else f"{title} ({label})" for title, label in titled]
        kind = f"count per unit of {self.exposure.name}" if self.exposure else self.kind
        lines = [
            f"{self.name}: {counted(len(self.y), 'subject')} ({arms})",
            f"{self.outcome} ({kind}) at {', '.join(visits)}",
            f"{self.left[:, -1].sum():,} left before the last visit; {gaps:,} missed a visit and returned",
        ]
        others = {"died": self.dead[:, -1].sum(), "are still in the trial": self.not_due[:, -1].sum()}
        lines[-1] += "".join(f"; {count:,} {what}" for what, count in others.items() if count)
        if self.clusters:
            lines[0] += f" in {self.clusters.number:,} clusters"
        if self.stop is not None:
            retrieved = counted((self.off & self.seen).sum(), "outcome")
            lines.append(f"{self.off[:, -1].sum():,} stopped treatment, with {retrieved} measured afterwards")
        return lines

    def __repr__(self) -> str:
        return "\n".join([*self._summary(), *(f"Warning: {text}" for text in self.warnings), *self.notes])

    def _repr_html_(self) -> str:
        title, *lines = map(escape, self._summary())
        warnings = "".join(f"<br>⚠ {escape(text)}" for text in self.warnings)
        notes = "".join(f"<li>{escape(text)}</li>" for text in self.notes)
        folded = f"<details><summary>How it was read</summary><ul>{notes}</ul></details>" if notes else ""
        return f"<div><b>{title}</b><br>{'<br>'.join(lines)}{warnings}{folded}</div>"
