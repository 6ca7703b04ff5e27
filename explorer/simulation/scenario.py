"""A scenario: a way to draw trials, the true value, and a right and a wrong version of each model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, unknown
from explorer.core.model_choices import CASES
from explorer.core.spec import Spec
from explorer.core.trial import OutcomeLevel, Trial


class Cells(NamedTuple):
    """A discrete scenario's every possible subject, as a trial, and each one's probability."""

    trial: Trial
    chance: Array


@dataclass(frozen=True)
class Scenario:
    """A setting for `simulate`, whose truth is known.

    ``draw(rng, size)`` gives a trial. ``truth`` maps rows of the results table to their true values.

    A row is named by its contrast, meaning the last visit, or by (contrast, visit). Odds ratios are studied as their
    logarithms. ``options`` are those of `analyse` with both models right; ``wrong_pi`` and ``wrong_y`` are the options
    that break each. For a discrete scenario, ``cells`` gives every possible subject and its probability.
    """

    name: str
    draw: Callable[[np.random.Generator, int], Trial]
    truth: Mapping[Any, float]
    size: int = 500
    methods: tuple[str, ...] = ("complete_case", "ipw", "mi", "aipw_i")
    options: Mapping[str, Any] = field(default_factory=dict)
    wrong_pi: Mapping[str, Any] = field(default_factory=dict)
    wrong_y: Mapping[str, Any] = field(default_factory=dict)
    cells: Callable[[], tuple[Trial, Array]] | None = None
    about: str = ""
    _spoil_pi: Callable[[Trial], Trial] | None = None  # For weights that are known, and so have no model to break.

    def _cases(self) -> list[str]:
        pi = bool(self.wrong_pi or self._spoil_pi)
        y = bool(self.wrong_y)
        return [case for case, possible in zip(CASES, (True, pi, y, pi and y), strict=True) if possible]

    def _spec(self, case: str, **options: Any) -> Spec:
        if case not in self._cases():
            raise OptionError(unknown(f"case of {self.name} called", case, self._cases()))
        wrong = {**(self.wrong_pi if pi_is_wrong(case) else {}), **(self.wrong_y if y_is_wrong(case) else {})}
        spec = Spec.of(**{"methods": self.methods, **self.options, **wrong, **options})
        spec.check_scale()
        return spec


def pi_is_wrong(case: str) -> bool:
    return case in ("pi_wrong", "both_wrong")


def y_is_wrong(case: str) -> bool:
    return case in ("y_wrong", "both_wrong")


def simulated(
    full: Array,
    seen: Array,
    arm: Array | None = None,
    covariates: Mapping[str, Array] | None = None,
    times: Array | None = None,
    **details: Any,
) -> Trial:
    """A trial from its complete outcomes (n, T) and the mask of those seen. The rest are kept as recovered values."""
    times = np.arange(1.0, full.shape[1] + 1) if times is None else times
    binary = np.isin(full, (0, 1)).all()
    fields = {
        "name": "Simulated trial",
        "outcome": "Outcome",
        "kind": "binary" if binary else "continuous",
        "levels": (OutcomeLevel(0.0, "0"), OutcomeLevel(1.0, "1")) if binary else (),
        "subjects": np.arange(1, len(full) + 1),
        "visits": tuple(f"{time:g}" for time in times),
        "times": times,
        "y": np.where(seen, full, np.nan),
        "recovered": np.where(seen, np.nan, full),
        "arms": ("All",) if arm is None else ("0", "1"),
        "arm": np.zeros(len(full), int) if arm is None else arm.astype(int),
        "covariates": pd.DataFrame(covariates, pd.RangeIndex(len(full)), dtype=float),
    }
    return Trial(**fields | details)


def drawing(
    cells: Callable[[], tuple[Trial, Array]], balanced: bool = False
) -> Callable[[np.random.Generator, int], Trial]:
    """Draw subjects from a discrete scenario's cells; with ``balanced``, half into each arm."""

    def draw(rng: np.random.Generator, size: int) -> Trial:
        every, chance = cells()
        groups = [chance * (every.arm == a) for a in (0, 1)] if balanced else [chance]
        who = np.concatenate([rng.choice(len(p), size // len(groups), p=p / p.sum()) for p in groups])
        assert every.recovered is not None
        full = np.where(every.seen, every.y, every.recovered)[who]
        return simulated(full, every.seen[who], every.arm[who], every.covariates.iloc[who].to_dict("list"), every.times)

    return draw


def monotone(stays: Array) -> Array:
    """Who is seen (n, T), given who would stay at each visit."""
    return np.logical_and.accumulate(stays, axis=1)
