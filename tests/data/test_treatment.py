"""Reading who stopped treatment, what they took, and the auxiliary variables."""

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.core.note import Level
from tests.helpers import notes_of

WEEKS = [4, 8, 12]
LABELS = [f"Week {week}" for week in WEEKS]
# By subject: the position of the first visit off treatment, and how many visits they attended.
STOP = np.array([3, 1, 2, 3, 0, 3, 1, 3] * 2)
ATTENDED = np.array([3, 3, 3, 1, 3, 3, 2, 3] * 2)


def long_table():
    rng = np.random.default_rng(0)
    rows = [
        {"id": i, "arm": ["Placebo", "Drug"][i // 8], "visit": LABELS[t], "base": 20 + i % 5, "is_off": t >= STOP[i]}
        for i in range(16)
        for t in range(ATTENDED[i])
    ]
    return pd.DataFrame(rows).assign(score=rng.normal(20, 3, len(rows)), pulse=rng.normal(70, 5, len(rows)).round())


def wide_table():
    table = long_table().pivot(index=["id", "arm", "base"], columns="visit", values=["score", "pulse", "is_off"])
    table.columns = [f"{name}_w{label.split()[1]}" for name, label in table.columns]
    return table[[f"{name}_w{week}" for name in ("score", "pulse", "is_off") for week in WEEKS]].reset_index()


def read(table, **roles):
    outcome = "score" if "visit" in table else [f"score_w{week}" for week in WEEKS]
    return explorer.load(table, outcome=outcome, baseline="base", covariates=None, **roles)


@pytest.mark.parametrize(
    ("name", "off", "on"),
    [
        ("OFFTRT", 1, 0),
        ("OFFTRT", "Y", "N"),
        ("OFFTRT", "Y", None),
        ("ONTRTFL", None, "Y"),
        ("on_drug", 0, 1),
        ("x", "Off", "On"),
    ],
)
def test_a_flag_on_each_row(name, off, on):
    table = long_table()
    table[name] = [off if is_off else on for is_off in table.is_off]
    trial = read(table.sample(frac=1, random_state=0), off_treatment=name)
    assert list(trial.stop) == list(STOP)
    assert "not recorded at 6 visits, which inherit the last known state" in notes_of(trial)["state_inherited"]
    assert not trial.warnings


def test_an_empty_flag_at_a_missed_visit_is_no_stop():
    missed = pd.DataFrame({"id": 3, "arm": "Placebo", "visit": LABELS[1:], "base": 23})
    table = pd.concat([long_table().assign(ONTRTFL=lambda rows: np.where(rows.is_off, None, "Y")), missed])
    assert list(read(table, off_treatment="ONTRTFL").stop) == list(STOP)
    assert list(read(table, off_treatment="ONTRTFL", off_after_leaving=True).stop) == list(np.minimum(STOP, ATTENDED))


@pytest.mark.parametrize("spelling", [[*LABELS, None], [*WEEKS, None], [*map(str.upper, LABELS), "never"]])
def test_the_first_visit_off_for_each_subject(spelling):
    table = long_table().assign(first=lambda rows: np.array(spelling, object)[STOP[rows.id]])
    assert list(read(table, off_treatment="first").stop) == list(STOP)
    without_week_8 = read(table, off_treatment="first", visits=["Week 4", "Week 12"])
    assert list(without_week_8.stop) == list(np.array([0, 1, 1, 2])[STOP])


def test_a_flag_for_each_subject_means_by_the_last_visit():
    trial = read(wide_table().assign(offtrt=(STOP < 3) | (ATTENDED == 1)), off_treatment="offtrt")
    assert list(trial.stop[:8]) == [3, 2, 2, 1, 2, 3, 2, 3]
    in_long = read(long_table().assign(offtrt=lambda rows: STOP[rows.id] < 3), off_treatment="offtrt")
    assert "If they stopped earlier" in notes_of(in_long)["off_by_last_visit"]


@pytest.mark.parametrize("as_text", [True, False])
def test_the_date_of_the_last_dose(as_text):
    table = long_table()
    start = 22_000 + 3 * table.id
    days = {
        "TRTSDT": start,
        "ADT": start + 7 * table.visit.str[5:].astype(int),
        "TRTEDT": start + 28 * STOP[table.id] + 10,
    }
    for name, day in days.items():
        table[name] = (pd.Timestamp("1960-01-01") + pd.to_timedelta(day, "D")).astype(str) if as_text else day
    assert list(read(table, off_treatment="TRTEDT").stop) == list(STOP)
    assert list(read(table, off_treatment="TRTEDT", grace_days=20).stop) == list(np.minimum(STOP + 1, 3))
    assert list(read(table.drop(columns="TRTSDT"), off_treatment="TRTEDT").stop) == list(STOP)
    completed = table.assign(reason=np.where(table.id == 1, "Completed", "Adverse event"))
    trial = read(completed, off_treatment="TRTEDT")
    assert trial.stop[1] == 3 and "1 subject completed, by reason" in notes_of(trial)["completers_stopped_early"]
    status = completed.assign(EOTSTT=np.where(STOP[table.id] < 3, "DISCONTINUED", "COMPLETED"))
    assert list(read(status, off_treatment="TRTEDT").stop) == list(STOP)
    assert "By TRTEDT, 14 outcomes were measured off treatment" in notes_of(read(table))["stopping_offered"]


@pytest.mark.parametrize(
    ("name", "off", "on"),
    [
        ("COMPLFL", "N", "Y"),
        ("adherent", "no", "yes"),
        ("noncompliant", 1, 0),
        ("DISCFL", "Y", None),
        ("EOTSTT", "DISCONTINUED", "COMPLETED"),
    ],
)
def test_a_subjects_flag_is_read_the_right_way_round(name, off, on):
    table = long_table()
    table[name] = [off if STOP[i] < 3 else on for i in table.id]
    trial = read(table, off_treatment=name)
    assert (list(trial.stop < 3), trial.stop.min(), trial.doubts) == (list(STOP < 3), 2, [])


def test_a_flag_whose_direction_is_unclear_is_asked_about():
    by_subject = long_table().assign(flag=lambda rows: STOP[rows.id] == 3)
    other = read(by_subject, off_treatment="flag").doubts[0].answers[1].roles
    assert list(read(by_subject, off_treatment="flag", **other).stop < 3) == list(STOP < 3)
    by_row = long_table().assign(flag=lambda rows: np.where(rows.is_off, 0, 1), code=lambda rows: rows.is_off + 1)
    with pytest.raises(explorer.ExplorerError, match=r'more subjects resume it than stop it.*give off_value="0"'):
        read(by_row, off_treatment="flag")
    assert list(read(by_row, off_treatment="flag", off_value=0).stop) == list(STOP)
    assert list(read(by_row, off_treatment="code", off_value=2).stop) == list(STOP)


def test_a_stop_at_a_visit_that_is_not_used_is_kept():
    trial = read(long_table(), off_treatment="is_off", visits=["Week 4", "Week 12"])
    assert list(trial.stop) == list(np.array([0, 1, 1, 2])[STOP])
    ending = pd.DataFrame(
        {"id": [3], "arm": "Placebo", "visit": "Early termination", "base": 23, "is_off": True, "score": 20.0}
    )
    assert read(pd.concat([long_table(), ending]), off_treatment="is_off").stop[3] == 1


def test_an_analysis_flag_that_hides_the_stops_is_warned_of():
    table = long_table().rename(columns={"id": "USUBJID", "visit": "AVISIT", "score": "AVAL", "base": "BASE"})
    table["ONTRTFL"] = table["ANL01FL"] = np.where(table.is_off, None, "Y")
    assert (
        "14 rows off treatment were removed by ANL01FL"
        in notes_of(explorer.load(table, off_treatment="ONTRTFL"))["stops_filtered_out"]
    )
    kept = explorer.load(table, off_treatment="ONTRTFL", where={"ANL01FL": ["Y", ""]})
    assert (list(kept.stop), kept.warnings) == (list(STOP), ())


def test_going_back_on_treatment_is_warned_of():
    table = long_table()
    table.loc[0, "is_off"] = True
    trial = read(table, off_treatment="is_off")
    assert trial.stop[0] == 0
    assert "1 subject went back on treatment" in notes_of(trial)["resumed_treatment"]


def test_wide_and_long_give_the_same_trial():
    def columns(name):
        return [f"{name}_w{week}" for week in WEEKS]

    table = wide_table()
    for week in WEEKS:
        table[f"took_w{week}"] = table[f"is_off_w{week}"].map({True: "none", False: "study drug"})
    wide = read(
        table, off_treatment=columns("is_off"), taken=columns("took"), auxiliary={"pulse": columns("pulse")[::-1]}
    )
    rows = long_table().assign(took=lambda rows: np.where(rows.is_off, "none", "study drug"))
    long = read(rows, off_treatment="is_off", taken="took", auxiliary=["PULSE"])
    assert list(wide.stop) == list(long.stop) == list(STOP)
    assert np.array_equal(wide.taken.codes, long.taken.codes)
    assert np.array_equal(np.array(long.taken.names)[long.taken.codes] == "none", long.off)
    assert np.array_equal(wide.auxiliary["pulse"].values, long.auxiliary["pulse"].values, equal_nan=True)


def test_a_wide_auxiliary_is_paired_by_name_with_the_baseline_too():
    table = wide_table().rename(columns={"base": "score_w0"}).assign(pulse_w0=np.arange(16.0) + 60)
    outcome = [f"score_w{week}" for week in WEEKS]
    trial = explorer.load(
        table, outcome=outcome, baseline="score_w0", auxiliary={"pulse": ["pulse_w0", "pulse_w4", "pulse_w8"]}
    )
    values, baseline = trial.auxiliary["pulse"]
    assert (list(baseline), list(values[:, 0])) == (list(table.pulse_w0), list(table.pulse_w4))
    assert np.isnan(values[:, 2]).all()


def test_columns_are_offered_and_never_taken_unasked():
    table = long_table().assign(
        ONTRTFL=lambda rows: np.where(rows.is_off, "N", "Y"), change=lambda rows: rows.score - rows.base
    )
    trial = read(table)
    assert (trial.stop, trial.auxiliary) == (None, {})
    offered = [answer.roles for offer in trial.noted(Level.OFFER) for answer in offer.answers]
    assert offered == [{"off_treatment": ["ONTRTFL"]}, {"auxiliary": {"pulse": ["pulse"]}}]
    assert not read(table, **offered[0], **offered[1]).noted(Level.OFFER)
    flags = {f"is_off_w{week}": lambda rows, week=week: rows[f"is_off_w{week}"].astype(float) for week in WEEKS}
    in_wide = [offer.answers[0].roles for offer in read(wide_table().assign(**flags)).noted(Level.OFFER)]
    assert in_wide == [{"off_treatment": list(flags)}, {"auxiliary": {"pulse": [f"pulse_w{week}" for week in WEEKS]}}]


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ({"off_treatment": "pulse"}, "does not say whether a visit is off"),
        ({"off_treatment": "arm"}, "no flag, date or visit"),
        ({"off_treatment": "score"}, "two roles"),
        ({"auxiliary": {"both": ["is_off", "pulse"]}}, "needs"),
        ({"off_treatment": "ended"}, "each visit needs its own date"),
        ({"off_after_leaving": True}, "need off_treatment"),
        ({"auxiliary": "mood"}, "numbers or two labels"),
        ({"auxiliary": "plse"}, "Did you mean 'pulse'"),
    ],
)
def test_a_column_that_cannot_have_the_role_is_explained(roles, words):
    table = long_table().assign(ended="2024-03-01", mood=lambda rows: rows.visit.str.replace("Week ", "mood "))
    with pytest.raises(explorer.ExplorerError, match=words):
        read(table, **roles)
