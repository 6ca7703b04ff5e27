import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from explorer.kernels.linear import Design, independent, least_squares, whitening
from explorer.kernels.logistic import tilted
from explorer.kernels.separation import Logistic


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = np.vstack([np.ones(150), rng.normal(size=(3, 150))])
    return rng, x, rng.poisson(1.2, (6, 150)).astype(float)


@pytest.mark.parametrize("shared_columns", [True, False])
def test_batched_least_squares_equals_single_fits(data, shared_columns):
    rng, x, weights = data
    columns = x[None] if shared_columns else x + rng.normal(size=(6, 4, 150))
    y = rng.normal(size=(1, 2, 150))
    found = least_squares(Design(columns), y, weights)
    for b, k in np.ndindex(6, 2):
        assert found[b, k] == pytest.approx(sm.WLS(y[0, k], columns[b % len(columns)].T, weights[b]).fit().params)


@pytest.mark.parametrize("size", [0, 1024, 20_001])
def test_a_gram_matrix_taken_in_pieces_is_the_whole_product(size):
    rng = np.random.default_rng(size)
    x, weights = rng.normal(size=(3, 12, size)), rng.random((3, size))
    assert Design(x).gram(weights) == pytest.approx(np.einsum("bin,bn,bjn->bij", x, weights, x))


@pytest.mark.parametrize("fractional", [False, True])
def test_batched_logistic_equals_single_fits(data, fractional):
    rng, x, weights = data
    y = rng.random(150) if fractional else (rng.random(150) < expit(x[1] - 0.5)) * 1.0
    found, penalised = Logistic(np.ones(150)).fit(Design(x[None]), y[None, None], weights)
    assert not penalised.any()
    for b in range(6):
        expected = sm.GLM(y, x.T, sm.families.Binomial(), freq_weights=weights[b]).fit(tol=1e-12).params
        assert found[b, 0] == pytest.approx(expected, abs=2e-6)


def test_multinomial_equals_statsmodels(data):
    rng, x, _ = data
    y = rng.integers(3, size=150)
    found, _ = Logistic(np.ones(150)).fit(Design(x[None]), (y == np.array([[1], [2]]))[None] * 1.0, np.ones((1, 150)))
    assert found[0] == pytest.approx(sm.MNLogit(y, x.T).fit(disp=0).params.T, abs=1e-7)


def three_groups(reported=None):
    """The first group has no events, the second nothing else, and the third both. All share a slope."""
    rng = np.random.default_rng(0)
    group, slope = np.repeat([0, 1, 2], [10, 5, 60]), rng.normal(size=75)
    y = np.where(group == 2, rng.random(75) < expit(slope), group) * 1.0
    x = np.array([np.ones(75), group == 0, group == 1, slope * (group == 2)])
    design = Design((whitening(x, np.ones(75))[0] @ x)[None])
    found, separated = Logistic(np.ones(75), reported).fit(design, y[None, None], np.ones((1, 75)))
    assert separated[0]
    risks = expit(design.predict(found))[0, 0]
    assert risks[15:] == pytest.approx(sm.Logit(y[15:], x[[0, 3], 15:].T).fit(disp=0).predict(), abs=1e-7)
    return risks[[0, 10]]


def test_separated_groups_are_predicted_their_own_outcome_and_the_rest_keep_their_fit():
    assert three_groups() == pytest.approx([0, 1], abs=1e-3)


def test_a_reported_log_odds_gets_half_an_event_in_its_empty_cell():
    assert three_groups(np.eye(4)) == pytest.approx([0.5 / 11, 5.5 / 6])


def test_a_separated_first_fit_does_not_hold_later_outcomes_at_the_edge():
    design, weights = Design(np.array([[np.ones(200), np.repeat([-1.0, 1.0], 100)]])), np.ones((1, 200))
    y = np.zeros((3, 1, 200))
    y[:, 0, :20], y[1, 0, 100:130], y[2, 0, 100:] = 1, 1, 1
    found, separated = Logistic(weights[0]).fit(design, y, weights)
    assert expit(design.predict(found))[:, 0, -1] == pytest.approx([0, 0.3, 1], abs=1e-4)
    assert separated.tolist() == [True, False, True]


def test_complete_separation_keeps_the_mean_prediction():
    x = np.array([np.ones(40), np.linspace(-1.7, 1.7, 40)])
    y = (x[1] > 1.2) * 1.0
    found, _ = Logistic(np.ones(40)).fit(Design(x[None]), y[None, None], np.ones((1, 40)))
    risks = expit(found[0, 0] @ x)
    assert risks.mean() == pytest.approx(y.mean(), abs=0.005)
    assert 0.5 < risks.max() < 0.95


def test_tilted_weights_balance_the_columns(data):
    rng, x, _ = data
    stayed, offset = rng.random((1, 150)) < 0.7, rng.normal(size=(1, 150))
    found = tilted(Design(x[None]), stayed, offset, np.ones((1, 150)), np.zeros((1, 1, 4)))
    assert x @ (stayed / expit(found[0] @ x + offset))[0] == pytest.approx(x.sum(axis=1))


@given(st.integers(0, 10**6), st.floats(-1e6, 1e6), st.floats(1e-3, 1e3))
def test_whitening_is_orthonormal_at_any_scale_and_drops_what_is_aliased(seed, centre, scale):
    a, b = np.random.default_rng(seed).normal(size=(2, 40))
    x = np.array([np.ones(40), centre + scale * a, b, 3 * b - 1, np.full(40, 0.1)])
    transform, kept = whitening(x, np.ones(40))
    assert kept.tolist() == [True, True, True, False, False]
    assert (transform @ x) @ (transform @ x).T / 40 == pytest.approx(np.eye(3), abs=1e-5)


def test_an_empty_column_is_aliased():
    assert independent(np.diag([1.0, 0.0, 2.0])).tolist() == [True, False, True]
