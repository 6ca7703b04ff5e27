"""Strategies and the assumptions that start at a stop, against identities, plain regressions and simulated truths."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import explorer
from explorer.simulation.stopping import RESPONSE, stopping_trial
from tests.helpers import VISITS, has_note, last, loaded, notes_of, trial, wide, with_notes

QUICK = {"inference": "bootstrap", "draws": 2}
RISKS = {"responder": RESPONSE, "estimand": "risk_difference"}


def stopping_table(size=300, seed=1, **keywords):
    """Half of the leavers stopped as they left, for harm. Others stopped for rescue, and were still seen."""
    rng = np.random.default_rng(seed)
    table = wide(size, seed, **keywords)[0]
    missed = (table[VISITS].notna() * np.arange(1, 4)).max(axis=1).to_numpy()
    reason = np.where(missed < 3, rng.choice(["harm", "lost"], size), np.where(rng.random(size) < 0.4, "rescue", ""))
    stop = np.select([reason == "harm", reason == "rescue"], [missed, rng.integers(0, 3, size)], 3)
    return table.assign(reason=reason, stopped=np.array([*VISITS, None])[stop]), np.arange(3) >= stop[:, None]


TABLE, OFF = stopping_table()
TRIAL = loaded(TABLE, off_treatment="stopped")


def numbers(data, method, **options):
    return explorer.analyse(data, methods=method, **options).table[["estimate", "se"]].to_numpy()


def edited(cells, value, table=TABLE):
    return table.assign(**table[VISITS].mask(cells, value))


@pytest.mark.parametrize("method", ["complete_case", "locf", "mmrm", "gee", "wgee", "conditional_mean", "bang_robins"])
def test_treatment_policy_uses_every_value_and_hypothetical_is_deleting_them(method):
    assert numbers(TRIAL, method, assumption="mar") == approx(numbers(loaded(TABLE), method), rel=1e-5)
    deleted = loaded(edited(OFF, np.nan))
    shift = {"shift": {"rescue": 2}}
    assert numbers(TRIAL, method, strategy="hypothetical", **shift) == approx(
        numbers(deleted, method, **shift), rel=1e-5
    )


def test_a_reasons_own_strategy_reaches_it_alone():
    rescued = OFF & (TABLE.reason == "rescue").to_numpy()[:, None]
    expected = numbers(loaded(edited(rescued, np.nan)), "mmrm")
    assert numbers(TRIAL, "mmrm", strategy={"rescue": "hypothetical"}) == approx(expected)
    others = {"*": "hypothetical", "rescue": "treatment_policy"}
    assert numbers(TRIAL, "mmrm", strategy=others) == approx(numbers(TRIAL, "mmrm"))


@pytest.mark.parametrize("method", ["complete_case", "gee", "ipw", "mi", "paik", "aipw_i", "bang_robins", "drmi"])
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_composite_with_nothing_else_missing_is_the_plain_table(method, better):
    table, off = stopping_table(binary=True)
    data = loaded(table, off_treatment="stopped", off_after_leaving=True)
    outcome = np.where(off[:, -1] | table.v3.isna(), better == "lower", table.v3)
    fit = smf.logit("y ~ arm + base", table.assign(y=outcome)).fit(disp=False)
    row = last(data, method, strategy="composite", better=better, draws=5)
    assert np.log(row.estimate) == approx(fit.params["arm[T.B]"], abs=1e-5)


def test_a_death_fails_from_leaving_and_needs_no_record_of_stopping():
    table = TABLE.replace({"harm": "Death"})
    options = {"strategy": {"Death": "composite"}, "responder": "> 0.5"}
    died = table[VISITS].isna() & (table.reason == "Death").to_numpy()[:, None]
    expected = numbers(loaded(edited(died, -1.5, table)), "complete_case", responder="> 0.5")
    assert numbers(loaded(table), "complete_case", **options) == approx(expected)
    stopped_earlier = loaded(
        table.assign(stopped=table.stopped.mask(table.reason == "Death", "v1")), off_treatment="stopped"
    )
    result = explorer.analyse(stopped_earlier, methods="complete_case", **options)
    assert result.table[["estimate", "se"]].to_numpy() == approx(expected)
    assert "among those who were alive" not in notes_of(result)["strategy"]
    assert "among those who were alive" in notes_of(explorer.analyse(stopped_earlier, methods="locf"))["strategy"]


@cache
def large(**world):
    return stopping_trial(np.random.default_rng(3), 60_000, **world)


def truth(drawn, strategy, responder=False):
    outcomes = drawn.outcomes(strategy, responder)
    table = pd.DataFrame({"y": outcomes, "arm": drawn.trial.arm, "base": drawn.trial.baseline})
    return smf.ols("y ~ arm + base", table).fit().params["arm"]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("conditional_mean", {"assumption": "retrieved"}),
        ("mi", {"assumption": "retrieved", "imputation": "improper"}),
        ("ipw", {"pi": "off_treatment"}),
        ("aipw_i", {"pi": "off_treatment"}),
    ],
)
def test_treatment_policy_is_reached_only_by_allowing_for_the_stop(method, options):
    drawn = large()
    assert last(drawn.trial, method, **QUICK, **options).estimate == approx(truth(drawn, "treatment_policy"), abs=0.07)
    assert last(drawn.trial, method, **QUICK, assumption="mar").estimate < truth(drawn, "treatment_policy") - 0.15


@pytest.mark.parametrize("method", ["ipw", "wgee", "mi", "paik", "aipw_i", "aipw_s", "bang_robins", "drmi"])
def test_composite_allows_for_those_who_were_lost_and_would_have_stopped(method):
    drawn = large(lost=0.2)
    options = {"strategy": "composite", "draws": 2, "inference": None if "mi" in method else "bootstrap"} | RISKS
    if method == "paik":  # It regresses the composite itself, and the arms stop at different rates.
        options["y"] = "arm * (baseline + history)"
    assert last(drawn.trial, method, **options).estimate == approx(truth(drawn, "composite", True), abs=0.008)
    arms = explorer.analyse(drawn.trial, methods=method, **options | {"estimand": "arm_means"}).table.estimate
    assert arms.iloc[-1] == approx(drawn.outcomes("composite", True)[drawn.trial.arm == 1].mean(), abs=0.008)


@pytest.mark.parametrize("method", ["ipw", "mi", "aipw_i", "bang_robins"])
@pytest.mark.parametrize("known", ["always", "when seen"])
def test_composite_follows_how_far_the_file_follows_treatment(method, known):
    whole = large().trial
    missed = np.random.default_rng(0).choice(4, len(whole.y), p=[0.15, 0.15, 0.15, 0.55])
    y = np.where(np.arange(3) < missed[:, None], np.where(whole.seen, whole.y, whole.recovered), np.nan)
    data = replace(whole, y=y, stop=whole.stop if known == "always" else np.where(whole.stop < missed, whole.stop, 3))
    result = explorer.analyse(
        data,
        methods=method,
        strategy="composite",
        responder=RESPONSE,
        estimand="arm_means",
        draws=2,
        inference=None if method == "mi" else "bootstrap",
    )
    risks = [large().outcomes("composite", True)[whole.arm == a].mean() for a in (0, 1)]
    assert list(result.table.query("visit == '3'").estimate) == approx(risks, abs=0.008)
    assert ("like those who never stopped" in notes_of(result)["strategy"]) == (known == "always")


def test_the_direction_of_benefit_decides_the_side_of_a_failure_and_says_so():
    options = {"methods": "non_responder", "strategy": "composite", "better": "lower", "estimand": "arm_means"}
    result = explorer.analyse(TRIAL, responder="> 1", **options)
    cut = loaded(
        TABLE.assign(**(TABLE[VISITS] > 1).where(TABLE[VISITS].notna()).astype(float)), off_treatment="stopped"
    )
    assert list(result.table.estimate) == approx(list(explorer.analyse(cut, **options).table.estimate))
    assert "as meeting “> 1”" in notes_of(result)["strategy"] and not has_note(with_notes(result), "not_applied").any()


def test_completed_data_mark_the_failures_that_were_drawn():
    result = explorer.analyse(
        stopping_trial(np.random.default_rng(0), 600, lost=0.2).trial,
        methods="mi",
        strategy="composite",
        draws=5,
        **RISKS,
    )
    rows = result.completed("mi")
    assert rows.failure[rows.off_treatment].all() and rows.failure[~rows.off_treatment].any()
    assert (rows.completed[rows.failure] > 18).all()


@pytest.mark.parametrize("name", ["retrieved", "retrieved_time"])
def test_each_subgroup_loses_its_own_effect_on_stopping(name):
    """The treatment works in one subgroup alone, so only there is there anything to lose."""
    drawn = large(kept=0.0)
    data = drawn.trial
    works = np.arange(len(data.y)) % 4 < 2
    undone = 1.5 * np.arange(1, 4) * (~works & (data.arm == 1))[:, None] * ~data.off
    data = replace(data, y=data.y + undone, covariates=pd.DataFrame({"works": works * 1.0}))
    table = explorer.analyse(data, methods="conditional_mean", assumption=name, by="works", **QUICK).table
    assert table.query("visit == '3' and subgroup == '0'").estimate.item() == approx(0, abs=0.12)


@pytest.mark.parametrize("data", [TRIAL, trial(gaps=0.1)], ids=["from the stop", "from leaving"])
@pytest.mark.parametrize("method", ["mi", "conditional_mean"])
def test_maintained_runs_from_j2r_to_cir(data, method):
    def maintained(**options):
        return numbers(data, method, assumption="maintained", draws=20, **options)

    j2r, cir = (numbers(data, method, assumption=name, draws=20) for name in ("j2r", "cir"))
    assert maintained(maintained=0) == approx(j2r)
    assert maintained(maintained=1) == approx(cir)
    assert maintained(maintained=1, decay=0) == approx(j2r)
    assert maintained(maintained=0.3)[:, 0] == approx(0.7 * j2r[:, 0] + 0.3 * cir[:, 0])
    # At the second visit, only those who had just stopped have a benefit to keep.
    assert maintained(maintained=1, decay=0.4)[1] == approx(maintained(maintained=0.4)[1])


@pytest.mark.parametrize("name", ["j2r", "cr", "cir", "lmcf", "maintained", "rtb"])
def test_a_stop_at_leaving_is_the_same_as_no_record_of_stopping(name):
    """The two go by different fits: EM on all visits at once, and a regression at each."""
    table = wide()[0]
    stopping = loaded(table.assign(stopped=0), off_treatment="stopped", off_after_leaving=True)
    expected = numbers(loaded(table), "conditional_mean", assumption=name)
    assert numbers(stopping, "conditional_mean", assumption=name) == approx(expected, abs=1e-6)
    assert last(stopping, "mi", assumption=name).se == approx(last(loaded(table), "mi", assumption=name).se, rel=0.04)


def test_the_jackknife_and_the_sandwich_agree_under_em():
    jackknife, sandwich = (
        last(TRIAL, "conditional_mean", assumption="retrieved_time", inference=kind).se
        for kind in ("jackknife", "sandwich")
    )
    assert sandwich == approx(jackknife, rel=0.06)


def test_washout_by_plain_regressions():
    table = wide(seed=5)[0]
    control = table.arm == "A"
    done = table.copy()
    for t, visit in enumerate(VISITS):
        within = smf.ols(f"{visit} ~ {' + '.join(['base', *VISITS[:t]])}", table[control]).fit()
        done[visit] = done[visit].fillna(within.predict(done[control]))
    completers = smf.ols("v3 ~ base", table[control]).fit()
    done["v3"] = done.v3.fillna(completers.predict(done))
    expected = smf.ols("v3 ~ arm + base", done).fit().params["arm[T.B]"]
    assert last(loaded(table), "conditional_mean", assumption="washout").estimate == approx(expected, abs=1e-7)


@pytest.mark.parametrize("method", ["mi", "conditional_mean"])
def test_the_share_that_must_last_puts_a_limit_on_the_margin(method):
    options = {"assumption": "maintained", "better": "lower", "draws": 100, "shift": {"A": 0.1}}
    edge = last(TRIAL, method, maintained=0.37, **options).upper
    point = explorer.tipping_point(TRIAL, method=method, over="maintained", margin=edge, **options)
    assert (point.shift, point.scale) == (approx(0.37, abs=2e-3), "maintained")
    assert (point.conclusion, point.after) == ("non-inferiority not shown", "non-inferior")
    assert explorer.tipping_point(TRIAL, method=method, over="maintained", margin=9, **options).shift is None


def test_a_visit_with_too_few_retrieved_values_borrows_from_another():
    def with_retrieved(count, visits):
        cells = OFF & (TABLE.arm == "B").to_numpy()[:, None] & np.isin(VISITS, visits)
        spared = (cells & TABLE[VISITS].notna().to_numpy()).cumsum(axis=0) <= count
        return loaded(edited(cells & ~spared, np.nan), off_treatment="stopped")

    table = with_notes(explorer.analyse(with_retrieved(1, ["v2"]), methods="mi", assumption="retrieved", draws=20))
    assert table.se.notna().all() and "under two retrieved values at v2" in table.notes[1]["retrieved_shared"]
    row = last(with_retrieved(0, VISITS), "conditional_mean", assumption="retrieved_time")
    assert np.isnan(row.estimate) and "jump to reference" in row.notes["too_few_retrieved"]


def test_those_who_left_with_no_recorded_stop_are_counted():
    lost = (TABLE.reason == "lost").sum()
    assert (
        f"MAR still holds for {lost} subjects"
        in last(TRIAL, "conditional_mean", assumption="j2r").notes["leavers_under_mar"]
    )
    everyone = loaded(TABLE, off_treatment="stopped", off_after_leaving=True)
    assert last(everyone, "conditional_mean", assumption="j2r").notes.keys() == {"models"}


def test_a_scenario_keeps_the_strategy_unless_it_has_its_own():
    scenarios = {"Kept": {"method": "mmrm"}, "Own": {"method": "mmrm", "strategy": "treatment_policy"}}
    result = explorer.analyse(TRIAL, methods="mmrm", strategy="hypothetical", scenarios=scenarios)
    assert list(result.scenarios.estimate) == [*result.table.estimate, *numbers(TRIAL, "mmrm")[:, 0]]
    assert np.array_equal(result.trial.y, TRIAL.y, equal_nan=True)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (trial(), {"strategy": "hypothetical"}, "needs to know who stopped"),
        (trial(), {"assumption": "retrieved"}, "needs to know who stopped"),
        (TRIAL, {"strategy": "composite"}, "Give a responder rule"),
        (TRIAL, {"strategy": "while_on"}, "no strategy 'while_on'"),
        (TRIAL, {"strategy": {"B": "hypothetical"}}, "for a reason"),
        (TRIAL, {"strategy": "hypothetical", "assumption": "retrieved"}, "sets aside"),
        (TRIAL, {"strategy": "hypothetical", "pi": "off_treatment"}, "cannot have the term off_treatment"),
        (TRIAL, {"assumption": {"harm": "retrieved", "rescue": "retrieved_time"}}, "Choose one"),
        (TRIAL, {"assumption": "j2r", "y": "arm * off_treatment"}, "Keep one of them"),
        (TRIAL, {"mean": "arm * off_treatment"}, "as randomised"),
        (TRIAL, {"maintained": 50}, "from 0 to 1"),
        (TRIAL, {"y": "taken"}, "needs the role taken"),
        (TRIAL, {"borrow": {"a": "b"}}, "Give the role taken"),
        (replace(TRIAL, baseline=None), {"assumption": "rtb"}, "needs a baseline"),
        (replace(TRIAL, baseline=TRIAL.baseline + 500), {"assumption": "rtb"}, "on the outcome's own scale"),
        (replace(TRIAL, kind="binary"), {"strategy": "composite"}, "which outcome is the failure"),
        (loaded(TABLE.replace({"harm": "died"})), {"strategy": {"died": "treatment_policy"}}, "there are none after"),
    ],
)
def test_impossible_combinations_name_the_cause(data, options, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.analyse(data, **options)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["j2r", "retrieved", "washout"]))
def test_row_order_changes_no_draw(seed, name):
    shuffled = loaded(TABLE.sample(frac=1, random_state=seed).assign(id=TABLE.id.to_numpy()), off_treatment="stopped")
    assert numbers(shuffled, "mi", assumption=name, draws=4) == approx(numbers(TRIAL, "mi", assumption=name, draws=4))
