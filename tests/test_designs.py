"""Deaths, ongoing trials, clusters and parts of periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import mannwhitneyu

import explorer
from explorer.simulation.designs import cluster_trial, dying_trial, exacerbation_trial, interim_trial
from tests.data.trials import Y, long, wide
from tests.helpers import SAMPLES, last, notes_of, shared
from tests.report.files import read

CLUSTERS = explorer.load(SAMPLES / "cases" / "clusters.csv")
ONE_COUNT = explorer.load(SAMPLES / "cases" / "one_count.csv", kind="count", exposure="years")
DYING = dying_trial(np.random.default_rng(3), 240)
INTERIM, FINISHED = interim_trial(np.random.default_rng(3), 4000)
START = pd.Timestamp("2024-01-01")


def dated():
    """Subjects start a week apart. Those from 115 on miss week 8, from 119 on week 4, and 123 and 124 week 2."""
    rows = long()
    start = START + pd.to_timedelta(7 * (rows.id - 101), "D")
    weeks = rows.visit.str.extract(r"(\d)")[0].fillna(0).astype(int)
    return rows.assign(TRTSDT=start.dt.strftime("%F"), ADT=(start + pd.to_timedelta(7 * weeks, "D")).dt.strftime("%F"))


def test_randomised_practices_get_the_jackknife_of_practices():
    row = last(CLUSTERS, "mmrm")
    assert (row.estimate, row.se, row.df) == approx((0.79, 1.77, 10), abs=0.005)
    assert list(explorer.analyse(CLUSTERS, draws=40).table.query("visit == '12' and method != 'locf'").se) == approx(
        [1.8] * 5, abs=0.1
    )
    assert "intracluster correlation" in notes_of(explorer.analyse(CLUSTERS, methods="locf"))["clusters_randomised"]


@pytest.mark.parametrize("options", [{"adjust": "practice"}, {"mean": "visit * arm + practice"}])
def test_adjusting_for_the_cluster_is_not_estimable(options):
    row = last(CLUSTERS, "mmrm", **options)
    assert np.isnan(row.estimate) and "arms_not_estimable" in row.notes


def test_a_shift_keeps_what_clusters_add_to_the_variance():
    options = {"responder": "<= 25", "shift_scale": "log_odds", "draws": 40}
    for method in ("mi", "ipw"):
        assert last(CLUSTERS, method, shift={"Active": 3}, **options).se > 0.8 * last(CLUSTERS, method, **options).se


@settings(max_examples=25)
@given(size=st.integers(2, 5), seed=st.integers(0, 10**6))
def test_many_small_sites_are_never_taken_for_clusters(size, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"site": np.arange(60) // size, "arm": rng.permutation(["Placebo", "Drug"] * 30)})
    assert explorer.load(table.assign(week1=rng.normal(size=60), week2=rng.normal(size=60))).clusters is None


def test_a_dose_is_no_cluster_and_an_unnamed_grouping_is_asked_about():
    table = pd.read_csv(SAMPLES / "cases" / "clusters.csv")
    assert explorer.load(table.assign(practice=table.arm.map({"Placebo": 0, "Active": 20}))).clusters is None
    trial = explorer.load(table.rename(columns={"practice": "unit"}))
    assert trial.clusters.number == 12 and "cluster_guessed" in notes_of(trial)


def test_one_count_each_agrees_with_glm_nb():
    assert ONE_COUNT.left.sum() == 278
    assert last(ONE_COUNT, "mi").estimate == approx(0.4714, abs=0.003)
    assert last(ONE_COUNT, "mi", assumption="j2r").estimate == approx(0.6092, abs=0.003)
    completed = explorer.analyse(ONE_COUNT, methods="mi", draws=5, shift={"Active": -3}).completed("mi")
    assert (completed.completed >= completed.observed).all() and set(completed.exposure) == {1}
    assert np.isnan(last(ONE_COUNT, "aipw_i").estimate)


def test_the_cdisc_pilot_cut_in_september_2013():
    rows, subjects = (pyreadstat.read_xport(shared(f"cdisc_{name}.xpt"))[0] for name in ("adqscibc", "adsl"))
    cut = pd.Timestamp("2013-09-01")
    rows, subjects = rows[pd.to_datetime(rows.ADT) <= cut], subjects[pd.to_datetime(subjects.TRTSDT) <= cut]
    status = np.where(pd.to_datetime(subjects.RFENDT) > cut, "ONGOING", "ENDED")
    trial = explorer.load(rows, subjects=subjects.assign(EOSSTT=status), death=None)
    assert (trial.ended[:, -1].sum(), trial.not_due[:, -1].sum(), trial.left[:, -1].sum()) == (99, 36, 63)
    assert explorer.load(rows, subjects=subjects.assign(EOSSTT=status)).left[:, -1].sum() == 61  # Two had died.


@pytest.mark.parametrize("options", [{}, {"shift": {"Treated": -10}}, {"assumption": "j2r"}])
def test_an_interim_cut_foretells_the_finished_trial(options):
    def moved(trial):
        return last(trial, "mi", draws=20, **options).estimate - last(trial, "mi", draws=20).estimate * bool(options)

    assert moved(INTERIM) == approx(moved(FINISHED), abs=0.2 if options else 0.4)
    assert INTERIM.retention == approx(FINISHED.retention, abs=0.02)


def test_the_weights_of_an_interim_cut_stand_for_those_not_yet_due():
    rows = explorer.analyse(INTERIM, methods=["mmrm", "ipw", "aipw_i"], draws=4).profiles.query("visit == '3'")
    assert rows.groupby("arm").estimate.std().max() < 0.2


def test_among_survivors_each_visit_is_that_of_those_alive_then():
    trial, options = DYING.trial, {"methods": ["complete_case", "mmrm"], "shift": {"Treated": -3}, "by_arm": False}
    table = explorer.analyse(trial, **options).table
    for t, visit in enumerate(trial.visits):
        rows = pd.DataFrame(trial.y[:, : t + 1], columns=trial.visits[: t + 1]).assign(b=trial.baseline)
        rows = rows.assign(arm=np.array(trial.arms)[trial.arm])[~trial.dead[:, t]]
        alone = explorer.analyse(explorer.load(rows, outcome=trial.visits[: t + 1], baseline="b"), **options).table
        assert list(table[table.visit == visit].estimate) == approx(
            list(alone[alone.visit == visit].estimate), abs=1e-4
        )
    tipping = explorer.tipping_point(trial, method="mmrm", visit="1", by_arm=False)
    at_tipping = explorer.analyse(trial, methods="mmrm", shift={"Treated": tipping.shift}, by_arm=False).table
    assert at_tipping.p[0] == approx(0.05, abs=1e-4)


def test_with_nobody_lost_the_win_probability_is_mann_and_whitneys():
    trial = DYING.with_all_seen("worst")
    table = explorer.analyse(trial, after_death="worst", draws=2).table
    for t in range(3):
        ranked = np.where(trial.dead[:, t], trial.deaths.time - 1000, trial.y[:, t])
        assert table.estimate[t] == approx(mannwhitneyu(ranked[trial.arm == 1], ranked[trial.arm == 0])[0] / 120**2)
    mirrored = replace(trial, y=-trial.y, baseline=-trial.baseline, better="lower")
    assert list(explorer.analyse(mirrored, after_death="worst", draws=2).table.estimate) == approx(list(table.estimate))


def test_a_shift_moves_the_wins_of_the_living_alone():
    worse, same = (last(DYING.trial, "mi", after_death="worst", draws=20, shift={"Treated": d}) for d in (-500, 0))
    assert same.estimate - DYING.trial.left[DYING.trial.arm == 1, -1].mean() < worse.estimate < same.estimate - 0.05


def test_had_nobody_died_is_what_an_mmrm_does_unasked():
    unasked = last(replace(DYING.trial, deaths=None), "mmrm", shift=2)
    assert last(DYING.trial, "mmrm", after_death="hypothetical", shift=2).estimate == unasked.estimate


@pytest.mark.parametrize(
    "column",
    [
        {"reason": {119: "Died", 115: "Moved away"}},
        {"DTHFL": {119: "Y"}},
        {"DTHDY": {119: 20}},
        {"alive": dict.fromkeys(range(101, 125), 1) | {119: 0}},
        {"DTHDT": {119: "2024-05-25"}},
        {"death": {119: "Week 4"}},
    ],
)
def test_a_death_is_read_however_it_is_recorded(column):
    ((name, values),) = column.items()
    rows = dated()
    trial = explorer.load(rows.assign(**{name: rows.id.map(values)}), **{"death": name} if name == "death" else {})
    assert np.argwhere(trial.dead).tolist() == [[18, 1], [18, 2]] and name not in trial.covariates
    assert trial.left[:, -1].sum() == np.isnan(Y[:, -1]).sum() - 1 and not trial.warnings


@pytest.mark.parametrize("reason", ["Withdrawal (not death)", "Fear of death", "Near-fatal overdose"])
def test_a_reason_that_only_mentions_death_is_none(reason):
    assert explorer.load(long().assign(reason=lambda rows: rows.id.map({119: reason}))).deaths is None


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("roles", [{}, {"missing": ["Died"]}])
def test_a_death_that_is_written_in_place_of_an_outcome_is_read_saved_and_scripted(layout, roles, tmp_path):
    def rows_with(cells):
        rows = pd.DataFrame(cells, columns=["week 1", "week 2", "week 3"]).assign(id=range(240), arm=DYING.trial.arm)
        return rows if layout == "wide" else rows.melt(["id", "arm"], var_name="visit", value_name="score")

    cells, dead = DYING.trial.y.round(1).astype(object), DYING.trial.dead
    cells[dead & (dead.cumsum(axis=1) == 1)] = "Died"
    data = rows_with(cells)
    trial = explorer.load(data, **roles)
    assert (trial.dead == dead).all() and explorer.load(data, death=None, **roles).deaths is None
    result = explorer.analyse(trial, methods="mmrm")
    result.save(tmp_path / "saved.json")
    exec(result.code(), names := {"data": data})
    for again in (explorer.reopen(tmp_path / "saved.json", data), names["result"]):
        pd.testing.assert_frame_equal(again.table, result.table)
    cells[np.flatnonzero(DYING.trial.seen.all(axis=1))[0], 0] = "Died"
    with pytest.raises(explorer.ExplorerError, match="died before their outcome"):
        explorer.load(rows_with(cells), **roles)


def two_measures(layout, mark, in_both):
    """Deaths are marked among the scores, and perhaps among the distances."""
    scores = np.where(DYING.trial.dead, mark, DYING.trial.y.round(1).astype(object))
    walks = np.where(DYING.trial.dead & in_both, mark, (9 * DYING.trial.y).round().astype(object))
    table = pd.DataFrame({"id": range(240), "arm": DYING.trial.arm, "score_0": DYING.trial.baseline})
    for t in range(3):
        table[f"score_{t + 1}"], table[f"walk_{t + 1}"] = scores[:, t], walks[:, t]
    table = table.assign(walk_0=9 * table.score_0).infer_objects()
    if layout == "wide":
        return table, lambda name: [f"{name}_{t}" for t in range(4)]
    return pd.wide_to_long(table, ["score", "walk"], "id", "visit", sep="_").reset_index(), lambda name: name


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_death_among_one_measure_holds_for_another_whose_later_visits_are_no_covariates(layout):
    table, columns = two_measures(layout, "died", in_both=False)
    trial = explorer.load(table, outcome=columns("walk"))
    assert (trial.dead == DYING.trial.dead).all() and "score_1" not in trial.covariates
    assert (explorer.load(table, **trial.roles).dead == trial.dead).all()


def test_a_status_for_everyone_goes_before_marks_for_some():
    table, columns = two_measures("wide", "died", in_both=False)
    table = table.assign(status=np.where(DYING.trial.dead[:, -1], "Died", "Alive"))
    table[:120] = table[:120].replace("died", np.nan)
    assert (explorer.load(table, outcome=columns("score")).dead[:, -1] == DYING.trial.dead[:, -1]).all()


def test_somebody_elses_death_in_a_covariate_is_none():
    mothers_age = pd.Series(50 + np.arange(len(Y)), dtype=object).where(~np.isnan(Y[:, -1]), "deceased")
    assert explorer.load(wide().assign(mother=mothers_age)).deaths is None


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_a_code_for_death_that_the_file_declares_missing_is_a_death(layout, kind, tmp_path):
    code = {"sav": -8.0, "dta": "d"}[kind]
    table, columns = two_measures(layout, code, in_both=True)
    marked = [name for name in table if name.startswith(("score", "walk")) and not name.endswith("0")]
    declared = {"missing_ranges" if kind == "sav" else "missing_user_values": {name: [code] for name in marked}}
    labels = {name: {code: "Died"} for name in marked}
    getattr(pyreadstat, f"write_{kind}")(
        table, path := tmp_path / f"trial.{kind}", variable_value_labels=labels, **declared
    )
    assert (explorer.load(path, outcome=columns("score")).dead == DYING.trial.dead).all()


def test_weighting_as_if_nobody_had_died_multiplies_the_chances_of_surviving_and_of_staying():
    trial = dying_trial(np.random.default_rng(1), 600).trial
    before = np.column_stack([trial.baseline, trial.y[:, :-1]])
    who, visit = np.nonzero(~np.isnan(before))
    rows = pd.DataFrame({"who": who, "visit": visit, "arm": trial.arm[who], "previous": before[who, visit]})
    rows = rows.assign(alive=~trial.dead[who, visit] * 1, seen=trial.seen[who, visit] * 1)
    terms = "~ C(visit) + arm * previous"
    fits = [smf.logit(f"alive {terms}", rows), smf.logit(f"seen {terms}", rows[rows.alive == 1])]
    chances = np.prod([model.fit(disp=False).predict(rows) for model in fits], axis=0)
    ends = pd.DataFrame({"y": trial.y[:, -1], "arm": trial.arm, "baseline": trial.baseline})
    weights = 1 / pd.Series(chances).groupby(who).prod()
    expected = smf.wls("y ~ arm + baseline", ends, weights=weights).fit().params["arm"]
    assert last(trial, "ipw", after_death="hypothetical", draws=20).estimate == approx(expected, abs=1e-5)


def test_a_death_that_cannot_be_placed_does_not_undo_leaving():
    rows = long().assign(
        reason=lambda rows: rows.id.map({119: "Moved"}), DTHDT=lambda rows: rows.id.map({119: "2030-01-01"})
    )
    assert explorer.load(rows).left[18, -1]


def test_survivors_at_an_interim_cut_are_those_of_the_finished_trial():
    finished = dying_trial(np.random.default_rng(2), 20_000).trial
    ongoing = (np.arange(20_000) % 4 < 2) & finished.seen[:, 0]
    later = ongoing[:, None] & (np.arange(3) > 0)
    deaths = finished.deaths._replace(cells=finished.dead & ~later)
    interim = replace(finished, y=np.where(later, np.nan, finished.y), deaths=deaths, ongoing=ongoing)
    means = [
        explorer.analyse(one, methods="mi", draws=4).profiles.query("visit == '3'").estimate
        for one in (interim, finished)
    ]
    assert list(means[0]) == approx(list(means[1]), abs=0.35)
    with pytest.raises(explorer.ExplorerError, match="ongoing trial"):
        explorer.analyse(interim, after_death="worst")


def test_a_leaver_who_dies_later_has_left_until_then():
    rows = dated()
    trial = explorer.load(rows.assign(DTHDT=rows.id.map({119: "2024-06-20"})))
    assert (list(trial.left[18]), list(trial.dead[18])) == ([False, True, False], [False, False, True])


def test_who_is_ongoing_is_read_from_a_status_a_reason_or_the_cut_off():
    rows = dated().query("ADT <= '2024-06-11'")
    status = rows.id.map(lambda one: "Ongoing" if one > 116 else "Withdrew" if one > 114 else "Completed")
    for trial in (explorer.load(rows.assign(EOSSTT=status)), explorer.load(rows.assign(reason=status))):
        assert list(trial.subjects[trial.left[:, -1]]) == ["115", "116"] and not trial.warnings
    by_date = explorer.load(rows, cutoff="2024-06-11")
    assert list(by_date.subjects[by_date.left[:, -1]]) == ["115", "119"]


@pytest.mark.parametrize(
    ("table", "roles", "words"),
    [
        (dated().assign(DTHDT=lambda rows: rows.id.map({101: "2024-01-20"})), {}, "'101' died before their outcome"),
        (dated(), {"cutoff": "2023-05-01"}, "before anyone's first visit"),
        (dated(), {"cutoff": "2024-03-01"}, "dated after the cut-off"),
        (dated(), {"cutoff": "soon"}, "not a date"),
        (wide(), {"cutoff": "2024-03-01"}, "needs each subject's first date"),
        (wide().assign(ward=wide().arm + "s"), {"cluster": "ward", "arm": "arm"}, "two clusters an arm"),
        (wide().assign(ward=np.arange(24) // 4), {"cluster": "ward"}, "more than one arm"),
    ],
)
def test_an_impossible_design_is_refused_with_its_cause(table, roles, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.load(table, **roles)


DESIGNS = {
    "survivors": (DYING.trial, {}, "among those who were alive then"),
    "worst": (DYING.trial, {"after_death": "worst"}, "of 100 pairs"),
    "hypothetical": (DYING.trial, {"after_death": "hypothetical"}, "imagines that those who died had lived"),
    "responders who die": (DYING.trial, {"responder": ">= 58"}, "had died"),
    "interim": (interim_trial(np.random.default_rng(1), 200)[0], {}, "not yet due"),
    "clusters": (cluster_trial(np.random.default_rng(1), 3), {}, "in 6 clusters"),
    "parts": (exacerbation_trial(np.random.default_rng(1), 200), {}, "left within a period"),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_report_tells_of_the_design(design, tmp_path):
    trial, options, words = DESIGNS[design]
    result = explorer.analyse(trial, draws=20, **options)
    assert result.table.se.notna().all()
    result.report(tmp_path / "report.docx")
    text = read(tmp_path / "report.docx").text
    assert words in text and "could not be worked out" not in text


def test_the_question_about_death_is_saved_and_scripted(tmp_path):
    result = explorer.analyse(explorer.dataset("heart_failure_simulated"), after_death="worst", draws=20)
    result.save(tmp_path / "saved.json")
    pd.testing.assert_frame_equal(explorer.reopen(tmp_path / "saved.json").table, result.table)
    exec(result.code(), names := {})
    pd.testing.assert_frame_equal(names["result"].table, result.table)
