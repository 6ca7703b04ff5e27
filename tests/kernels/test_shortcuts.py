"""Each quicker form of a kernel gives what the plain one, or statsmodels, does."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit

from explorer.kernels.linear import Design, distinct_rows, is_semidefinite, solve_reflected, whitening
from explorer.kernels.piecewise import Piece, PiecewiseDesign
from explorer.kernels.posterior import NormalPosterior
from explorer.kernels.separation import Logistic


@given(st.integers(0, 10_000), st.integers(1, 29))
def test_a_design_in_pieces_answers_as_the_whole_one(seed, head):
    rng = np.random.default_rng(seed)
    varying = np.sort(rng.choice(30, 7, replace=False))
    narrow, basis = rng.normal(size=(1, 2, 12)), rng.normal(size=(4, 2))
    wide, own = rng.normal(size=(1, 4, 18)), rng.normal(size=(5, 4, 7))
    narrow[..., varying[varying < 12]] = wide[..., varying[varying >= 12] - 12] = 0
    x = np.repeat(np.concatenate([basis @ narrow, wide], axis=2), 5, axis=0)
    x[..., varying] = own
    pieces = [
        Piece(slice(0, 12), Design(narrow), basis),
        Piece(slice(12, 30), Design(wide)),
        Piece(varying, Design(own)),
    ]
    design, chosen = PiecewiseDesign(pieces, 30), np.array([3, 1])
    assert design.x == approx(x)
    for found, plain in [(design, x), (design.head(head).pick(chosen), x[chosen, :, :head])]:
        count, _, size = plain.shape
        weights, values, coefficients = (
            rng.random((count, size)),
            rng.random((count, 2, size)),
            rng.random((count, 2, 4)),
        )
        assert found.gram(weights) == approx(np.einsum("bpn,bn,bqn->bpq", plain, weights, plain))
        assert found.cross(values) == approx(np.einsum("bkn,bpn->bkp", values, plain))
        assert found.predict(coefficients) == approx(np.einsum("bkp,bpn->bkn", coefficients, plain))


@given(st.integers(0, 10_000), st.sampled_from([1.0, 1e-3, 1e-8, 0.0, -1e-6, -0.5]))
def test_a_symmetric_system_is_solved_with_the_sizes_of_its_eigenvalues(seed, least):
    rng = np.random.default_rng(seed)
    vectors = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    values = np.r_[rng.uniform(1, 5, 5), least]
    matrix = (vectors * values) @ vectors.T
    assert is_semidefinite(matrix) == (least >= 0)
    solution = rng.normal(size=6)
    right = vectors @ (abs(values) * (vectors.T @ solution))
    settled = vectors[:, values != 0].T
    assert settled @ solve_reflected(matrix, right) == approx(settled @ solution, abs=1e-5)


def test_subjects_who_are_alike_count_as_one_and_no_others_do():
    rng = np.random.default_rng(0)
    x, weights = rng.integers(0, 2, (1, 3, 200)) * 1.0, rng.random((4, 200))
    merged, summed = Design(x).merged(weights)
    assert merged.size == 8
    assert merged.gram(summed) == approx(np.einsum("pn,bn,qn->bpq", x[0], weights, x[0]))
    x[0, 0] = rng.normal(size=200)
    assert distinct_rows(x[0]) is None


def logistic_sample(seed, size, rarity):
    """Twenty replicates with designs of their own, in which a rare outcome often separates."""
    rng = np.random.default_rng(seed)
    x = np.vstack([np.ones(size), rng.integers(0, 2, (2, size)), rng.normal(size=size)])
    y = (rng.random(size) < expit(x[1] + x[3] - rarity)) * 1.0
    x = np.repeat((whitening(x, np.ones(size)).transform @ x)[None], 20, axis=0)
    x[1:, -1, :5] += rng.normal(size=(19, 5))
    return Design(x), y[None, None], np.vstack([np.ones(size), rng.poisson(1, (19, size))])


def test_each_replicate_agrees_with_statsmodels():
    design, y, weights = logistic_sample(0, 150, 0)
    found, penalised = Logistic(np.ones(150)).fit(design, y, weights)
    assert not penalised.any()
    for x, own, coefficients in zip(design.x, weights, found, strict=True):
        peer = sm.GLM(y[0, 0], x.T, sm.families.Binomial(), freq_weights=own).fit(tol=1e-12)
        assert coefficients[0] == approx(peer.params, abs=1e-5)


@pytest.mark.parametrize("level", [0, 1e9])
def test_posterior_draws_have_the_mean_and_spread_of_students_t(level):
    rng = np.random.default_rng(1)
    x = np.vstack([np.ones(25), rng.normal(size=(2, 25))])
    y = x[1] - x[2] + rng.normal(size=25)
    peer = sm.OLS(y, x.T).fit()
    posterior = NormalPosterior.of(Design(x[None]), y[None, None] + level, np.ones((1, 25)))
    point = posterior.draw(None, 1)
    assert point.coefficients[0, 0] - [level, 0, 0] == approx(peer.params, abs=1e-6)
    assert point.sd.item() ** 2 == approx(peer.scale, rel=1e-6)
    drawn = posterior.draw(rng, 100_000).coefficients[:, 0]
    assert np.cov(drawn.T) == approx(peer.cov_params() * 22 / 20, abs=0.001)


def test_a_separated_replicate_with_two_equal_columns_still_has_its_risks():
    rng = np.random.default_rng(2)
    x = np.vstack([np.ones(150), rng.normal(size=150), np.arange(150) < 3, np.arange(150) < 4])
    transform = whitening(x, np.ones(150)).transform
    x = np.repeat(x[None], 400, axis=0)
    x[1:, 3, 3] = 0
    design, weights = Design(transform @ x), rng.exponential(size=(400, 150))
    found, penalised = Logistic(np.ones(150)).fit(design, np.zeros((1, 1, 150)), weights)
    assert penalised.all()
    assert (expit(design.predict(found)) < 0.01).all()
