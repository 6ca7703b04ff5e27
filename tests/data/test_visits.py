"""The visits' order, times and baseline; pseudo-visits; and windows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import explorer
from tests.data.trials import PEOPLE, WEEKS, Y, answered, assert_right, long, wide
from tests.helpers import notes_of

UNKNOWN = ["Baseline", "Mwisho", "Kati", "Ziada"]
COMPLETERS = long(UNKNOWN).query("id < 115")


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["Ausgangswert", "6 Wochen", "3 Monate", "1 Jahr"], [6, 13.04, 52.18]),
        (["Inclusion", "J15", "S4", "M3"], [15, 28, 91.31]),
        (["基线", "第2周", "第12周", "6个月"], [2, 12, 26.09]),
        (["Исходно", "2 недели", "6 недель", "3 месяца"], [2, 6, 13.04]),
        (["Baseline", "Week 1 Day 4", "Week 2 Day 1", "Week 2 Day 4"], [11, 15, 18]),
        (["Baseline", "Cycle 1 Day 15", "Cycle 2 Day 1", "Cycle 2 Day 15"], [1, 2, 3]),
        (["Ｗｅｅｋ ０", "Ｗｅｅｋ ２", "Ｗｅｅｋ ４", "Ｗｅｅｋ １２"], [2, 4, 12]),
    ],
)
def test_labels_alone_give_order_and_times(labels, times):
    trial = explorer.load(long(labels).sample(frac=1, random_state=0))
    assert_right(trial)
    assert list(trial.times) == approx(times, abs=0.01)


@pytest.mark.parametrize(
    "evidence",
    [
        lambda table: table.assign(visit=pd.Categorical(table.visit, UNKNOWN)),
        lambda table: table.assign(visit_no=table.visit.map(UNKNOWN.index)),
        lambda table: table.assign(seen=[f"2024-0{UNKNOWN.index(label) + 1}-15" for label in table.visit]),
    ],
)
def test_metadata_orders_labels_that_say_nothing(evidence):
    shuffled = COMPLETERS.sample(frac=1, random_state=0)
    assert "order_unsure" in notes_of(explorer.load(shuffled))
    trial = explorer.load(evidence(shuffled), outcome="score")
    assert (list(trial.visits), trial.warnings) == (UNKNOWN[1:], ())


def test_row_order_settles_nothing_alone_but_does_with_attendance():
    assert "only by their order in the file" in notes_of(explorer.load(COMPLETERS))["order_unsure"]
    assert_right(explorer.load(long(UNKNOWN)))


def test_conflicting_evidence_is_named():
    backwards = long(UNKNOWN).assign(visit=lambda d: d.visit.replace({"Kati": "Ziada", "Ziada": "Kati"}))
    table = backwards.sort_values(["id", "visit"], key=lambda d: d.map(UNKNOWN.index) if d.name == "visit" else d)
    trial = answered(table, "order_unsure", "Ziada is before Kati")
    assert_right(trial)


def test_numbers_that_follow_the_alphabet_do_not_overrule_the_labels():
    labels = ["Baseline", "Week 2", "Week 4", "Week 12"]
    assert_right(explorer.load(long(labels).assign(visit=lambda d: pd.Categorical(d.visit, ordered=True))))


def test_two_spellings_of_a_visit_are_one():
    table = long()
    table.loc[(table.visit == "Week 4") & (table.id > 110), "visit"] = "wk4"
    assert_right(explorer.load(table))


@pytest.mark.parametrize(
    ("labels", "code"),
    [(["Visit 1", "Visit 2", "Visit 3", "Visit 4"], "no_baseline_found"), (["Awali", *WEEKS[1:]], "baseline_unsure")],
)
def test_a_first_visit_that_may_be_the_baseline_is_asked_about(labels, code):
    assert_right(answered(long(labels), code, labels[0]))


def test_any_visit_can_be_the_baseline_and_times_can_be_given():
    trial = explorer.load(long(), baseline="Week 2", times=[10, 30])
    np.testing.assert_array_equal(np.column_stack([trial.baseline, trial.y]), Y[:, 1:])
    assert list(trial.times) == [10, 30]
    with pytest.raises(explorer.ExplorerError, match="3 times for the follow-up visits 'Week 4', 'Week 8'"):
        explorer.load(long(), baseline="Week 2", times=[1, 2, 3])


def with_visit(label, values):
    return pd.concat([long(), PEOPLE.assign(visit=label, score=values).dropna()])


LAST = pd.DataFrame(Y).ffill(axis=1)[3]


@pytest.mark.parametrize("label", ["Mwisho", "Visit 99", "Week 99"])
def test_a_copy_of_the_last_value_is_left_out_whatever_it_is_called(label):
    assert_right(explorer.load(with_visit(label, LAST)))
    assert explorer.load(with_visit(label, LAST), visits=[*WEEKS, label]).visits[-1] == label


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ((LAST + 0.7).where(np.isnan(Y[:, 3])), "pseudo_visit"),
        (LAST + 0.7 * np.isnan(Y[:, 3]), "pseudo_visit"),
        (LAST + 0.7, "attendance_rises"),
        ((LAST + 0.7).where(PEOPLE.id < 104), "pseudo_visit"),
    ],
)
def test_other_pseudo_visits_are_asked_about(values, code):
    assert_right(answered(with_visit("Mwisho", values), code, "Leave it out"))


def test_a_yes_no_visit_that_happens_to_repeat_the_one_before_stays():
    table = wide().assign(**{week: (Y[:, 0] > 30) + 0 * Y[:, i] for i, week in enumerate(WEEKS)})
    assert explorer.load(table).visits == tuple(WEEKS[1:])


def on_days():
    table = long([0, 14, 28, 56])
    jitter = np.random.default_rng(1).integers(-3, 4, len(table)) * (table.visit > 0)
    return table.assign(visit=table.visit.astype(int) + jitter)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d%b%Y", "serial", "timestamp"])
def test_dates_are_counted_from_each_subjects_first_visit(form):
    table = on_days()
    days = table.visit + 11 * (table.id - 100)
    dates = pd.Timestamp("2023-01-01") + pd.to_timedelta(days, "D")
    table["visit"] = {"serial": days + 44927, "timestamp": dates}[form] if "%" not in form else dates.dt.strftime(form)
    trial = answered(table, "windows_guessed", "These are the planned times")
    assert_right(trial)
    assert trial.visit_title(0) == "day 14"


def test_the_first_date_is_no_baseline_if_that_has_a_column_with_other_values():
    table = on_days().assign(base=lambda d: Y[d.id - 101, 0]).query("visit > 0")
    table["visit"] = pd.Timestamp("2023-01-01") + pd.to_timedelta(table.visit + 11 * table.id, "D")
    trial = explorer.load(table, windows=[0, 14, 42])
    np.testing.assert_array_equal(trial.y, Y[:22, 1:])
    assert "first_date_not_baseline" in notes_of(trial)


def test_the_last_window_has_an_end():
    table = pd.concat([on_days(), PEOPLE[-1:].assign(visit=300, score=1.5)])
    assert_right(answered(table, "last_window_guessed", "It ends at 70", windows=[0, 14, 28, 56]))
    assert explorer.load(table, windows=[0, 14, 28, 56], window_end=300).y[-1, -1] == 1.5


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["cd40", "cd48", "cd420", "cd496"], [8, 20, 96]),
        (["phq9.0", "phq9.1", "phq9.3", "phq9.12"], [1, 3, 12]),
        (["bl_sf36", "m1_sf36", "m3_sf36", "m12_sf36"], [1, 3, 12]),
        (["painBaseline", "painWeek2", "painWeek4", "painWeek12"], [2, 4, 12]),
        (["HbA1c (baseline)", "HbA1c (3 mo)", "HbA1c (6 mo)", "HbA1c (1 yr)"], [3, 6, 12]),
    ],
)
def test_a_wide_family_is_found_whole(names, times):
    trial = explorer.load(wide(names).assign(stratum1=[0, 1, 2] * 8, stratum2=[0, 0, 1] * 8).iloc[:, ::-1])
    assert_right(trial)
    assert list(trial.times) == approx(times)
    assert list(trial.covariates) == ["age", "stratum1", "stratum2"]


def test_a_family_member_in_unknown_words_is_a_visit_and_never_a_covariate():
    table = wide(["pain_bl", "pain_w2", "pain_w4", "pain_mwisho"]).assign(pain_change=Y[:, 3] - Y[:, 0])
    assert_right(answered(table, "column_like_visit", "It is the outcome at a visit"))
    assert list(explorer.load(wide(), outcome=["Week 4", "Week 8"]).covariates) == ["age"]


def test_listed_columns_keep_their_order_but_one_against_their_names_is_doubted():
    listed = ["Week 8", "Week 2", "Week 4"]
    assert list(explorer.load(wide(), outcome=listed).visits) == listed
    assert_right(answered(wide(), "order_against_names", "Go by the names", outcome=listed))


def with_first_visit(label):
    return pd.concat([PEOPLE.assign(visit=label, score=Y[:, 0] + 1), long()]).sort_values("id", kind="stable")


@pytest.mark.parametrize("label", ["Run-in Week 2", "2 weeks before surgery", "Day -14"])
def test_a_timed_visit_before_the_baseline_is_left_out(label):
    assert_right(explorer.load(with_first_visit(label)))


def test_a_visit_that_only_the_rows_put_before_the_baseline_is_asked_about():
    assert_right(answered(with_first_visit("Uchunguzi"), "seems_before_baseline", "It is before the baseline"))
    assert_right(answered(with_first_visit("Washout Week 1"), "order_unsure", "Washout Week 1 is before Baseline"))


def test_a_follow_up_that_counts_from_the_end_of_treatment():
    labels = ["Baseline", "Week 6", "Week 12", "Follow-up Month 1"]
    assert_right(answered(long(labels), "order_unsure", "This order is right"))


@pytest.mark.parametrize(
    ("labels", "times"),
    [(["0", "30m", "1h", "2h"], [30, 60, 120]), (["0", "6/52", "3/12", "12/12"], [6, 13.04, 52.18])],
)
def test_clinical_shorthand_for_times(labels, times):
    assert list(explorer.load(long(labels)).times) == approx(times, abs=0.01)


def test_visit_numbers_that_the_labels_show_to_be_codes_are_no_times():
    labels = ["Baseline", "Week 2", "Week 4", "End of Study"]
    for numbers, times in (([1, 101, 102, 199], [1, 2, 3]), ([0, 2, 4, 12], [2, 4, 12])):
        table = long(labels).assign(
            visitn=lambda d, numbers=numbers: d.visit.map(dict(zip(labels, numbers, strict=True)))
        )
        assert list(explorer.load(table).times) == times


def test_a_dated_baseline_with_no_score_still_starts_the_clock():
    table = on_days().assign(score=lambda d: d.score.mask((d.visit == 0) & (d.id < 105)))
    table["visit"] = pd.Timestamp("2023-01-01") + pd.to_timedelta(table.visit + 11 * table.id, "D")
    np.testing.assert_array_equal(explorer.load(table).y, Y[:, 1:])


def test_a_last_visit_of_one_subject_is_asked_about():
    assert_right(
        answered(with_visit("Week 80", (LAST + 1).where(PEOPLE.id == 101)), "attendance_falls", "Leave it out")
    )


def test_a_covariate_like_the_outcome_among_its_columns_is_asked_about():
    table = wide(["Baseline", "Mwisho", "Week 4", "Week 8"]).assign(Mwisho=Y[:, 0] - 1)
    trial = answered(table, "covariate_like_outcome", "It is the outcome at a visit")
    assert trial.visits == ("Mwisho", "Week 4", "Week 8")
