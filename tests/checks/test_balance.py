import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import explorer
from benchmarks.explanations import BOTH_RIGHT, selective_trial
from explorer.checks.balance import balance_of, hidden_chance
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from tests.helpers import VISITS, loaded, trial, wide

MEANS = ["unweighted", "weighted", "target"]


def balance(data, **options):
    return explorer.analyse(data, methods="complete_case", **options).balance.set_index(["arm", "visit", "term"])


def test_beat_the_blues_is_out_of_balance_on_the_first_score():
    row = balance(explorer.dataset("btheb"), pi="arm + previous").loc["BtheB", "bdi.8m", "bdi.2m"]
    assert [row.weighted, row.target] == approx([11.5, 14.8], abs=0.05)
    assert row["standardised difference"] < -row.chance


@pytest.mark.parametrize("cap", [None, 2.0])
def test_the_means_are_those_of_weights_from_statsmodels(cap):
    table = wide(400)[0]
    weights, running = {}, pd.Series(1.0, table.index)
    for before, visit in zip(["base", *VISITS], VISITS, strict=False):
        risk = table[table[before].notna()].assign(stayed=lambda rows, visit=visit: rows[visit].notna() * 1)
        running = running * smf.logit(f"stayed ~ arm * {before}", risk).fit(disp=0).predict(risk)
        weights[visit] = (1 / running).clip(upper=cap)[table[visit].notna() & (table.arm == "B")]
    found = balance(loaded(table), pi_fit="per_visit", truncate=cap).loc["B", "v3"]
    last, first = weights["v3"], weights["v1"]
    target = np.average(table.v1[first.index], weights=first)
    seen = table.v1[last.index]
    assert list(found.loc["v1", MEANS]) == approx([seen.mean(), np.average(seen, weights=last), target])
    sd = np.sqrt(np.average((table.v1[first.index] - target) ** 2, weights=first))
    assert found.loc["v1", "standardised difference"] == approx((np.average(seen, weights=last) - target) / sd)
    assert found.loc["v1", "unweighted difference"] == approx((seen.mean() - target) / sd)
    south = table.site == "south"
    expected = [south[last.index].mean(), np.average(south[last.index], weights=last), south[table.arm == "B"].mean()]
    assert list(found.loc["site: south", MEANS]) == approx(expected)


def test_a_saturated_model_balances_exactly():
    found = balance(trial(size=600), pi="arm * site", pi_fit="per_visit").xs("site: south", level="term")
    assert found["standardised difference"].abs().max() < 1e-7 < found["unweighted difference"].abs().min()


def test_a_wrong_model_is_far_outside():
    row = balance(trial(size=2000), pi="arm").loc["A", "v3", "v2"]
    assert abs(row["standardised difference"]) > 2 * row.chance


def test_auxiliaries_are_named_with_their_visit_and_nothing_is_compared_where_nobody_left():
    terms = balance(explorer.dataset("diabetes_regimens_simulated")).index.get_level_values("term")
    name = next(iter(explorer.dataset("diabetes_regimens_simulated").auxiliary))
    assert f"{name} at 2" in terms
    assert balance(trial(leave=-50)).empty
    with pytest.raises(explorer.ExplorerError, match="no balance to check"):
        explorer.analyse(trial(leave=-50), methods="locf").plot("balance")


@given(st.integers(0, 100), st.floats(0.01, 100), st.floats(-100, 100))
@settings(max_examples=10, deadline=None, derandomize=True)
def test_the_standardised_numbers_depend_on_neither_units_nor_row_order(seed, scale, origin):
    table = wide(seed=seed, gaps=0.1)[0]
    other = table.sample(frac=1, random_state=seed)
    other[["base", *VISITS]] = origin + scale * other[["base", *VISITS]]
    columns = ["standardised difference", "chance"]
    assert balance(loaded(other))[columns].to_numpy() == approx(balance(loaded(table))[columns].to_numpy(), abs=1e-6)


def test_failures_by_stopping_hide_no_earlier_outcome():
    table = wide()[0]
    table["why"] = np.where(table.v3.isna(), np.where(table.v1.isna(), "Death", "Moved"), None)
    options = {"responder": "> 0", "strategy": {"Death": "composite"}}
    found = balance(loaded(table, reason="why"), **options)
    assert {"v1", "v2"} <= set(found.loc["A", "v3"].index)


def test_a_sample_that_lacks_its_heavy_weights_is_known_to_hide_chance():
    """Over many trials the sample shows what the model expects. With heavy weights, most single ones show less."""
    spec = Spec.of(**BOTH_RIGHT)
    engines = [Engine(selective_trial(np.random.default_rng(seed), 400)) for seed in range(30)]
    assert np.median([hidden_chance(engine, spec, (1,), 3) for engine in engines]) > 1.2
    mild = balance_of(Engine(trial(size=20_000, leave=-3)), Spec())[0]
    assert mild.realised == approx(mild.expected, rel=0.2)
