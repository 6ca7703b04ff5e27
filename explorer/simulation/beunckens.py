"""The three generating models of Beunckens, Sotto and Molenberghs (2008, §3): 100 subjects, three yes/no outcomes."""

from functools import cache

import numpy as np
from scipy.special import expit

from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.kernels.linear import Design
from explorer.kernels.separation import Logistic
from explorer.simulation.discrete import bahadur, bernoulli, every, with_dropout
from explorer.simulation.scenario import Cells, Scenario, drawing, monotone, simulated

ARM = every(4)[:, 0]
Y = every(4)[:, 1:]
TIME = np.arange(1.0, 4)
TERMS = ("intercept", "arm[1]", "time", "arm[1]:time")
# The paper prints GM III's two mean vectors in swapped order; these follow its coefficients.
GAUSSIAN_MEANS = 3.5 + np.outer([1.75, 2.25], TIME)
GAUSSIAN_COVARIANCE = np.array([[1, 0.8, 0.35], [0.8, 1, 0.5], [0.35, 0.5, 1]])
TRANSITIONS = {
    "1": {"intercept": -0.2, "arm[1]": 0.3},
    "2": {"intercept": -0.1, "arm[1]": 0.5, "lag(1)": 0.7},
    "3": {"intercept": -0.25, "arm[1]": 0.35, "lag(2)": 0.4, "lag(1)": 0.6},
}


def _dropping(chance: Array) -> Cells:
    stay = 1 - expit(-0.5 - 0.6 * ARM[:, None] - 3.5 * Y[:, :2])
    return with_dropout(Y, chance / 2, np.c_[np.ones(len(Y)), stay], ARM)


@cache
def _bahadur_cells() -> Cells:
    return _dropping(bahadur(Y, expit((-0.25 + 0.5 * ARM)[:, None] + np.outer(0.2 - 0.8 * ARM, TIME)), (0.2,) * 3, 0))


@cache
def _transition_cells() -> Cells:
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
    arm = np.repeat([0.0, 1.0], 3)
    time = np.tile(TIME, 2)
    design = Design(np.array([[arm * 0 + 1, arm, time, arm * time]]))
    weights = np.full((1, 6), 1e4)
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
            name="beunckens_gm1",
            draw=drawing(_bahadur_cells, True),
            truth=dict(zip(TERMS, (-0.25, 0.5, 0.2, -0.8), strict=True)),
            size=100,
            methods=methods,
            options=options | {"y": "arm * previous * lag(2)"},
            wrong_pi={"pi": "arm"},
            wrong_y={"y": "arm + history"},
            cells=_bahadur_cells,
            about="Beunckens et al., GM I: a Bahadur model, with dropout mostly after a 0.",
        ),
        Scenario(
            name="beunckens_gm2",
            draw=drawing(_transition_cells, True),
            truth=_marginal(risks),
            size=100,
            methods=(*methods, "mi_transition"),
            options=options,
            wrong_pi={"pi": "arm"},
            wrong_y={"y": "arm"},
            cells=_transition_cells,
            about="Beunckens et al., GM II: a second-order transition model, studied through its marginal line.",
        ),
        Scenario(
            name="beunckens_gm2_transition",
            draw=drawing(_transition_cells, True),
            truth=conditional,
            size=100,
            methods=("mi_transition",),
            options=options,
            about="Beunckens et al., GM II: the transition model's own coefficients.",
        ),
        Scenario(
            name="beunckens_gm3",
            draw=_gaussian,
            truth=dict(zip(TERMS, (3.5 - 6.5, 0, 1.75, 0.5), strict=True)),
            size=100,
            methods=methods,
            options=options | {"responder": ">= 6.5", "y_form": "regression", "link": "probit"},
            wrong_pi={"pi": "arm + I(previous >= 6.5)"},
            wrong_y={"y": "arm"},
            about="Beunckens et al., GM III: a normal outcome, imputed and then cut at 6.5, so the link is probit.",
        ),
    ]
