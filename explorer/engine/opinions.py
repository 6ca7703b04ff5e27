"""People's answers about those who left, each as a normal belief about the arms' shifts, and their pool."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from explorer.core.arrays import Array
from explorer.core.departures import Shift
from explorer.core.spec import Spec
from explorer.shifts.belief import correlation_matrix

# A surprise is taken to be what has a chance of 1 in 40, so the two sides together bound 95% of the belief.
SURPRISE = float(ndtri(0.975))
POOLED = "Pooled"
NO_SHIFT = "No shift"
MOST_PEOPLE = 12
# The question that sets the correlation between the arms' shifts, and its answers.
LINK = "If you were wrong about one arm, would you be about the other?"
LINKS = {0.0: "No", 0.5: "Partly", 1.0: "Yes, just as much"}


class Answer(NamedTuple):
    """One arm's most likely shift, and one beyond which the person would be surprised. It may lie on either side."""

    arm: str
    likely: float
    surprising: float

    @property
    def sd(self) -> float:
        return abs(self.surprising - self.likely) / SURPRISE


class Opinion(NamedTuple):
    """One person's answer for each arm, and the correlation between any two arms' shifts."""

    name: str
    answers: tuple[Answer, ...]
    correlation: float

    @property
    def means(self) -> Array:
        return np.array([answer.likely for answer in self.answers])

    @property
    def covariance(self) -> Array:
        sds = np.array([answer.sd for answer in self.answers])
        return np.outer(sds, sds) * correlation_matrix(len(sds), self.correlation)

    def is_about(self, arms: tuple[str, ...]) -> bool:
        """Whether it has an answer for each of just these arms."""
        return sorted(answer.arm for answer in self.answers) == sorted(arms)

    def mirrored(self) -> "Opinion":
        """The same answers with every shift the other way."""
        return self._replace(answers=tuple(Answer(arm, 0.0 - likely, 0.0 - far) for arm, likely, far in self.answers))

    def under(self, spec: Spec) -> Spec:
        """The spec with this belief in place of all its shifts and its doubt about them.

        The numbers are rounded far below any meaning, so that they read well in a box and in a script.
        """
        shifts = tuple(Shift((answer.arm,), None, _rounded(answer.likely)) for answer in self.answers if answer.likely)
        sds = tuple(Shift((answer.arm,), None, _rounded(answer.sd)) for answer in self.answers if answer.sd)
        return replace(
            as_asked(spec), shift=shifts, shift_sd=sds, shift_correlation=self.correlation if len(sds) > 1 else 0.0
        )


def as_asked(spec: Spec) -> Spec:
    """The spec that answers start from. They are about a constant shift after leaving, whatever kind is chosen."""
    return replace(spec.unshifted(), shift_kind="constant", shift_gaps=False)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def with_pool(opinions: tuple[Opinion, ...]) -> list[Opinion]:
    """Everyone's, and their pool if there are several."""
    return [*opinions, pooled(opinions)] if len(opinions) > 1 else list(opinions)


def pooled(opinions: Sequence[Opinion]) -> Opinion:
    """The normal belief with the mean and covariance of an equal mixture of these (Stone's 1961 linear pool).

    It is wider than a typical person's where people differ, and no narrower for their being many. With more than two
    arms, the pairs' correlations are averaged. It is surprised on the side that people, on average, named.
    """
    arms = [answer.arm for answer in opinions[0].answers]
    opinions = [
        opinion._replace(answers=tuple(sorted(opinion.answers, key=lambda answer: arms.index(answer.arm))))
        for opinion in opinions
    ]
    means = np.array([opinion.means for opinion in opinions])
    centre = means.mean(axis=0)
    within = np.mean([opinion.covariance for opinion in opinions], axis=0)
    covariance = within + (means - centre).T @ (means - centre) / len(opinions)
    sds = np.sqrt(np.diag(covariance))
    unsure = np.flatnonzero(sds > 1e-9 * abs(means).max())
    pairs = [covariance[a, b] / (sds[a] * sds[b]) for a in unsure for b in unsure if a < b]
    reaches = np.array([[answer.surprising - answer.likely for answer in opinion.answers] for opinion in opinions])
    sides = np.copysign(1, np.where(reaches.sum(axis=0) == 0, centre, reaches.sum(axis=0)))
    answers = tuple(
        Answer(answer.arm, float(centre[a]), float(centre[a] + sides[a] * SURPRISE * sds[a] * (a in unsure)))
        for a, answer in enumerate(opinions[0].answers)
    )
    least = -1 / max(len(unsure) - 1, 1)
    return Opinion(POOLED, answers, float(np.clip(np.mean(pairs).round(3), least, 1)) if pairs else 0.0)
