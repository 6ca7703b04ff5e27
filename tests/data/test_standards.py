"""ADaM's variants, stacked imputations, and columns that only keep a file's books."""

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.data.doubts import Question
from tests.data.trials import Y, assert_right, long, wide
from tests.helpers import notes_of

NAMES = {"id": "USUBJID", "arm": "TRTP", "age": "AGE", "visit": "AVISIT", "score": "AVAL"}
ADAM = long().rename(columns=NAMES).assign(PARAMCD="SCORE")
OUTSIDERS = ADAM[:8].assign(USUBJID=lambda rows: rows.USUBJID + 900)
IS_BASELINE = ADAM.AVISIT == "Baseline"
ADAM_VARIANTS = {
    "ITTPFL": pd.concat([ADAM.assign(ITTPFL="Y"), OUTSIDERS.assign(ITTPFL="N")]),
    "ITTRFL": pd.concat([ADAM.assign(ITTRFL="Y"), OUTSIDERS.assign(ITTRFL="")]),
    "ANL02FL": pd.concat([ADAM.assign(ANL02FL="Y"), ADAM[~IS_BASELINE][:9].assign(ANL02FL="", AVAL=1.0)]),
    "AVALC alone": ADAM.assign(AVALC=ADAM.AVAL.astype(str)).drop(columns="AVAL"),
    "TRTP varies": ADAM.assign(TRT01P=ADAM.TRTP, TRTP=ADAM.TRTP.mask(ADAM.AVISIT == "Week 8", "Drug")),
    "no AVISIT at baseline": ADAM.assign(ABLFL=np.where(IS_BASELINE, "Y", ""), AVISIT=ADAM.AVISIT.mask(IS_BASELINE)),
    "averages": ADAM.assign(DTYPE=np.where(ADAM.AVISIT == "Week 4", "AVERAGE", "")),
    "screen failures": pd.concat([ADAM, OUTSIDERS.assign(TRTP="Screen Failure")]),
}


@pytest.mark.parametrize("variant", ADAM_VARIANTS)
def test_adam_is_read_by_its_guide(variant):
    assert_right(explorer.load(ADAM_VARIANTS[variant]), quiet=False)


@pytest.mark.parametrize("column", [".imp", "Imputation_", "_mi_m"])
def test_of_stacked_imputations_only_the_original_is_the_trial(column):
    copies = [wide().fillna(20 + number).assign(**{column: number}) for number in (1, 2, 3)]
    assert_right(explorer.load(pd.concat([wide().assign(**{column: 0}), *copies])))


def test_imputations_without_their_original_are_refused():
    with pytest.raises(explorer.ExplorerError, match="imput"):
        explorer.load(pd.concat([wide().fillna(20 + number).assign(_Imputation_=number) for number in (1, 2, 3)]))


def test_statuses_numbers_and_remarks_are_no_covariates():
    table = pd.concat([wide().assign(id=wide().id + 100 * copy) for copy in range(3)], ignore_index=True)
    has_left = table["Week 8"].isna()
    table["finished"] = np.where(has_left & (table.index % 5 > 0), "No", "Yes")
    table["row"] = range(len(table))
    table["aside"] = pd.Series(["Late", "Rang twice"] * 4)
    assert list(explorer.load(table).covariates) == ["age"]


def test_an_outcome_is_not_taken_merely_because_it_varies():
    rows = long()
    rows["pulse"] = np.random.default_rng(1).integers(55, 95, len(rows))
    with pytest.raises(Question) as asked:
        explorer.load(rows.rename(columns={"score": "womac"}).assign(row=range(len(rows))))
    assert [answer.label for answer in asked.value.answers] == ["womac", "pulse"]
    assert asked.value.answers[0].preview.startswith(f"{Y[0, 0]:g}, ")


def test_of_x_and_non_x_the_event_is_x():
    rows = long().assign(score=lambda rows: np.where(rows.score > 27, "Sleeper", "Non-sleeper"))
    trial = explorer.load(rows)
    assert np.nansum(trial.y) == (Y[:, 1:] > 27).sum() and not trial.doubts


def test_visits_in_scientific_notation():
    assert_right(explorer.load(long(["0E+00", "2E+00", "4E+00", "8E+00"]).rename(columns={"visit": "week"})))


def test_a_slip_in_the_reasons_does_not_lose_the_deaths():
    rows = long().assign(reason=lambda rows: rows.id.map({119: "Died", 115: "Moved"}))
    rows.loc[(rows.id == 115).idxmax(), "reason"] = "Moved away"
    with pytest.raises(explorer.ExplorerError, match="one value for each subject"):
        explorer.load(rows)


def test_a_baseline_that_few_have_is_questioned():
    table = wide()
    table.loc[4:, "Baseline"] = np.nan
    assert "baseline_scarce" in notes_of(explorer.load(table))


def test_the_arm_as_randomised_comes_before_the_treatment_received():
    table = wide().rename(columns={"arm": "allocated"})
    table.insert(1, "treatment", table.allocated.mask(table.index < 4, "Placebo"))
    assert_right(trial := explorer.load(table), quiet=False)
    assert [answer.label for answer in trial.doubts[0].answers] == ["allocated", "treatment"]


@pytest.mark.parametrize(("column", "mark"), [("LOCFFL", "Y"), ("IMPTYPE", "LOCF")])
def test_rows_that_were_carried_forward_are_left_out_whatever_marks_them(column, mark):
    filled = wide().ffill(axis=1).melt(["id", "arm", "age"], var_name="visit", value_name="score")
    assert_right(explorer.load(filled.assign(**{column: np.where(np.isnan(Y.T.ravel()), mark, "")})), quiet=False)


def test_a_code_within_the_scale_that_nobody_leaves_is_missing():
    table = wide()
    table.iloc[:, 3:] = (table.iloc[:, 3:] + 65).fillna(99)
    assert (~explorer.load(table).seen).sum() == np.isnan(Y).sum()


def test_a_baseline_column_of_another_measure_does_not_displace_the_first_visit():
    rows = long([0, 2, 4, 8]).rename(columns={"visit": "week"})
    assert_right(explorer.load(rows.assign(baseline=80 + rows.id * 7 % 5)), quiet=False)


def test_nd_beside_a_detection_limit_is_not_detected_until_the_user_says_otherwise():
    rows = long().astype({"score": object})
    rows.loc[[1, 2], "score"] = ["<15", "ND"]
    assert list(explorer.load(rows).y[0, :2]) == [7.5, 6.6]  # ND names no limit, so the lowest value, 13.2, stands in.
    assert np.isnan(explorer.load(rows, missing=["ND"]).y[0, 1])
