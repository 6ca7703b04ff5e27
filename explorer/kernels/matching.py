"""Predictive mean matching (Little 1988): an unseen value is that of a donor with a like prediction."""

import numpy as np

from explorer.core.arrays import Array

FEWEST_NEIGHBOURS = 5
# Predictions closer than this share of their range are tied.
TIED = 1e-9


def matched(predicted: Array, values: Array, weights: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """A donor's value for each of the ``wanted`` predictions (B, k).

    The donors have ``predicted`` means (B, m), and ``values`` and ``weights`` (B or 1, m). Lined up by their
    predictions, each takes as much room as its weight. A match is drawn evenly from all that tie with the wanted
    prediction, and from enough on both sides to make five donors, or more in a large trial.
    """
    lowest = min(predicted.min(), wanted.min())
    span = max(predicted.max(), wanted.max()) - lowest or 1.0
    # The donors come sorted by their outcomes, so ties must be shuffled.
    places = (predicted - lowest) / span + TIED / 2 * rng.random(predicted.shape)
    order = np.argsort(places, axis=1)
    places = np.take_along_axis(places, order, axis=1)
    total = weights.sum(axis=1, keepdims=True)
    edges = np.pad(np.take_along_axis(weights / total, order, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    first, last = (
        np.take_along_axis(edges, _positions(places, (wanted - lowest) / span + side), axis=1) for side in (-TIED, TIED)
    )
    more = np.maximum(np.maximum(FEWEST_NEIGHBOURS, np.sqrt(total) / 2) / total - (last - first), 0) / 2
    first, last = np.maximum(first - more, TIED), np.minimum(last + more, 1 - TIED)
    chosen = _positions(edges[:, 1:], first + (last - first) * rng.random(wanted.shape))
    return np.take_along_axis(values, np.take_along_axis(order, chosen, axis=1), axis=1)


def _positions(rising: Array, points: Array) -> Array:
    """`np.searchsorted` in each row, for numbers from about 0 to 1."""
    rows = np.arange(len(rising))[:, None]
    return np.searchsorted((rising + 2 * rows).ravel(), points + 2 * rows) - rising.shape[1] * rows
