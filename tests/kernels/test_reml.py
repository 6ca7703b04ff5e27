import numpy as np
import pytest
from scipy.stats import multivariate_normal
from statsmodels.tools.numdiff import approx_fprime

from explorer.kernels import covariance
from explorer.kernels.longitudinal import MeanDesign
from explorer.kernels.reml import LikelihoodPoint, fit_normal

TIMES = np.array([0.0, 1, 2, 4, 5])
STRUCTURES = {name: covariance.structure(name, 5) for name in ("unstructured", "cs", "csh", "ar1", "arh1", "toeplitz")}
STRUCTURES |= {s: covariance.mixed(np.c_[np.ones(5), TIMES], TIMES, s) for s in ("none", "exponential", "gaussian")}


def fitted(name, reml, groups=1):
    rng = np.random.default_rng(1)
    spread = 0.5 + 0.05 * np.outer(TIMES, TIMES) + np.exp(-abs(np.subtract.outer(TIMES, TIMES)) / 2) + 0.4 * np.eye(5)
    y, seen = rng.multivariate_normal(TIMES, spread, 150).T, rng.random((5, 150)) < 0.8
    design, group = MeanDesign.by_visit(np.array([np.ones(150), rng.normal(size=150)]), 5), np.arange(150) % groups
    return fit_normal(design, y * seen, seen, np.ones(150), group, STRUCTURES[name], reml), design, y, seen


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_deviance_is_scipys_normal_density(name):
    fit, design, y, seen = fitted(name, reml=False)
    means = design.predict(fit.coefficients[None])[0]
    density = sum(
        multivariate_normal(means[s, i], fit.covariance[0][np.ix_(s, s)]).logpdf(y[s, i])
        for i, s in enumerate(seen.T)
        if s.any()
    )
    assert fit.deviance == pytest.approx(-2 * density)
    assert fit.deviance >= fitted("unstructured", reml=False)[0].deviance - 1e-6


@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize("name", ["unstructured", "arh1", "exponential"])
def test_derivatives_match_finite_differences(name, reml):
    best = fitted(name, reml, groups=2)[0].point

    def at(parameters):
        return LikelihoodPoint(best.data, best.structure, parameters.reshape(2, -1), reml)

    start = best.parameters.ravel() * 1.03
    gradient, hessian, _ = at(start).derivatives
    assert gradient == pytest.approx(approx_fprime(start, lambda p: at(p).deviance, 1e-5, centered=True), abs=1e-4)
    assert hessian == pytest.approx(
        approx_fprime(start, lambda p: at(p).derivatives.gradient, 1e-5, centered=True), abs=1e-2
    )
