"""Simulated trials on which a plausible analysis goes wrong, each with its right answer."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.special import expit
from scipy.stats import binomtest, t

import explorer
from explorer.simulation.scenario import monotone, simulated
from tests.helpers import (
    SAMPLES,
    VISITS,
    antidepressant,
    has_note,
    last,
    loaded,
    notes_of,
    shared,
    trial,
    wide,
    with_notes,
    within_error,
)
from tests.report.files import written

RISKS = {"estimand": "risk_difference"}


def case(name, **roles):
    return explorer.load(SAMPLES / "cases" / f"{name}.csv", **roles)


def test_adjust_enters_the_default_models():
    found = [last(case("stratum"), method, adjust=["stratum"], by_arm=False, draws=2) for method in ("paik", "aipw_i")]
    assert [row.estimate for row in found] == approx([-1.6609, -1.6283], abs=6e-5)
    assert not any("y_lacks_terms" in row.notes for row in found)


@pytest.mark.parametrize(
    ("options", "lacking"),
    [
        ({"y": "arm + baseline + history", "adjust": ["x"]}, "'x'"),
        ({"y": "arm + previous"}, "'baseline'"),
        ({"y": "arm + baseline + x + history", "adjust": ["arm * x"]}, "'arm:x'"),
        ({"y": "; at v2: baseline + history"}, "'arm'"),
        ({"mean": "visit * arm + site", "estimand": "coefficients"}, "'site'"),
    ],
)
def test_a_y_model_that_lacks_what_the_analysis_holds_is_warned_of(options, lacking):
    table = with_notes(explorer.analyse(trial(), methods=["mi", "ipw"], draws=2, **options))
    assert list(has_note(table, "y_lacks_terms")) == list(table.method == "mi")


def test_adjust_is_added_to_a_mean_and_the_report_says_what_was_fitted(tmp_path):
    options = {"methods": ["mmrm", "locf"], "adjust": ["stratum"], "shift": {"Drug": 0}, "covariance": "unstructured"}
    result = explorer.analyse(case("stratum_long"), mean="visit*arm+baseline", df="satterthwaite", **options)
    assert list(result.table.iloc[2][["estimate", "se"]]) == approx([-2.0526, 0.6495], abs=5e-5)
    text = written(result, tmp_path).text
    assert "terms for visit, arm, the baseline value, stratum and the interaction of visit with arm;" in text
    assert "These gave their estimates by linear regression on arm, the baseline value and stratum." in text
    assert "LOCF: Not applied" not in text
    again = last(case("stratum_long"), "mmrm", mean="visit*arm+baseline+STRATUM", adjust=["stratum"])
    assert (again.estimate, list(again.notes)) == (approx(-2.0526, abs=5e-5), ["models"])


def test_many_sites_are_usable_and_stay_out_of_the_default_dropout_model():
    data = case("forty_sites")
    row, by_hand = (last(data, "ipw", adjust=["site"], draws=2, pi=pi) for pi in (None, "arm * previous"))
    assert row.estimate == approx(by_hand.estimate)
    assert "The default π-model leaves out 'site'" in row.notes["pi_leaves_out"]
    assert "pi_leaves_out" not in by_hand.notes | last(data, "ipw", adjust=["sex"], draws=2).notes


@pytest.mark.parametrize("name", ["site", "SITEID", "Centre no", "stratum", "STRATA1", "pooled_site"])
def test_numeric_codes_of_places_and_strata_are_categories(name):
    table = wide()[0].drop(columns="site").assign(code=lambda d: 101 + d.id // 2 % 5 * 3)
    data = loaded(table.rename(columns={"code": name}))
    result = explorer.analyse(data, methods="complete_case", adjust=[name, "x"])
    assert result.table.estimate[2] == approx(smf.ols("v3 ~ arm + base + x + C(code)", table).fit().params.iloc[1])
    assert f"{name} as 5 categories; x as a number with one slope" in notes_of(result)["covariates"]
    slope = smf.ols("v3 ~ arm + base + code + I(code > 104)", table).fit().params.iloc[1]
    assert last(data, "complete_case", adjust=[f"I(`{name}`)", f"I(`{name}` > 104)"]).estimate == approx(slope)


def test_a_count_of_sites_stays_a_number_and_the_notes_say_so():
    data = loaded(wide()[0].assign(sites=lambda d: d.id // 2 % 4))
    note = notes_of(explorer.analyse(data, methods="complete_case", adjust=["sites"]))["covariates"]
    assert note == "Covariates: sites as a number with one slope (if it is a code, write C(sites))."


@pytest.mark.parametrize("estimand", ["odds_ratio", "risk_difference"])
def test_no_events_in_one_arm_is_not_significant(estimand):
    """Fisher's p for 3 of 35 against 0 of 35 is 0.24."""
    methods = ["complete_case", "gee", "ipw", "wgee", "mi", "mi_gee", "paik", "aipw_i", "bang_robins", "drmi"]
    table = with_notes(explorer.analyse(case("no_events"), methods=methods, estimand=estimand, draws=200))
    assert table.p.between(0.1, 0.3).all()
    assert has_note(table, "few_events").all()
    if estimand == "risk_difference":
        assert list(table.estimate) == approx([3 / 35] * len(methods), abs=0.004)
        variance, off_centre = (4 * 33 + 1 * 36) / 37**3, 3 / 35 - 3 / 37  # Agresti and Caffo
        assert table.se[1] == approx(np.sqrt(variance + off_centre**2), rel=1e-3)
    else:
        assert table.se[1] == approx(np.sqrt(1 / 3 + 1 / 32 + 1 / 0.5 + 1 / 34.5), rel=1e-3)  # Woolf


def test_a_risk_with_few_events_has_wilsons_limits():
    table = explorer.analyse(case("no_events"), methods="gee", estimand="arm_means", small_sample=False).table
    expected = [binomtest(events, 35).proportion_ci(method="wilson") for events in (0, 3)]
    assert table[["lower", "upper"]].to_numpy() == approx(np.array(expected), abs=1e-4)


def test_a_coefficient_that_rests_on_no_events_is_not_significant():
    row = last(case("no_events"), "gee", estimand="coefficients")
    assert row.p > 0.1
    assert "few_events" in row.notes


def test_the_mmrm_does_not_depend_on_a_visits_scale():
    assert last(case("unequal_sd"), "mmrm").df == approx(98.97, abs=0.005)
    row = last(case("very_unequal_sd"), "mmrm", df="satterthwaite")
    assert [row.estimate, row.se, row.df] == approx([-198.275, 84.45, 98.97], rel=2e-4)  # nlme's gls


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *(("mmrm", {"covariance": name, "df": "kenward_roger"}) for name in ("unstructured", "csh", "arh1")),
        ("mmrm", {"covariance_by_arm": True}),
        ("diggle_kenward", {"pi": "arm"}),
        ("conditional_mean", {"assumption": "j2r", "inference": "bootstrap", "draws": 20}),
    ],
)
def test_rescaling_the_visits_rescales_their_rows(method, options):
    table, scales = wide(gaps=0.1)[0], np.array([1e-4, 1, 1e4])
    plain, scaled = (
        explorer.analyse(loaded(table.assign(**table[VISITS] * by)), methods=method, **options).table
        for by in (1, scales)
    )
    assert list(scaled.estimate / scales) == approx(list(plain.estimate), rel=1e-4)
    assert list(scaled.se / scales) == approx(list(plain.se), rel=1e-3)
    assert list(scaled.df) == approx(list(plain.df), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign(v3=2 * d.v2.where(d.v3.notna())), "the outcomes at v2, v3 determine one another"),
        (lambda d: d.assign(v1=d.v1 * 0 + 5), "does not vary around the mean at v1"),
        (lambda d: d.assign(v3=d.v3.where(d.v3.notna().cumsum() <= 5)), "only 5 subjects had an outcome at"),
    ],
)
def test_a_likelihood_that_does_not_converge_names_its_cause(change, cause):
    assert cause in last(loaded(change(wide()[0])), "mmrm").notes["not_converged"]


def test_a_search_that_stops_short_gives_no_number(monkeypatch):
    from scipy.optimize import minimize

    def hurried(*arguments, **keywords):
        return minimize(*arguments, **keywords | {"options": {"maxiter": 2}})

    monkeypatch.setattr("explorer.kernels.maximum.minimize", hurried)
    for method in ("categorical_selection", "dale_selection", "dale_pattern_mixture", "pseudo_likelihood"):
        row = last(trial(binary=True), method)
        assert np.isnan(row.estimate)
        assert "did not converge: it was still rising after 2 steps" in row.notes["not_converged"]


@pytest.mark.parametrize(
    ("reason", "warned"),
    [("Death", True), ("PATIENT_DIED", True), ("Décès", True), ("Death in the family", False), ("Deadline", False)],
)
def test_a_reason_that_reads_as_death_is_one(reason, warned):
    data = loaded(wide()[0].assign(reason=lambda d: np.where(d.v3.isna(), reason, "")))
    assert ("deaths_by_arm" in notes_of(explorer.analyse(data, methods="mmrm"))) == warned


def test_the_deaths_are_counted():
    assert case("deaths").dead[:, -1].sum() == 22


def test_visits_that_discard_earlier_outcomes_say_so():
    table = wide()[0]
    late, early = (
        notes_of(explorer.analyse(loaded(table), methods="mmrm", visits=v)) for v in (["v1", "v3"], ["v1", "v2"])
    )
    assert f"discards {table.v2.count()} earlier outcomes, at 'v2'" in late["visits_discarded"]
    assert early == {}
    gappy = wide(gaps=0.2)[0]
    returned = (gappy.v2.isna() & gappy.v3.notna()).sum()
    assert (
        f"{returned} subjects who came back"
        in notes_of(explorer.analyse(loaded(gappy), methods="locf", visits=["v1", "v2"]))["returners_as_leavers"]
    )


@pytest.mark.parametrize(("method", "count"), [("mi", 20), ("paik", 1), ("conditional_mean", 1)])
@pytest.mark.parametrize("shift", [0, 3])
def test_imputed_values_outside_the_bounds_are_counted(method, count, shift):
    result = explorer.analyse(loaded(wide()[0], bounds=[-0.5, 2]), methods=method, draws=20, shift={"B": shift})
    values = result.completed(method, count).query("visit == 'v3' and observed.isna()").completed
    assert (
        f"{(~values.between(-0.5, 2)).sum():,} of {len(values):,} imputed values"
        in with_notes(result).notes[2]["imputed_outside"]
    )


@pytest.mark.parametrize(("better", "margin"), [("higher", 0.1), ("lower", 0.1), ("lower", 2.0)])
def test_a_margin_gives_the_verdict_and_the_one_sided_p(better, margin):
    table = wide()[0]
    result = explorer.analyse(loaded(table), methods="complete_case", better=better, margin=margin)
    fit, sign, row = smf.ols("v3 ~ arm + base", table).fit(), 1 if better == "higher" else -1, result.table.iloc[-1]
    assert row.p_one_sided == approx(t.sf((sign * fit.params.iloc[1] + margin) / fit.bse.iloc[1], fit.df_resid))
    assert row.verdict == ("non-inferior" if row.p_one_sided < 0.025 else "non-inferiority not shown")
    assert (
        f"lies {'above' if sign > 0 else 'below'} {-sign * margin:g}, since {better} is better".replace("-", "−")
        in notes_of(result)["margin"]
    )
    assert "verdict" not in explorer.analyse(loaded(table), methods="complete_case").table


def test_a_margin_on_an_odds_ratio_is_judged_on_its_logarithm():
    row = last(trial(binary=True), "complete_case", better="higher", margin=0.8)
    assert row.p_one_sided == approx(t.sf(np.log(row.estimate / 0.8) / row.se, 1e9))


@pytest.mark.parametrize(("rule", "side"), [("<= 10", "above"), (">= 20", "below")])
def test_under_a_responder_rule_the_direction_of_benefit_follows_the_rule(rule, side):
    result = explorer.analyse(explorer.dataset("btheb"), methods="gee", responder=rule, margin=0.1, **RISKS)
    assert f"lies {side}" in notes_of(result)["margin"]


def test_a_lone_mean_shows_no_p_value():
    means, contrasts = (explorer.analyse(trial(), methods="mmrm", estimand=e) for e in ("arm_means", "contrast"))
    assert ["p" in repr(result).splitlines()[0].split() for result in (means, contrasts)] == [False, True]


def with_a_measured_baseline(rng, size, scale):
    """Leaving depends on the previous outcome, and before the first visit on the baseline."""
    arm, baseline = np.arange(size) % 2, rng.normal(size=size)
    y = np.empty((size, 3))
    y[:, 0] = rng.random(size) < expit(baseline)
    for visit in (1, 2):
        y[:, visit] = rng.random(size) < expit(3 * y[:, visit - 1] - 1.5 + 0.5 * arm)
    stays = rng.random((size, 3)) < expit(np.c_[2 - 0.3 * baseline, 2 - 2 * y[:, :2]])
    return simulated(y, monotone(stays), arm, baseline=30 + scale * baseline), y


def test_a_measured_baseline_is_never_carried_into_a_yes_no_outcome():
    data, _ = with_a_measured_baseline(np.random.default_rng(0), 300, 8)
    result = explorer.analyse(data, methods=["locf", "bocf"])
    assert set(result.completed("locf").completed.dropna()) == {0, 1}
    assert loaded(wide(binary=True)[0].assign(base=lambda d: d.base + 30)).warnings == ()
    assert "nothing_to_carry" in with_notes(result).notes[0]
    assert "baseline" in with_notes(result).notes[5]["unsuitable"]


@pytest.mark.parametrize("scale", [0.1, 8])
def test_a_measured_baseline_has_its_own_slope_in_the_dropout_model(scale):
    data, y = with_a_measured_baseline(np.random.default_rng(1), 30_000, scale)
    table = explorer.analyse(data, methods=["ipw", "complete_case"], estimand="overall_mean", draws=2).table
    assert table.estimate[2] == approx(y[:, 2].mean(), abs=0.008)
    assert table.estimate[5] < y[:, 2].mean() - 0.1


def test_a_baseline_is_not_the_previous_change_from_it():
    table = wide()[0].assign(base=lambda d: d.base + 20)
    steps = [
        table.assign(visit=v, first=table.base * (v == "v1"), later=table[p] * (v != "v1"), stay=table[v].notna() * 1.0)
        for p, v in zip(["base", *VISITS], VISITS, strict=False)
    ]
    fit = smf.logit("stay ~ visit + arm + first + later", pd.concat(steps)).fit(disp=0)
    weights = 1 / np.prod([fit.predict(step) for step in steps], axis=0)
    expected = smf.wls("v3 ~ arm + base", table, weights=weights).fit().params.iloc[1]
    assert last(loaded(table, change=True), "ipw", by_arm=False, draws=2).estimate == approx(expected)


def test_sparse_cells_do_not_bias_the_imputing_methods():
    """Weighted GEE needs no y-model, so on the same trials it shows what the bias should be."""
    methods = ["wgee", "bang_robins", "mi_gee", "drmi"]
    options = {"cases": "both_right", "intervals": False, "correlation": "independence", "workers": 1}
    runs = explorer.simulate("daniel_binary", runs=40, methods=methods, **options).runs
    estimates = runs.pivot(index="run", columns="method", values="estimate")
    for method in methods[1:]:
        assert abs((estimates[method] - estimates.wgee).mean()) < 0.05


def test_a_stratified_trial_keeps_its_null():
    def draw(rng, size):
        arm, stratum = np.arange(size) % 2, (np.arange(size) // 2 % 2) * 1.0
        seen = rng.random((size, 1)) > (0.1 + 0.5 * arm * stratum)[:, None]
        return simulated(3 * stratum[:, None] + rng.normal(size=(size, 1)), seen, arm, {"stratum": stratum})

    options = {"adjust": ["stratum"], "draws": 40}
    scenario = explorer.Scenario("strata", draw, {"1 - 0": 0.0}, 200, ("mi", "aipw_i"), options)
    study = explorer.simulate(scenario, runs=100, workers=1)
    assert all(within_error(rows.estimate, 0) for _, rows in study.runs.groupby("method"))
    assert (study.table.coverage > 0.88).all()


def test_jump_to_reference_in_the_reference_arm_changes_nothing():
    options = {"y": "arm * (baseline + history)", "draws": 20}
    for method in ("mi", "conditional_mean"):
        plain, jumping = (
            last(trial(size=120), method, assumption=rule, inference="bootstrap", **options)
            for rule in (None, {"A": "j2r"})
        )
        assert (jumping.estimate, jumping.se) == (plain.estimate, plain.se)
        assert "assumption (for everyone who left, it is the same as MAR)" in jumping.notes["not_applied"]
    assert plain.estimate == approx(last(trial(size=120), "paik", **options).estimate, abs=1e-6)


def test_asthma_with_slopes_for_each_arm():
    options = {"y": "arm * (baseline + history)", "assumption": {"Placebo": "j2r"}}
    assert last(explorer.load(shared("asthma.dta")), "mi", **options).estimate == approx(0.327, abs=0.005)


def test_antidepressant_with_a_covariance_for_each_arm():
    row = last(antidepressant(), "conditional_mean", assumption="j2r", covariance_by_arm=True)
    assert [row.estimate, row.se] == approx([-2.10783, 0.86589], abs=3e-4)  # rbmi, same_cov = FALSE


def test_antidepressant_responders():
    options = RISKS | {"responder": "<= -7"}
    failing = last(
        antidepressant(),
        "mi",
        assumption="j2r",
        shift=-40,
        shift_scale="log_odds",
        shift_gaps=True,
        draws=50,
        **options,
    )
    assert failing.estimate == approx(0.169, abs=5e-4)
    points = last(antidepressant(), "mi", shift={"DRUG": 3}, shift_scale="outcome", y_form="regression", **options)
    assert points.estimate == approx(0.159, abs=0.003)


def test_rubins_interval_for_responders_is_said_to_be_wide_where_many_are_unseen():
    def warned(**options):
        table = with_notes(explorer.analyse(explorer.dataset("btheb"), methods=["mi"], draws=50, **options))
        return list(has_note(table, "rubin_wide_when_cut"))

    normal = {"responder": "<= 10", "y_form": "regression"}
    assert warned(**normal) == [False, True, True, True]
    assert not any(warned(**normal, inference="bootstrap") + warned(responder="<= 10") + warned())


def test_the_responder_warning_counts_the_unseen_in_the_rows_own_arms():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": np.repeat(["A", "B", "C"], 100), "v1": rng.normal(size=300)})
    table.loc[[0, 100, *range(200, 250)], "v1"] = np.nan
    data = explorer.load(table, outcome=["v1"], arm="arm", reference="A")
    rows = with_notes(
        explorer.analyse(data, methods=["mi"], responder="<= 0", y_form="regression", draws=20)
    ).set_index("contrast")
    assert has_note(rows, "rubin_wide_when_cut").to_dict() == {"B - A": False, "C - A": True}


def test_many_small_sites_widen_a_sandwich_and_cast_doubt_on_an_odds_ratio():
    sites = {"site": lambda d: "s" + (d.id // 2 % 25).astype(str)}
    measured, yes_no = (loaded(wide(binary=binary)[0].assign(**sites)) for binary in (False, True))
    sandwich, jackknife = (last(measured, "gee", adjust=["site"], inference=kind) for kind in (None, "jackknife"))
    assert last(measured, "gee", adjust=["site"], small_sample=False).se < 0.9 * sandwich.se < 0.9 * jackknife.se
    assert "many_terms" in last(yes_no, "complete_case", adjust=["site"]).notes
    assert "many_terms" not in last(yes_no, "complete_case", adjust=["x"]).notes


@pytest.mark.parametrize("method", ["complete_case", "gee", "ipw"])
def test_a_site_with_nobody_seen_leaves_the_odds_ratio_alone(method):
    table = wide(400, binary=True)[0]
    alone = table.index[table.v3.isna()][0]
    table.loc[alone, "site"] = "east"
    options = {"adjust": ["site"], "pi": "arm", "inference": "sandwich", "small_sample": False}
    row, without = (last(loaded(rows), method, **options) for rows in (table, table.drop(alone)))
    assert [row.estimate, row.se] == approx([without.estimate, without.se], rel=1e-3)
    assert "not_estimable" in last(loaded(table), method, **options, **RISKS).notes


@pytest.mark.parametrize("method", ["mmrm", "gee", "mi_gee"])
def test_a_mean_without_the_arm_compares_nothing(method):
    row = last(trial(), method, mean="visit + baseline", better="lower", margin=1, draws=4)
    assert (np.isnan(row.estimate), row.verdict) == (True, "")
    assert "fixed_at_zero" in row.notes


def test_a_margin_on_the_wrong_scale_is_refused():
    for options in ({"margin": 0.1}, RISKS | {"margin": 10}):
        with pytest.raises(explorer.ExplorerError, match="margin"):
            explorer.analyse(trial(binary=True), methods="gee", better="higher", **options)


def test_a_tipping_analysis_says_which_options_it_did_not_apply():
    options = {"method": "mmrm", "assumption": "j2r", "shift_kind": "growing"}
    point, grid = explorer.tipping_point(trial(), **options), explorer.tipping_map(trial(), {"B": [0, 1]}, **options)
    assert (
        point.note
        == grid.note[0]
        == "Not applied: assumption (only multiple imputation and the conditional mean take it)."
    )
    assert "note" not in explorer.tipping_map(trial(), {"B": [0, 1]}, method="mmrm")


def test_the_report_names_the_joint_model_and_only_the_covariates_that_entered(tmp_path):
    result = explorer.analyse(trial(), methods="mi", assumption="j2r", y="arm + x + previous", pi="site", draws=4)
    text = written(result, tmp_path).text
    assert "The joint normal model had arm and x at each visit, and one covariance" in text
    assert "previous outcome" not in text
    assert list(notes_of(result)) == ["covariates"]


def test_printed_and_notebook_results_carry_the_rows_warnings():
    assert "GEE: With few events" in repr(explorer.analyse(case("no_events"), methods="gee"))
    shown = explorer.analyse(explorer.dataset("btheb"), methods="mi", draws=20)._repr_html_()
    assert re.search(r">\d+\.\d% of imputed values lie outside 0 to 63\.<", shown)
