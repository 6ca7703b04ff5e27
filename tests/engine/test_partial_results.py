import numpy as np
import pytest
from pytest import approx

import explorer
from explorer.core.spec import Spec
from explorer.engine import partial_results
from explorer.engine.engine import Engine
from explorer.engine.partial_results import results_as_they_arrive
from explorer.engine.user_setup import UserSetup
from explorer.views import estimate_views
from explorer.views.forest import forest_table
from tests.helpers import trial


@pytest.fixture(autouse=True)
def no_results_in_the_middle_of_a_round(monkeypatch):
    monkeypatch.setattr(partial_results, "PUBLISH_SECONDS", 1e9)


def rounds(data, **options):
    return [found.estimates for found in results_as_they_arrive(Engine(data), Spec.of(**options), lambda _: None)]


@pytest.mark.parametrize("options", [{}, {"shift": {"B": 1}}, {"responder": "> 0"}])
def test_quick_intervals_come_first_and_leave_no_trace_in_the_full_ones(options):
    data = trial(size=400, gaps=0.1, leave=-2.5)
    options |= {"methods": ["complete_case", "ipw", "mi", "aipw_i"], "draws": 300}
    quick, full = rounds(data, **options)
    assert [found.fit.final for found in quick] == [True, False, False, False]
    for first, last, alone in zip(quick, full, Engine(data).run(Spec.of(**options)), strict=True):
        assert list(last.lower) == list(alone.lower)
        assert first.se[2] == approx(last.se[2], rel=0.35)
        assert first.fit.values.estimate[2] == approx(last.fit.values.estimate[2], abs=0.3 * last.se[2])


def test_a_quick_interval_is_marked_and_draws_no_conclusion():
    data, options = trial(size=400, gaps=0.1), {"methods": "ipw", "margin": 1, "better": "higher", "draws": 300}
    setup = UserSetup(Spec.of(**options))
    quick, full = (forest_table(estimate_views.forest(data, setup, found)) for found in rounds(data, **options))
    for mark in ("≈", "Quick interval", "bar quick"):
        assert mark in quick and mark not in full
    assert "non-inferior" in full and "non-inferior" not in quick


def test_what_is_quick_anyway_comes_at_once():
    assert len(rounds(explorer.dataset("btheb"))) == 1
    assert len(rounds(trial(size=400, gaps=0.1), draws=50)) == 1


def test_a_large_trial_shows_its_point_estimates_even_before_that(monkeypatch):
    monkeypatch.setattr(partial_results, "FEW_CELLS", 1000)
    points, quick, full = rounds(trial(size=400), methods=["ipw", "mi"], draws=300)
    assert points[0].estimate == approx(full[0].estimate)
    assert np.isnan([points[0].se[0], points[1].estimate[0]]).all()
    assert np.isfinite([quick[0].se, quick[1].se]).all()
