"""What one method works with during one fit: the cohort, the plan, its notes and its fitted pieces."""

import zlib
from collections.abc import Callable, Hashable, Iterator
from math import ceil
from typing import Any, TypeVar

import numpy as np

from explorer.core.arrays import Array
from explorer.core.cache import Cache
from explorer.core.note import Note, remark, warning
from explorer.models.cohort import Cohort
from explorer.models.plan import Plan

# Replicates × visits × subjects handled at once: small enough for the processor's cache, large enough for BLAS.
CHUNK_CELLS = 2**19
FEWEST_IN_A_CHUNK = 6

Progress = Callable[[float], None]
"""Told the share done between chunks. It may raise to abandon the work."""
Piece = TypeVar("Piece")


class FitContext:
    """One fit's inputs, and what it gathers on the way.

    A method's function takes one of these and nothing else. ``method`` is the method's id, which seeds its draws.
    ``resampling`` is true while the estimator runs on replicates, and false while it runs on the data themselves.
    """

    def __init__(
        self,
        cohort: Cohort,
        plan: Plan,
        method: str = "",
        progress: Progress | None = None,
        shared_fits: Cache | None = None,
    ) -> None:
        self.cohort = cohort
        self.trial = cohort.trial
        self.method = method
        self.plan = plan
        self.options = plan.options
        self.progress = progress
        self.idle: dict[str, str] = {}  # Options that the fit found nothing to apply to, each with the reason.
        # By arm and visit: why a mean cannot be estimated, and why one rests on too little.
        self.unanswerable: dict[tuple[int, int], Note] = {}
        self.thin: dict[tuple[int, int], Note] = {}
        self.resampling = False
        self.is_rough = False  # Whether the fit is only to be shown until the full one comes.
        self.resamples: dict[int, Hashable] = {}  # The chunks of resamples in hand: each array's id, and its name.
        self._shared_fits = shared_fits
        self._pieces: dict[Hashable, Any] = {}
        self._notes: dict[Note, set[int]] = {}  # Each with the visits that it was given for.

    def warn(self, code: str, template: str, /, at: int | None = None, **values: object) -> None:
        """Add a warning for the method's rows. ``{at}`` in the template lists the visits that it was given ``at``.

        Warnings describe the fit to the data themselves, so those made while resampling are dropped.
        """
        self._add(warning(code, template, **values), at)

    def remark(self, code: str, template: str, /, at: int | None = None, **values: object) -> None:
        """As `warn`, for what was done and gives no cause for doubt."""
        self._add(remark(code, template, **values), at)

    def _add(self, note: Note, visit: int | None) -> None:
        if not self.resampling:
            self._notes.setdefault(note, set()).update(() if visit is None else [visit])

    def notes(self) -> list[Note]:
        """Those so far, each with its visits written in."""

        def at(visits: set[int]) -> str:
            if len(visits) > 4:
                return f" at {len(visits)} visits"
            return f" at {', '.join(map(self.trial.visit_title, sorted(visits)))}" if visits else ""

        return [note.with_values(at=at(visits)) for note, visits in self._notes.items()]

    def once(self, key: Hashable, make: Callable[[], Piece]) -> Piece:
        """Call ``make`` the first time that a key is asked for, and give the same piece ever after.

        The first call is on the data themselves, so it settles such things as a model's columns for all replicates.
        """
        if key not in self._pieces:
            self._pieces[key] = make()
        return self._pieces[key]

    def shared(self, model: Hashable, weights: Array, fit: Callable[[], Array]) -> Array:
        """What ``fit`` gives, unless the same ``model`` has already been fitted to this chunk of resamples.

        ``model`` must name all that the answer depends on, besides the cohort, its family and the case weights.
        """
        chunk = self.resamples.get(id(weights))
        if chunk is None or self._shared_fits is None:
            return fit()
        shared = self._shared_fits.get((self.cohort, self.plan.family, chunk, model), fit)
        shared.flags.writeable = False
        return shared

    def release(self) -> None:
        """Free the designs, which are large and can be rebuilt, once the fit is done."""
        self._pieces = {key: piece for key, piece in self._pieces.items() if "design" not in str(key)}
        self.progress = None

    def random(self, purpose: str) -> np.random.Generator:
        """A generator that depends only on the seed, the method and the purpose, so other options move no draw."""
        return np.random.default_rng([self.options.seed, zlib.crc32(f"{self.method} {purpose}".encode())])

    def chunks(self, total: int, most: int | None = None) -> Iterator[range]:
        """Cut ``total`` replicates into even ranges that fit the cache, of at ``most`` so many, and report progress."""
        largest = min(max(FEWEST_IN_A_CHUNK, CHUNK_CELLS // self.cohort.seen.size), most or total)
        size = ceil(total / ceil(total / largest))
        for start in range(0, total, size):
            if self.progress:
                self.progress(start / total)
            yield range(start, min(start + size, total))
