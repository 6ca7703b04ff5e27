"""Fits that are shared between replicates, methods and toggles give what separate ones do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import explorer
from explorer.core.cache import Cache
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.inference.resampling import Resampler
from explorer.kernels import reml
from explorer.methods.registry import METHODS
from explorer.models import replicate_design
from explorer.models.regression import Regression
from tests.helpers import last, loaded, trial, wide

GAPPY = trial(size=120, gaps=0.12)
CHOICES = {
    "methods": [["ipw"], ["aipw_i"], ["paik", "aipw_s"], ["wgee"], ["drmi_weighted"]],
    "pi": [None, "arm + history", "arm + previous; at v2: x"],
    "y": [None, "arm + x + previous", "arm + baseline + history; at v2: arm + x"],
    "adjust": [None, "x"],
    "pi_fit": ["pooled", "per_visit"],
    "gaps": ["fill", "cut"],
    "responder": [None, "> 0"],
    "estimand": ["contrast", "overall_mean"],
    "inference": ["bootstrap", "sandwich", "jackknife"],
    "seed": [1, 2],
    "draws": [20, 24],
    "tilt": [0, 0.3],
    "truncate": [None, 2],
}


@pytest.mark.slow
@pytest.mark.parametrize("option", CHOICES)
@given(st.fixed_dictionaries({name: st.sampled_from(values) for name, values in CHOICES.items()}))
def test_no_toggle_finds_the_fits_of_other_options(option, options):
    engine = Engine(GAPPY)
    for value in CHOICES[option]:
        spec = Spec.of(**options | {option: value})
        shared = engine.run(spec)
    for found, method in zip(shared, engine.check(spec), strict=True):
        alone = Engine(GAPPY).run(spec.changed(methods=[method.id]))[0]
        np.testing.assert_array_equal(found.se, alone.se)


def test_the_second_weighted_method_fits_no_pi_model_to_a_resample(monkeypatch):
    fitted, categories = [], Regression.categories

    def spy(self, design, y, weights, *more):
        fitted.extend([self.context.method] * (len(weights) > 1))
        return categories(self, design, y, weights, *more)

    monkeypatch.setattr(Regression, "categories", spy)
    explorer.analyse(GAPPY, methods=["ipw", "aipw_i"], draws=50)
    assert fitted == ["ipw"]


def test_the_store_forgets_the_least_recently_used_beyond_its_bound():
    store, made = Cache(160, lambda values: values.nbytes), []
    for key in "abacab":
        store.get(key, lambda key=key: made.append(key) or np.zeros(10))
    assert made == list("abcb")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("products_saved", [0, np.inf])
@pytest.mark.parametrize("method", ["ipw", "aipw_i"])
def test_each_replicate_is_the_analysis_of_its_resampled_file(method, products_saved, binary, monkeypatch):
    monkeypatch.setattr(replicate_design, "PRODUCTS_SAVED", products_saved)
    table = wide(400, binary=binary, gaps=0.1)[0]
    spec = Spec.of(pi="arm + x + history + I(previous > 0.5)", y="arm * x + history", draws=4)
    context = Engine(loaded(table)).fit_context(spec, METHODS[method])
    estimator = METHODS[method].build(context)
    estimator.replicate(context.cohort.weights)
    weights = next(Resampler(context, "bootstrap").weights())
    for own, found in zip(weights, estimator.replicate(weights), strict=True):
        resampled = table.iloc[np.repeat(context.cohort.order, own.astype(int))].assign(id=range(400))
        again = Engine(loaded(resampled)).fit(METHODS[method], spec, intervals=False)
        assert found[:3] == approx(again.values.estimate[:3], abs=1e-5)


def test_leaving_remls_curvature_until_late_finds_the_same_maximum(monkeypatch):
    milk = explorer.dataset("milk")
    quick = last(milk, "mmrm")
    monkeypatch.setattr(reml, "COSTLY_RESTRICTION", np.inf)
    exact = last(milk, "mmrm")
    assert [quick.estimate, quick.se, quick.df] == approx([exact.estimate, exact.se, exact.df], rel=1e-5)
