from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import explorer
from explorer.charts.specifications import specification_at, specification_chart
from explorer.checks.specifications import CurveMaker
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.views.specifications import curve_text
from tests.helpers import last, loaded, trial, wide

BLUES = explorer.dataset("btheb")
SMALL = loaded(wide()[0].drop(columns="site"))


@cache
def blues():
    return explorer.specification_curve(BLUES, methods=["ipw", "aipw_i"], vary="pi", intervals=False)


def test_double_robustness_on_beat_the_blues():
    curve = blues()
    assert list(curve.groupby("method").pi.nunique()) == [127, 127] and not curve.sampled.any()
    ranges = curve[~curve.pi.str.contains("history")].groupby("method").estimate.agg(["size", "min", "max"])
    assert list(ranges.loc["ipw"]) == approx([63, -6.1, -2.5], abs=0.06)
    assert list(ranges.loc["aipw_i"]) == approx([63, -2.4, -1.2], abs=0.06)
    assert all(own.is_monotonic_increasing for _, own in curve.groupby("method").estimate)
    assert list(curve[curve.current].estimate) == approx([-4.39, -1.85], abs=0.005)


@pytest.mark.parametrize(
    "options",
    [{}, {"shift": {"B": 1}, "shift_sd": {"B": 1}, "level": 0.8}, {"responder": "> 0", "pi_fit": "per_visit"}],
)
def test_a_row_is_what_analyse_gives_for_its_models(options):
    curve = explorer.specification_curve(SMALL, most=2, draws=20, **options)
    assert set(curve.method) == {"ipw", "mi", "aipw_i"} and curve.sampled.all()
    for row in curve.itertuples():
        models = {name: text for name, text in (("pi", row.pi), ("y", row.y)) if isinstance(text, str)}
        own = last(SMALL, row.method, draws=20, **models, **options)
        assert [row.estimate, row.lower, row.upper] == approx([own.estimate, own.lower, own.upper])


def test_a_sample_is_fixed_by_the_seed_and_always_has_the_current_model():
    def models(**options):
        curve = explorer.specification_curve(SMALL, methods="ipw", most=6, intervals=False, **options)
        return set(curve.pi[~curve.current]), list(curve.pi[curve.current])

    others, current = models(pi="arm + spline(x, 2)")
    assert len(others) == 6 and current == ["arm + spline(x, 2)"]
    adopted = min(others)
    assert models(pi=adopted) == (others - {adopted}, [adopted])
    assert models(pi="arm + spline(x, 2)", seed=2)[0] != others


def test_very_many_covariates_are_sampled_without_being_listed():
    table = wide()[0].join(pd.DataFrame(np.eye(200, 70)).add_prefix("z"))
    data = loaded(table, covariates=[f"z{i}" for i in range(70)])
    assert len(explorer.specification_curve(data, methods="paik", most=2, intervals=False)) == 3


def test_terms_in_the_treatment_and_for_one_visit_stay():
    regimens = explorer.dataset("diabetes_regimens_simulated")
    curve = explorer.specification_curve(regimens, methods="paik", y="taken + baseline", most=3, intervals=False)
    assert curve.y.str.startswith("taken").all()
    curve = explorer.specification_curve(SMALL, methods="ipw", pi={"*": "arm", "v3": "x"}, most=3, intervals=False)
    assert curve.pi.str.endswith("; at v3: x").all()


def test_the_visit_and_the_contrast_choose_the_row():
    data = trial(arms=3, size=300)
    curve = explorer.specification_curve(data, methods="paik", visit="v2", contrast="C - A", most=1, intervals=False)
    table = explorer.analyse(data, methods="paik", draws=2).table.set_index(["contrast", "visit"])
    assert curve.estimate[curve.current].item() == approx(table.estimate["C - A", "v2"])


def test_a_model_that_fails_keeps_its_row_and_is_counted():
    maker = CurveMaker(Engine(trial(size=16)), Spec.of(methods="paik"), "y", None, None, 30)
    table = maker.table(intervals=False, progress=False)
    failed = table[table.estimate.isna()]
    assert len(failed) and list(failed.index) == list(table.index[-len(failed) :])
    assert (failed.note != "").all()
    assert f"sampled from 127 ({len(failed)} more could not be fitted)" in curve_text(maker.whole(intervals=False))


def test_it_fills_in_estimates_first_and_a_click_finds_its_column(monkeypatch):
    monkeypatch.setattr("explorer.checks.specifications.PUBLISH_SECONDS", -1)
    engine, spec = Engine(SMALL), Spec.of(methods=["ipw", "aipw_i"], draws=10)
    curves = list(CurveMaker(engine, spec, "pi", None, None, 3).as_it_fills(lambda _: None, intervals=True))
    count = len(curves[-1].points)
    assert [len(curve.points) for curve in curves[:count]] == list(range(1, count + 1))
    assert [outcome.final for _, outcome in curves[count - 1].points] == [True, True] + [False] * (count - 2)
    chart = specification_chart(engine.plan(spec), curves[-1])
    for dot in (dot for dot in chart.points if dot.series in ("Now", "Estimate")):
        chosen = specification_at(chart, curves[-1], dot.x + 0.01)
        assert dot.facts["Terms"] == f"π: {chosen.models['pi'].text}"
        assert dot.y == approx(last(SMALL, chosen.method.id, pi=chosen.models["pi"].text, draws=2).estimate)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methods": ["ipw", "mmrm"]}, "no π- or y-model to vary in 'mmrm'"),
        ({"methods": "mi", "vary": "pi"}, "no π-model to vary"),
        ({"vary": "all"}, "Choose from 'pi', 'y', 'both'"),
        ({"most": 0}, "1 or more"),
        ({"contrast": "A - B"}, "no contrast"),
        ({"visit": "v9"}, "no follow-up visit"),
    ],
)
def test_what_cannot_be_varied_is_refused(options, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.specification_curve(SMALL, **options)
