"""The next trial as a scenario, on which the study runner tries the planned analysis."""

from functools import partial

import numpy as np

from explorer.core.errors import OptionError
from explorer.core.options import Arguments
from explorer.core.trial import Clusters, OutcomeLevel, Trial
from explorer.simulation.scenario import Scenario, simulated
from explorer.sizing.next_trial import NextTrial
from explorer.sizing.populations import Counts, Responding, YesNo
from explorer.sizing.power import planned_power

ARMS = ("Control", "Treated")
IMPUTATIONS = 100


def planned_method(trial: NextTrial) -> str:
    return trial.population.method if trial.settings.is_at_random else "mi"


def scenario_of(trial: NextTrial, total: int) -> Scenario:
    """The outcomes are drawn with the whole difference, and subjects leave by chance. A ratio is its logarithm."""
    if trial.clustering and isinstance(trial.population, Counts | Responding):
        raise OptionError("Clusters can be simulated only for a measured outcome. The design effect still applies.")
    options = {"assumption": trial.settings.assumption, "level": trial.settings.level, "draws": IMPUTATIONS}
    if any(trial.shifts):
        options["shift"] = dict(zip(ARMS, trial.shifts, strict=True))
    if trial.settings.margin:
        size = abs(trial.threshold)
        options |= {"margin": np.exp(size) if trial.population.is_on_log_scale else size, "better": trial.better}
    return Scenario(
        name="the next trial",
        draw=partial(_drawn, trial),
        truth={f"{ARMS[1]} - {ARMS[0]}": planned_power(trial).moments.effect},
        size=total,
        methods=(planned_method(trial),),
        options=options | trial.population.options,
    )


def _drawn(trial: NextTrial, rng: np.random.Generator, size: int) -> Trial:
    population, allocation = trial.population, trial.settings.allocation
    living = round(size * trial.alive)
    controls = round(living / (1 + allocation))
    arm = (np.arange(living) >= controls) * 1
    normals, clusters = rng.standard_normal((living, len(population.covariance))), None
    if trial.clustering:
        mean, variation, icc = trial.clustering
        codes = np.empty(living, int)
        for own in (0, 1):
            members = np.flatnonzero(arm == own)
            count = max(round(len(members) / trial.alive / mean), 2)
            shares = rng.dirichlet(np.full(count, 1 / max(variation, 1e-9)))
            codes[members] = 2 * np.searchsorted(shares.cumsum(), (np.arange(len(members)) + 0.5) / len(members)) + own
        shared = rng.standard_normal((codes.max() + 1, population.visits))[codes]
        later = normals[:, population.first :]
        later[:] = np.sqrt(1 - icc) * later + np.sqrt(icc) * shared
        clusters = Clusters(codes, "cluster")
    values = np.vstack(
        [population.draw(rng, 0.0, normals[:controls]), population.draw(rng, trial.effect, normals[controls:])]
    )
    seen = rng.random((living, 1)) < trial.retention[arm]
    baseline = values[:, 0] if population.first else None
    details: Arguments = {"arms": ARMS, "baseline": baseline, "clusters": clusters, "kind": population.kind}
    levels = (OutcomeLevel(0.0, "0"), OutcomeLevel(1.0, "1")) * isinstance(population, YesNo)
    return simulated(values[:, population.first :], seen, arm, levels=levels, **details)
