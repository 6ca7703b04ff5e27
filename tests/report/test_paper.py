"""What a report says of the trial is what the file holds, and its methods are those that were fitted."""

import re

import numpy as np
import pandas as pd
import pptx
import pyreadstat
import pytest
from pytest import approx

import explorer
from explorer.core.family import Link
from explorer.methods.registry import METHODS
from explorer.report.paper import appendix, baseline, flow, results, sensitivity, summary
from explorer.report.paper.assumptions import warnings_of
from explorer.report.paper.methods_text import methods_text
from explorer.report.paper.references import REFERENCES, cited
from explorer.report.paper.reported import Reported
from tests.helpers import ROOT, VISITS, loaded, long, trial, wide
from tests.outcomes import count_table, counted, graded, graded_table
from tests.report.files import numbers, written


def reported(data, **options):
    result = explorer.analyse(data, **{"methods": "mi", "draws": 5} | options)
    return Reported(result._engine, result._setup, patient_data=False)


def methods(data, **options):
    return " ".join(methods_text(reported(data, **options)))


def test_the_flow_has_the_files_counts_and_reasons():
    rows = pd.read_csv(ROOT / "datasets" / "diabetes_regimens_simulated.csv").query("arm == 'New' and month == 18")
    left, stopped = rows[rows.hba1c.isna()], rows[rows.off_treatment.astype(bool)]
    data = explorer.dataset("diabetes_regimens_simulated")
    boxes = flow.blocks(reported(data, strategy="hypothetical"))[0].arms[1]
    counts = [len(rows), len(stopped), len(left), len(rows) - len(left), len(rows)]
    assert [numbers(box.heading)[-1] for box in boxes] == counts
    assert boxes[2].lines[:-1] == [
        f"{name.capitalize()}: {count}" for name, count in left.reason.value_counts().items()
    ]
    assert boxes[-1].lines == [f"Outcome at month 18 set aside: {stopped.hba1c.notna().sum()}"]


def test_rare_reasons_are_pooled_but_a_death_is_not():
    table = wide(120)[0]
    left = table.index[table.v3.isna() & (table.arm == "B")]
    table.loc[left, "why"] = ["Death", *["Withdrew"] * 5, *(f"moved to town {at}" for at in left[6:])]
    _, died, left_for, *_ = flow.blocks(reported(loaded(table, reason="why")))[0].arms[1]
    assert died[0] == "Died before v3: 1"
    assert left_for.lines == ["Withdrew: 5", f"Other reasons: {len(left) - 6}"]


def test_a_reason_that_one_person_gave_is_not_quoted():
    table = wide(60)[0]
    left = table.index[table.v3.isna() & (table.arm == "B")]
    table.loc[left, "why"] = ["Moved to Leeds", "Died at home", *["Withdrew"] * (len(left) - 2)]
    lines = flow.blocks(reported(loaded(table, reason="why", death=None)))[0].arms[1][1].lines
    assert lines == [f"Withdrew: {len(left) - 2}", "Death: 1", "Other reasons: 1"]


@pytest.mark.parametrize("by", [None, "site"])
def test_the_outcome_of_a_lone_subject_is_withheld_unless_asked(by, tmp_path):
    table = wide(60, leave=-9)[0].assign(site=lambda rows: np.where(rows.id < 2, "lone", "rest"))
    table.loc[1, "v3"] = 31.37
    if by is None:
        table.loc[(table.arm == "B") & (table.id > 1), "v3"] = np.nan
    result = explorer.analyse(loaded(table.drop(columns="base"), baseline=None), methods="complete_case", by=by)
    assert "31.37" in written(result, tmp_path, patient_data=True).text
    text = written(result, tmp_path, ".pptx").text
    assert "Fewer than 3 were measured" in text and not [
        value for value in numbers(text) if 30 < value < 33 and value % 1
    ]
    charts = [
        shape.chart
        for slide in pptx.Presentation(tmp_path / "report.pptx").slides
        for shape in slide.shapes
        if getattr(shape, "has_chart", False)
    ]
    assert max(value or 0 for chart in charts for series in chart.plots[0].series for value in series.values) < 30


def test_a_readers_warning_quotes_no_cell_and_gives_no_code():
    table = long(wide(60)[0]).astype({"score": object})
    table.loc[4, "score"] = "refused, see Dr Smith"
    data = explorer.load(table, outcome="score", baseline="base", reference="A")
    assert "Dr Smith" in " ".join(data.warnings)
    said = " ".join(warnings_of(reported(data, methods="mmrm")))
    assert "[text withheld]" in said and "Smith" not in said and "missing=" not in said


@pytest.mark.parametrize(("method", "needed"), [("mi", []), ("gee", ["v1"]), ("complete_case", ["v3"])])
def test_those_analysed_are_those_whom_the_main_method_uses(method, needed):
    table = wide(100)[0]
    box = flow.blocks(reported(loaded(table), methods=method))[0].arms[0][-1]
    assert numbers(box.heading)[-1] == len(table[table.arm == "A"].dropna(subset=needed))


def test_locf_leaves_out_of_the_flow_those_with_nothing_to_carry():
    table = wide(100, binary=True)[0]
    found = reported(loaded(table), methods="locf")
    lacking = table[table.arm == "A"].v1.isna().sum()
    box = flow.blocks(found)[0].arms[0][-1]
    assert box == (f"Analysed: {50 - lacking}", [f"Left out, with nothing to carry forward: {lacking}"])
    assert "left it out if there was none" in " ".join(methods_text(found))


def test_the_numbers_seen_say_which_of_them_went_unused():
    table = wide(100)[0]
    table.loc[table.index[table.v3.notna() & (table.arm == "A")][:4], "v1"] = np.nan
    found = reported(loaded(table), methods="ipw", gaps="cut")
    assert flow.blocks(found)[0].arms[0][-1].lines == ["Followed only until a missed visit: 4"]
    assert "followed a missed visit were not analysed" in results.blocks(found)[0].note
    assert "not analysed" not in results.blocks(reported(loaded(table), methods="mmrm", gaps="cut"))[0].note
    assert "at every visit" in results.blocks(reported(loaded(table), methods="complete_case", completers=True))[0].note


def test_the_tables_of_a_composite_say_that_it_is_one():
    data = explorer.dataset("diabetes_regimens_simulated")
    means, comparisons, *_ = results.blocks(reported(data, strategy="composite", responder="< 7.05"))
    assert "as failures" in means.caption and "less those that the strategy counted as failures" in means.note
    assert "counting those who stopped treatment as failures" in comparisons.note


def test_a_strategy_by_reason_stands_among_the_others():
    data = explorer.dataset("diabetes_regimens_simulated")
    found = reported(data, methods="mmrm", strategy={"started insulin": "hypothetical"})
    label, _, estimate, *_ = results.question(found)[-1].rows[-1]
    assert label.startswith("As chosen") and estimate == results.blocks(found)[1].rows[-1][3]


def test_a_change_from_baseline_is_called_one():
    table = wide(80)[0]
    table[VISITS] = table[VISITS].sub(table.base, axis=0)
    said = methods(loaded(table, change=True), methods="bocf")
    assert "The outcome was change in" in said and "gave each missed visit a change of zero" in said


def test_the_methods_of_counts_and_grades_own_to_their_sandwich_and_their_weights():
    assert "sandwich variance within each" in methods(counted(count_table(80)[0]))
    table = graded_table(120)[0]
    table.loc[table.index[table.v3.notna()][:9], "v2"] = np.nan
    said = methods(graded(table), methods="ipw", estimand="odds_ratio")
    assert "made up for by further weights" in said and "predicted from the earlier" not in said


@pytest.mark.parametrize(("mean", "shown"), [("arm + site", 1), ("arm * site", 0)])
@pytest.mark.parametrize("lone", ["a hospice", "the hospice"])  # The first category is the intercept's.
def test_no_coefficient_gives_away_a_category_of_one(mean, shown, lone, tmp_path):
    table = wide(80)[0]
    table.loc[table.index[table.v3.notna()][0], ["site", *VISITS]] = [lone, 50, 51, 52]
    result = explorer.analyse(loaded(table), methods="mmrm", estimand="coefficients", mean=mean)
    report = written(result, tmp_path)
    assert sum(bool(numbers(row[2])) for row in report.table("coefficients")[1:]) == shown
    assert "hospice" not in report.text


def test_the_missing_outcomes_are_counted_among_those_analysed_and_before_the_strategy():
    table = wide(100)[0].assign(x=lambda rows: rows.x.mask(rows.id < 6))
    missing = table[VISITS][6:].isna().sum().sum()
    assert f"Of 282 planned outcomes, {missing} (" in methods(loaded(table), adjust="x", missing_covariates="remove")
    data = explorer.dataset("diabetes_regimens_simulated")
    said = methods(data, strategy="composite", responder="< 7.05")
    assert f"planned outcomes, {np.isnan(data.y).sum()} (" in said and "counted as failures" in said


def test_no_main_result_is_claimed_when_no_method_fits():
    found = reported(trial(), methods="mmrm", responder="> 0")
    assert "could be fitted" in summary.source(found) and "main results" not in " ".join(methods_text(found))


def test_a_lone_subject_is_withheld_from_coefficients_and_from_other_strategies():
    table = wide(60, leave=-9)[0]
    table["off"] = (table.arm == "B") & (table.id > 1)
    data = loaded(table, off_treatment="off")
    found = reported(data, methods="mmrm", strategy="hypothetical", estimand="coefficients")
    assert np.isnan(found.main.estimate[[not row.profile for row in found.main.rows]]).all()
    policy, hypothetical = results.question(reported(data, methods="mmrm"))[-1].rows
    assert numbers(policy[2]) and hypothetical[2] == "–"


def test_a_category_of_one_subject_is_not_named(tmp_path):
    table = wide(80)[0]
    table.loc[3, "site"] = "Mrs Jones's home"
    result = explorer.analyse(loaded(table), methods="ipw", draws=5)
    assert "Jones" not in written(result, tmp_path).text
    [balance] = appendix._balance(Reported(result._engine, result._setup, patient_data=False))
    assert "site (south)" in balance.chart.y_ticks.values() and "Jones" not in str(balance.chart.y_ticks)


def test_a_margin_on_risks_is_in_the_units_of_the_table():
    said = methods(trial(binary=True), estimand="risk_difference", margin=0.1, better="higher")
    assert "lay above −10 percentage points" in said


def test_the_tipping_curve_follows_the_arm_that_has_leavers():
    table, full = wide(120)
    table.loc[table.arm == "B", VISITS] = full[table.arm == "B"]
    tipping = explorer.tipping_point(loaded(table), arm="A", method="mmrm").shift
    assert numbers(sensitivity.blocks(reported(loaded(table), methods="mmrm"))[1].note)[0] == approx(tipping, abs=0.01)


def test_a_model_of_two_visits_can_be_the_main_method(tmp_path):
    result = explorer.analyse(explorer.dataset("fluvoxamine"), methods="dale_selection", draws=5)
    rows = written(result, tmp_path, ".pptx").table("Least-squares means")[2:]
    assert [numbers(row[2])[0] for row in rows] == approx(list(result.profiles.estimate), abs=0.0051)


def test_scenarios_are_among_the_methods():
    said = methods(trial(), methods="mmrm", scenarios={"Worst": {"method": "mi", "assumption": "j2r"}})
    assert "“Worst”, by multiple imputation, under jump to reference" in said and "joint normal model had" in said
    assert "In the scenarios, standard errors came from Rubin's rules" in said


def test_results_that_include_a_shift_or_an_assumption_say_so():
    found = results.blocks(reported(trial(), methods=["locf", "mi"], shift={"A": 2}, assumption="j2r"))
    for block in found:
        assert "shifted from their predictions by 2 outcome units for A" in block.note
    assert all(table.caption.endswith("assuming jump to reference, with a shift") for table in found[:2])
    assert "For multiple imputation, the outcomes" in found[3].note
    assert not any("shift" in block.note + block.caption for block in results.blocks(reported(trial())))


def test_those_without_a_covariate_are_shown_leaving_the_analysis():
    table = wide(100)[0].assign(x=lambda rows: rows.x.mask(rows.id < 6))
    box = flow.blocks(reported(loaded(table), adjust="x", missing_covariates="remove"))[0].arms[0][-1]
    assert box == ("Analysed: 47", ["Left out, for a missing covariate: 3"])


def test_the_baseline_table_is_pandas_own_and_folds_many_sites():
    table = wide(400)[0].assign(site=lambda rows: "site " + (rows.id**2 % 37).astype(str))
    rows = {row[0]: row[1:] for row in baseline.blocks(reported(loaded(table)))[1].rows}
    groups = [table[table.v3.notna()], table[table.v3.isna()]]
    sites = [name for name in rows if name.startswith("Site")]
    assert len(sites) == 6 and sites[-1] == f"Site: {table.site.nunique() - 5} others"
    for position, group in enumerate(groups):
        assert numbers(rows["X"][position]) == approx([group.x.mean(), group.x.std()], abs=0.0051)
        assert sum(numbers(rows[name][position])[0] for name in sites) == len(group)
        assert numbers(rows[sites[0]][position])[0] == (group.site == sites[0].removeprefix("Site: ")).sum()


def test_the_baseline_table_has_the_labels_of_a_statistical_file(tmp_path):
    table = wide(80)[0].assign(AGE=lambda rows: 40.0 + rows.id % 30).rename(columns={"x": "BMIBL"})
    pyreadstat.write_sav(table, path := tmp_path / "trial.sav", column_labels={"BMIBL": "Baseline BMI", "AGE": "Age"})
    rows = baseline.blocks(reported(explorer.load(path, covariates=["BMIBL", "AGE"])))[0].rows
    assert [row[0] for row in rows[-2:]] == ["Baseline BMI [BMIBL]", "Age"]


def test_each_supposition_in_the_table_is_an_analysis_under_that_shift():
    data = trial(size=100)
    table = sensitivity.blocks(reported(data, methods="mmrm"))[0]
    main, jump, *shifted = table.rows
    assert len(shifted) > 3 and jump[0] == "Jump to reference"
    for said, _, estimate, _ in (main, *shifted):
        shift = sum(numbers(said)) * (-1 if "lower" in said else 1)
        row = explorer.analyse(data, methods="mmrm", shift={"B": shift}).table.iloc[-1]
        assert numbers(estimate) == approx([row.estimate, row.lower, row.upper], abs=0.0051)


def test_risk_differences_are_in_percentage_points_with_the_numbers_seen():
    table = wide(200, binary=True)[0]
    found = reported(loaded(table), estimand="risk_difference", methods="complete_case")
    comparisons = results.blocks(found)[1]
    seen = table.groupby("arm").v3.count()
    assert "percentage points" in comparisons.columns[3].heading
    assert comparisons.rows[-1][2] == f"{seen['B']} / {seen['A']}"
    assert numbers(comparisons.rows[-1][3])[0] == approx(100 * found.main.estimate[2], abs=0.051)


def test_the_summary_uses_a_method_that_was_asked_for_or_says_that_it_does_not():
    assert "by a mixed model" in summary.source(reported(trial(), methods=["locf", "mmrm"]))
    assert "under Results are by last observation" in summary.source(reported(trial(), methods="locf"))


def test_every_method_has_its_sources():
    assert {source for method in METHODS.values() for source in cited(method).split("; ")} <= REFERENCES.keys()


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"methods": "mmrm"}, "unstructured covariance matrix; and estimation by restricted maximum", "imputation"),
        (
            {"methods": "mmrm", "covariance": "ar1", "covariance_by_arm": True},
            "autoregressive covariance matrix for each arm",
            "unstructured",
        ),
        ({"methods": "mmrm", "df": "kenward_roger"}, "Kenward–Roger degrees", "Satterthwaite"),
        ({"methods": "mmrm", "inference": "bootstrap", "df": "kenward_roger"}, "5 bootstrap samples", "Kenward"),
        (
            {"methods": "mmrm", "mean": "time * arm", "adjust": "x"},
            "time, arm, x and the interaction of time with arm",
            "visit for",
        ),
        (
            {"methods": "ipw", "pi": "previous + I(x**2)", "truncate": 3},
            "previous outcome and the square of x, pooled",
            "outcome model",
        ),
        (
            {"methods": "ipw", "pi": "I(previous > -0.5) + log(x + 9) + spline(baseline, 2)"},
            "whether the previous outcome was above −0.5, the logarithm of x (after adding 9) and a natural cubic "
            "spline of the baseline value (2 degrees of freedom)",
            "I(",
        ),
        ({"methods": "ipw", "truncate": 3}, "capped at 3", "Rubin"),
        ({"truncate": 3, "pi": "x"}, "over 5 imputations", "dropout model"),
        ({"y": "arm + previous", "level": 0.9}, "at each visit on arm and the previous outcome", "95%"),
        ({"assumption": {"B": "cr"}}, "“copy reference” for B (Carpenter", "were missing at random"),
        ({"assumption": "maintained", "maintained": 0.6, "decay": 0.5}, "(0.3 at the first visit off", "that share"),
        ({"assumption": "washout"}, "predicted from baseline alone", "Carpenter"),
        ({"methods": "mmrm", "shift": {"B": 1}}, "missing at random (except as stated below)", "missing at random."),
        ({"responder": "> 0"}, "linear regression of the measured outcome", "logistic one"),
        ({"methods": "mi_gee"}, "the sandwich variance within each", "the model"),
        (
            {"methods": ["locf", "paik"], "shift": {"B": -1.5}},
            "For Paik's sequential regression imputation, the outcomes missing after leaving were shifted from their "
            "predictions by −1.5",
            "For LOCF",
        ),
        ({"shift": {"B": 1}, "shift_kind": "growing"}, "times the number of visits missed so far", "carried"),
        ({"methods": "gee", "correlation": "exchangeable"}, "an exchangeable working correlation", "independence"),
        ({"methods": "complete_case", "completers": True}, "measured at every visit", "measured at each visit"),
    ],
)
def test_the_methods_say_what_was_fitted_and_nothing_else(options, said, unsaid):
    text = methods(trial(size=100), **options)
    assert said in text and unsaid not in text.partition("We also analysed these scenarios")[0]


@pytest.mark.parametrize(
    ("name", "said"), [("btheb", "at 2, 3, 5 and 8 months in"), ("epilepsy_simulated", "at weeks 4, 8, 12 and 16 in")]
)
def test_the_methods_name_the_visits_unit_once_and_quote_no_formula(name, said):
    text = methods(explorer.dataset(name))
    assert said in text and "log(" not in text


def test_coefficients_have_the_readers_names():
    found = reported(explorer.dataset("btheb"), methods="mmrm", estimand="coefficients", mean="visit * arm")
    assert results.blocks(found)[1].rows[-1][0] == "8 months × Beat the Blues"
    assert found.coefficient_title("site[a:b]:time") == "Site[a:b] × time"


def test_a_table_of_methods_spells_out_its_abbreviations():
    table = results.blocks(reported(trial(), methods=["mmrm", "mi", "locf"]))[-2]
    assert table.note.endswith("MMRM, mixed model for repeated measures; LOCF, last observation carried forward.")


def test_the_methods_are_prose_for_every_method():
    continuous = [method.id for method in METHODS.values() if Link.IDENTITY in method.links]
    for text in (
        methods(trial(size=150), methods=continuous),
        methods(explorer.dataset("fluvoxamine"), methods=[name for name in METHODS if name not in continuous]),
    ):
        assert not re.findall(r"\w_\w|§|\+|\*|π|: [A-Z]|\.\.|  |None", text)


def test_numbers_that_are_not_finite_are_not_printed_as_numbers():
    found = reported(trial(binary=True))
    interval = found.main.interval(0)
    assert found.effect(interval._replace(lower=1e-9, upper=np.inf)).endswith("(<0.01 to ∞)")
    assert found.effect(interval._make([np.nan] * 3)) == "–"
