"""The Bahadur model, on the exact generator of Beunckens et al. and against a likelihood that sums over the unseen."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
from pytest import approx
from scipy.optimize import minimize
from scipy.special import expit
from statsmodels.tools.numdiff import approx_hess

import explorer
from explorer.simulation.catalogue import scenario_of
from tests.helpers import last, with_notes

GM1 = scenario_of("beunckens_gm1")
LINE = {"mean": "arm * time", "estimand": "coefficients"}
SEQUENCES = np.array(list(product((0, 1), repeat=3)))


def probabilities(parameters):
    """Of each whole sequence in each arm, (2, 8)."""
    arm, time = np.arange(2)[:, None, None], np.arange(1, 4)
    risk = expit(parameters[0] + parameters[1] * arm + (parameters[2] + parameters[3] * arm) * time)
    e = (SEQUENCES - risk) / np.sqrt(risk * (1 - risk))
    pairs = sum(e[..., j] * e[..., k] for j, k in combinations(range(3), 2))
    return np.where(SEQUENCES, risk, 1 - risk).prod(axis=2) * (1 + parameters[4] * pairs)


def test_the_exact_distribution_with_dropout_gives_back_its_parameters_where_gee_does_not():
    cells, chance = GM1.cells()
    result = explorer.analyse(replace(cells, weight=1000 * chance), methods=["bahadur", "gee"], **LINE)
    found = result.table.groupby("method").estimate.agg(list)
    assert found["bahadur"] == approx([-0.25, 0.5, 0.2, -0.8], abs=1e-4)
    assert found["gee"] != approx(found["bahadur"], abs=0.02)
    assert result.details("bahadur")["fit"].correlation[0] == approx(0.2, abs=1e-4)


def test_the_estimates_and_errors_are_those_of_the_likelihood_summed_over_unseen_outcomes():
    data = GM1.draw(np.random.default_rng(0), 600)
    y = data.y.copy()
    y[:40, 0] = np.nan  # Gaps too.
    fits = ((y[:, None] == SEQUENCES) | np.isnan(y)[:, None]).all(axis=2)

    def misfit(parameters):
        return -np.log((probabilities(parameters)[data.arm] * fits).sum(axis=1)).sum()

    peer = minimize(
        misfit, [-0.25, 0.5, 0.2, -0.8, 0.2], method="Nelder-Mead", options={"xatol": 1e-6, "maxiter": 5000}
    )
    table = explorer.analyse(replace(data, y=y), methods="bahadur", **LINE).table
    assert list(table.estimate) == approx(peer.x[:4], abs=1e-3)
    assert list(table.se) == approx(np.sqrt(np.diag(np.linalg.inv(approx_hess(peer.x, misfit))))[:4], rel=1e-3)


def test_a_correlation_that_the_model_cannot_have_is_held_where_every_sequence_is_still_possible():
    rng = np.random.default_rng(0)
    y = 3 * rng.normal(size=(500, 1)) + rng.normal(size=(500, 3)) > [-3, 0, 4]
    table = pd.DataFrame(y * 1, columns=["1", "2", "3"]).assign(arm=np.arange(500) % 2)
    result = explorer.analyse(explorer.load(table, outcome=["1", "2", "3"], baseline=None), methods="bahadur", **LINE)
    fitted = probabilities([*result.table.estimate, result.details("bahadur")["fit"].correlation[0]])
    assert 0 < fitted.min() < 1e-5
    assert "correlation_held" in with_notes(result).notes[0]


def test_an_arm_with_no_events_at_a_visit_is_refused():
    data = GM1.draw(np.random.default_rng(0), 300)
    y = data.y.copy()
    y[data.arm == 0, 0] = 0
    row = last(replace(data, y=y), "bahadur")
    assert np.isnan(row.estimate) and "Use a simpler mean" in row.notes["separation"]


def test_a_measured_outcome_is_refused():
    assert last(explorer.dataset("btheb"), "bahadur").notes["unsuitable"] == "Needs a yes/no outcome."
