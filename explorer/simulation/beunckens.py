"""The three generating models of Beunckens, Sotto and Molenberghs (2008, §3): 100 subjects, three yes/no outcomes."""

from functools import cache

import numpy as np
from scipy.special import expit

from explorer.data.trial import Trial
from explorer.kernels import Array
from explorer.kernels.linear import Design
from explorer.kernels.separation import Logistic
from explorer.simulation.discrete import bahadur, bernoulli, every, with_dropout
from explorer.simulation.scenario import Scenario, drawing, monotone, simulated

ARM, Y, TIME = every(4)[:, 0], every(4)[:, 1:], np.arange(1.0, 4)
TERMS = ("intercept", "arm[1]", "time", "arm[1]:time")
# The paper prints GM III's two mean vectors in swapped order; these follow its coefficients.
GAUSSIAN_MEANS = 3.5 + np.outer([1.75, 2.25], TIME)
GAUSSIAN_COVARIANCE = np.array([[1, 0.8, 0.35], [0.8, 1, 0.5], [0.35, 0.5, 1]])
TRANSITIONS = {
    "1": {"intercept": -0.2, "arm[1]": 0.3},
    "2": {"intercept": -0.1, "arm[1]": 0.5, "lag(1)": 0.7},
    "3": {"intercept": -0.25, "arm[1]": 0.35, "lag(2)": 0.4, "lag(1)": 0.6},
}


def _dropping(chance: Array) -> tuple[Trial, Array]:
    stay = 1 - expit(-0.5 - 0.6 * ARM[:, None] - 3.5 * Y[:, :2])
    return with_dropout(Y, chance / 2, np.c_[np.ones(len(Y)), stay], ARM)


@cache
def _bahadur_cells() -> tuple[Trial, Array]:
    return _dropping(bahadur(Y, expit((-0.25 + 0.5 * ARM)[:, None] + np.outer(0.2 - 0.8 * ARM, TIME)), (0.2,) * 3, 0))


@cache
def _transition_cells() -> tuple[Trial, Array]:
    chance = np.ones(len(Y))
    for t, slopes in enumerate(TRANSITIONS.values()):
        terms = {"intercept": np.ones(len(Y)), "arm[1]": ARM, "lag(1)": Y[:, t - 1], "lag(2)": Y[:, t - 2]}
        chance = chance * bernoulli(Y[:, t], expit(sum(slope * terms[name] for name, slope in slopes.items())))
    return _dropping(chance)


def _gaussian(rng: np.random.Generator, size: int) -> Trial:
    arm = np.arange(size) % 2
    w = GAUSSIAN_MEANS[arm] + rng.multivariate_normal(np.zeros(3), GAUSSIAN_COVARIANCE, size)
    leave = expit(-0.15 + 0.8 * arm[:, None] - 0.35 * w[:, :2])
    return simulated(w, monotone(np.c_[np.ones(size), rng.random((size, 2)) > leave]), arm)


def _marginal(risks: Array) -> dict[str, float]:
    """The line in time that best fits each arm's true risks (2, 3), which is what GEE estimates under independence."""
    arm, time = np.repeat([0.0, 1.0], 3), np.tile(TIME, 2)
    design, weights = Design(np.array([[arm * 0 + 1, arm, time, arm * time]])), np.full((1, 6), 1e4)
    return dict(zip(TERMS, Logistic(weights[0]).fit(design, risks.reshape(1, 1, 6), weights)[0][0, 0], strict=True))


def scenarios() -> list[Scenario]:
    every_subject, chance = _transition_cells()
    full = np.where(every_subject.seen, every_subject.y, every_subject.recovered)  # type: ignore[arg-type]
    risks = 2 * np.array([(chance * (every_subject.arm == a)) @ full for a in (0, 1)])
    options = {"estimand": "coefficients", "mean": "arm * time", "draws": 5}
    methods = ("wgee_cluster", "wgee", "mi_gee")
    conditional = {
        (f"transition: {name}", visit): v for visit, slopes in TRANSITIONS.items() for name, v in slopes.items()
    }
    return [
        Scenario(
            "beunckens_gm1", drawing(_bahadur_cells, True), dict(zip(TERMS, (-0.25, 0.5, 0.2, -0.8), strict=True)), 100,
            methods, options | {"y": "arm * previous * lag(2)"}, {"pi": "arm"}, {"y": "arm + history"}, _bahadur_cells,
            "Beunckens et al., GM I: a Bahadur model, with dropout mostly after a 0.",
        ),
        Scenario(
            "beunckens_gm2", drawing(_transition_cells, True), _marginal(risks), 100, (*methods, "mi_transition"),
            options, {"pi": "arm"}, {"y": "arm"}, _transition_cells,
            "Beunckens et al., GM II: a second-order transition model, studied through its marginal line.",
        ),
        Scenario(
            "beunckens_gm2_transition", drawing(_transition_cells, True), conditional, 100, ("mi_transition",), options,
            about="Beunckens et al., GM II: the transition model's own coefficients.",
        ),
        Scenario(
            "beunckens_gm3", _gaussian, dict(zip(TERMS, (3.5 - 6.5, 0, 1.75, 0.5), strict=True)), 100, methods,
            options | {"responder": ">= 6.5", "link": "probit"}, {"pi": "arm + I(previous >= 6.5)"}, {"y": "arm"},
            about="Beunckens et al., GM III: a normal outcome, imputed and then cut at 6.5, so the link is probit.",
        ),
    ]  # fmt: skip
