"""The least variance that a comparison of risks may have when events are few. The table's groups are the first axis."""

import numpy as np

from explorer.core.arrays import Array

# The floor holds in full up to FEW events and fades out by ENOUGH, so that no interval jumps as a shift moves.
FEW = 5
ENOUGH = 8


def fewest(events: Array, size: Array) -> Array:
    """The smallest cell: of the events, or of the subjects without one."""
    return np.minimum(events, size - events).min(axis=0)


def _strength(events: Array, size: Array) -> Array:
    return np.interp(fewest(events, size), (FEW, ENOUGH), (1, 0))


def floor_for_a_difference(events: Array, size: Array) -> Array:
    """Agresti and Caffo's (2000) variance, for two arms, or for two arms in each of two subgroups."""
    risk = (events + 1) / (size + 2)
    # Their interval is centred on these risks, and ours on the estimate, so the distance counts as error too.
    moved = np.tensordot([1, -1, -1, 1][: len(size)], risk - events / np.maximum(size, 1e-300), axes=1)
    return _strength(events, size) * ((risk * (1 - risk) / (size + 2)).sum(axis=0) + moved**2)


def floor_for_log_odds(events: Array, size: Array) -> Array:
    """Woolf's (1955) variance, with half an event in an empty cell."""
    cells = np.concatenate([events, size - events])
    # Where few were seen, a method that completes or weights the arm can leave them far less than half an event.
    # Nothing seen supports the odds ratio that comes of that, so the excess counts as error.
    excess = np.log(0.5 / np.where(cells > 0, np.minimum(cells, 0.5), 0.5))
    return _strength(events, size) * (1 / np.maximum(cells, 0.5) + excess**2).sum(axis=0)


def unsettled(before: Array, after: Array) -> Array:
    """How far an unseen outcome is still unknown once its risk is shifted: 1 if it is not, and 0 at certainty."""
    return np.minimum(after / before, (1 - after) / (1 - before)).clip(0, 1)
