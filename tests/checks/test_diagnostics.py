import numpy as np
import statsmodels.formula.api as smf
from pytest import approx

from explorer.checks.diagnostics import dropout_checks, outcome_checks
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.simulation.scenario import simulated
from tests.helpers import loaded, wide

TABLE = wide(300)[0]
ENGINE = Engine(loaded(TABLE))


def test_the_dropout_checks_are_those_of_a_logistic_regression():
    checks = dropout_checks(ENGINE, Spec.of(pi="x", visits=["v1"]))
    fit = smf.logit("stayed ~ x", TABLE.assign(stayed=TABLE.v1.notna() * 1)).fit(disp=0)
    weights = 1 / fit.predict()[TABLE.v1.notna() & (TABLE.arm == "B")]
    assert checks.spread["effective size"].iloc[-1] == approx(weights.sum() ** 2 / (weights**2).sum())
    assert np.average(checks.calibration.predicted, weights=checks.calibration.rows) == approx(TABLE.v1.isna().mean())


def test_the_outcome_checks_are_those_of_a_linear_regression():
    checks, fit = outcome_checks(ENGINE, Spec.of(y="x + previous"), 1), smf.ols("v2 ~ x + v1", TABLE).fit()
    assert sorted(checks.residuals) == approx(sorted(fit.resid))
    assert len(checks.imputed) == 5 * TABLE.v2.isna().sum()


def test_the_imputations_that_are_shown_draw_the_parameters_too():
    """With 10 seen and 2,000 unseen, each imputation's mean is unsure by about a third of an SD, not a 45th."""
    y = np.random.default_rng(0).normal(size=(2010, 1))
    engine = Engine(simulated(y, np.arange(2010)[:, None] < 10))
    assert outcome_checks(engine, Spec(), 0).imputed.reshape(5, -1).mean(axis=1).std() > 0.08
