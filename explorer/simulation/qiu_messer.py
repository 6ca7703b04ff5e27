"""Qiu and Messer's §7: a mixed model over times 0, 1 and 2, with dropout that depends on the arm and the history."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from explorer.core.trial import Trial
from explorer.simulation.scenario import Scenario, monotone, simulated


class Leaving(NamedTuple):
    """The log-odds of leaving before one visit: an intercept, slopes on the earlier outcomes, and the arm's."""

    intercept: float
    earlier: tuple[float, ...]
    arm: float


DROPOUT = {
    "moderate": (Leaving(-7.625, (0.5,), -2), Leaving(-5.225, (0.1, 0.2), -4)),
    "extreme": (Leaving(-7, (0.5,), -1), Leaving(-4.5, (0.1, 0.2), -2)),
}


def _draw(dropout: tuple[Leaving, ...], rng: np.random.Generator, size: int) -> Trial:
    x1 = rng.normal(5, 1, size)
    arm = rng.random(size) < 0.5
    time = np.arange(3.0)
    effects = rng.multivariate_normal([1, 6], [[0.3, 0.1], [0.1, 0.2]], size)
    y = (effects[:, 0] + 0.5 + 2 * x1 - 0.25 * arm)[:, None] + np.outer(effects[:, 1] - 6 * arm, time)
    y += rng.standard_normal((size, 3))
    leave = expit([step.intercept + y[:, :t] @ step.earlier + step.arm * arm for t, step in enumerate(dropout, 1)]).T
    return simulated(y, monotone(np.c_[np.ones(size), rng.random((size, 2)) > leave]), arm, {"x1": x1}, time)


def scenarios() -> list[Scenario]:
    found = []
    for name, dropout in DROPOUT.items():
        models = {"pi": "arm + history", "pi_fit": "per_visit", "y": "arm + x1 + history", "draws": 300}
        found += [
            Scenario(
                name=f"qiu_messer_{name}",
                truth={"All subjects": 17.375},
                methods=("aipw_i", "aipw_s", "paik"),
                options=models | {"estimand": "overall_mean", "mean": "visit * arm + x1"},
                wrong_y={"y": "x1 + history", "mean": "visit + x1"},
                draw=partial(_draw, dropout),
                wrong_pi={"pi": "history"},
                about=f"Qiu and Messer, {name} dropout: the mean at the last visit. The wrong models "
                "leave out the arm.",
            ),
            Scenario(
                name=f"qiu_messer_{name}_slopes",
                truth={"arm[1]": -0.25, "time": 6.0, "time:arm[1]": -6.0},
                methods=("aipw_i", "aipw_s", "paik"),
                wrong_y={"y": "x1 + history"},
                options=models | {"estimand": "coefficients", "mean": "time * arm + x1"},
                draw=partial(_draw, dropout),
                wrong_pi={"pi": "history"},
                about=f"Qiu and Messer, {name} dropout: coefficients of time × arm. The wrong models "
                "leave out the arm.",
            ),
        ]
    return found
