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
