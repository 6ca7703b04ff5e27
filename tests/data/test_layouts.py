"""ADaM, REDCap and workbooks."""

import re

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import explorer
from tests.data.trials import PEOPLE, WEEKS, Y, answered, assert_right, long, wide
from tests.helpers import notes_of

ADAM = long().rename(columns={"id": "USUBJID", "arm": "TRTP", "visit": "AVISIT", "score": "AVAL"})


def test_adam_duplicates_that_a_column_explains():
    table = pd.concat([ADAM.assign(ATPT="Pre-dose"), ADAM.assign(ATPT="2 h", AVAL=ADAM.AVAL + 1)])
    assert_right(answered(table, "They differ in 'ATPT'", "Keep ATPT: Pre-dose"))


def test_adam_baselines_that_are_flagged_at_different_visits():
    table = ADAM.assign(ABLFL=np.where(ADAM.AVISIT == "Baseline", "Y", ""))
    table["AVISIT"] = table.AVISIT.mask((table.ABLFL == "Y") & (table.USUBJID < 106), "Screening")
    assert_right(explorer.load(table))


def test_adam_keeps_the_randomised_unless_another_population_is_chosen():
    extra = ADAM[ADAM.USUBJID == 101].assign(USUBJID=900, ITTFL="N", PPROTFL="N")
    table = pd.concat([ADAM.assign(ITTFL="Y", PPROTFL=np.where(ADAM.USUBJID < 115, "Y", "N")), extra])
    assert_right(trial := explorer.load(table))
    assert "PPROTFL would leave out 10" in notes_of(trial)["other_populations"]
    assert [len(explorer.load(table, where=where).y) for where in ({"PPROTFL": "Y"}, {"ITTFL": ["Y", "N"]})] == [14, 25]


def test_a_labelled_redcap_export_with_arms_in_its_events():
    table = long()
    suffix = table.arm.map({"Placebo": " (Arm 2: Control)", "Drug": " (Arm 1: Exercise)"})
    export = pd.DataFrame(
        {"Nummer": table.id, "Event Name": table.visit + suffix, "Score": table.score, "Complete?": "Complete"}
    )
    assert_right(trial := explorer.load(export))
    assert trial.arms == ("Control", "Exercise")


def test_a_redcap_project_whose_visits_are_a_repeating_form():
    table = long()
    visits = table[["id", "score"]].assign(
        redcap_repeat_instrument="phq", redcap_repeat_instance=table.visit.map(WEEKS.index) + 1
    )
    export = pd.concat([PEOPLE.assign(enrolment_complete=2), visits.assign(phq_complete=2)])
    assert_right(answered(export, "no_baseline_found", "1", visit="redcap_repeat_instance"))
    assert "instance_as_visit" in notes_of(explorer.load(export))
    assert_right(explorer.load(export.assign(phq_when=export.redcap_repeat_instance.map(dict(enumerate(WEEKS, 1))))))


def workbook(path, rows, merges=(), **more_sheets):
    with xlsxwriter.Workbook(path) as book:
        for title, cells in (more_sheets or {"Data": rows}).items():
            sheet = book.add_worksheet(title)
            for place in merges:
                sheet.merge_range(place, "")
            for number, row in enumerate(cells):
                for column, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(number, column, cell[0], None, cell[1])
                    elif not pd.isna(cell):
                        sheet.write(number, column, cell)
    return path


def rows_of(table):
    return [list(table), *table.astype(object).to_numpy().tolist()]


@pytest.mark.parametrize(
    "header",
    [
        [["id", "arm", "age", "Week", None, None, None], [None, None, None, 0, 2, 4, 8]],
        [["id", "arm", "age", *WEEKS], [None, None, "(years)", *["(mmHg)"] * 4]],
        [[None, None, None, *WEEKS], ["id", "arm", "age", *["SBP"] * 4]],
    ],
)
def test_a_header_of_two_rows(header, tmp_path):
    assert_right(explorer.load(workbook(tmp_path / "a.xlsx", [["Trial 12"], [], *header, *rows_of(wide())[1:]])))


def test_two_measures_under_spanning_headers_are_offered(tmp_path):
    header = [[None, None, None, "Pain", None, None, None, "Sleep"], ["id", "arm", "age", *WEEKS, *WEEKS]]
    rows = [[*row, *(2 * Y[i])] for i, row in enumerate(rows_of(wide())[1:])]
    path = workbook(tmp_path / "a.xlsx", [*header, *rows])
    assert_right(answered(path, "Which columns hold the outcome", ", ".join(f"Pain {week}" for week in WEEKS)))


@pytest.mark.parametrize("name", ["Mean", "Wastani", None])
def test_summary_rows_are_known_by_their_name_or_their_numbers(name, tmp_path):
    rows = [list(wide())]
    for arm, part in wide().groupby("arm"):
        rows += [*rows_of(part)[1:], [name, arm, *part.iloc[:, 2:].mean().round(1)]]
    assert_right(trial := explorer.load(workbook(tmp_path / "a.xlsx", rows)))
    assert notes_of(trial)["summaries_skipped"].startswith("Skipped 2 rows of summaries (14, 27)")


def test_an_arm_merged_over_its_subjects(tmp_path):
    table = wide().sort_values("arm").assign(arm=lambda d: d.arm.mask(d.arm.duplicated()))
    assert_right(explorer.load(workbook(tmp_path / "a.xlsx", rows_of(table), merges=["B2:B13", "B14:B25"])))


def test_a_subject_written_only_on_their_first_row():
    table = long()
    assert_right(explorer.load(table.assign(id=table.id.mask(table.id.duplicated()))))


def test_a_sheet_for_each_visit_beside_one_of_patients(tmp_path):
    sheets = {"Read me": [["Scores are out of 60."]], "Patients": rows_of(PEOPLE)}
    sheets |= {week: rows_of(part[["id", "score"]]) for week, part in long().groupby("visit")}
    path = workbook(tmp_path / "a.xlsx", None, **sheets)
    assert_right(trial := explorer.load(path))
    assert_right(explorer.load(path, **trial.roles))
    assert explorer.load(path, combine=["Patients", "Baseline", "Week 8"]).visits == ("Week 8",)


def test_arms_on_their_own_sheets_with_subjects_numbered_in_each(tmp_path):
    sheets = {arm: rows_of(part.drop(columns="arm").assign(id=range(1, 13))) for arm, part in wide().groupby("arm")}
    assert_right(explorer.load(workbook(tmp_path / "a.xlsx", None, **sheets)))


def test_a_second_sheet_of_records_is_asked_about(tmp_path):
    events = pd.DataFrame({"id": [101, 101, 102, 104, 104, 109], "event": list("abcabc")})
    sheets = {"Patients": rows_of(PEOPLE), "Scores": rows_of(long()[["id", "visit", "score"]]), "AE": rows_of(events)}
    assert_right(
        answered(workbook(tmp_path / "a.xlsx", None, **sheets), "several tables", "Combine 'Patients', 'Scores'")
    )


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (("=1/0", "#DIV/0!"), "#DIV/0!"),
        (("=NA()", "#N/A"), "#N/A"),
        (("=A1+1", ""), "uncalculated"),
        (("=D2+1", 0), "uncalculated"),
    ],
)
def test_an_error_cell_is_no_missed_visit_until_the_user_says_so(cell, words, tmp_path):
    rows = rows_of(wide())
    rows[20][6] = cell
    path = workbook(tmp_path / "a.xlsx", rows)
    with pytest.raises(explorer.ExplorerError, match=f"Row 21, column 'Week 8'.*{words}"):
        explorer.load(path)
    assert_right(answered(path, words, "These visits were missed"))


def test_calculated_formulas_are_values_and_an_error_in_a_covariate_is_a_warning(tmp_path):
    rows = rows_of(wide())
    rows[1][3] = ("=1+1", Y[0, 0])
    rows[2][2] = ("=1/0", "#DIV/0!")
    assert_right(trial := explorer.load(workbook(tmp_path / "a.xlsx", rows)), quiet=False)
    assert len(trial.warnings) == 1 and re.fullmatch("age .* 1 cell, .*", notes_of(trial)["error_cells"])


def test_a_remark_in_the_sheets_far_corner(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx", engine="xlsxwriter") as writer:
        wide().to_excel(writer, sheet_name="Data", index=False, startrow=3, startcol=2)
        writer.sheets["Data"].write("XFD1048576", "checked")
    assert_right(trial := explorer.load(path))
    assert "Text below the table was skipped, from row 1048576." in notes_of(trial)["footer_skipped"]


def test_subjects_added_from_adsl_need_no_population_flag():
    followed = ADAM[ADAM.USUBJID < 123].assign(ITTFL="Y")
    assert len(explorer.load(followed, subjects=ADAM[["USUBJID", "TRTP"]].drop_duplicates()).y) == 24


def test_a_derived_baseline_record_is_still_the_baseline():
    is_baseline = ADAM.AVISIT == "Baseline"
    assert_right(
        explorer.load(ADAM.assign(ABLFL=np.where(is_baseline, "Y", ""), DTYPE=np.where(is_baseline, "LOV", "")))
    )


def test_imputed_rows_in_a_table_that_is_not_quite_adam_are_asked_about():
    filled = wide().ffill(axis=1).melt(list(PEOPLE), var_name="visit", value_name="score")
    filled["DTYPE"] = np.where(np.isnan(Y.T.ravel()), "LOCF", "")
    assert_right(answered(filled, "derived_rows", "They are imputed"))


def test_sheets_whose_headers_differ_in_spelling_are_combined(tmp_path):
    drug, placebo = (part.drop(columns="arm") for _, part in wide().groupby("arm"))
    sheets = {"Drug": rows_of(drug), "Placebo": rows_of(placebo.rename(columns={"Week 8": "wk8"}))}
    assert_right(explorer.load(workbook(tmp_path / "a.xlsx", None, **sheets)))


def test_a_subject_or_a_category_that_is_spelled_like_a_summary_stays():
    names = ["Max", "Min", *(f"Name{letter}" for letter in "abcdefghijklmnopqrstuv")]
    assert_right(explorer.load(wide().assign(id=names)))
    assert_right(explorer.load(wide().assign(id=[f"{'SD' if i < 4 else 'NY'}-{i}" for i in range(24)])))
    smokers = wide().drop(columns="id").assign(smoker=["N", "Y", "Y"] * 8)
    assert_right(explorer.load(smokers[["smoker", "arm", *WEEKS]]))


def test_a_sheet_of_excluded_subjects_or_of_events_is_not_pooled_unasked(tmp_path):
    events = pd.DataFrame({"id": [101, 101, 102, 104, 104, 109], "grade": [1, 2, 1, 3, 2, 1]})
    for other in (wide().assign(id=lambda d: d.id + 100)[:8], events):
        path = workbook(tmp_path / "a.xlsx", None, Data=rows_of(wide()), Other=rows_of(other))
        assert_right(answered(path, "several tables", "Data"))


def test_a_classic_redcap_project_with_a_repeating_form_for_events():
    export = wide(["hamd_0", "hamd_2", "hamd_4", "hamd_8"]).rename(columns={"id": "record_id"})
    events = {"record_id": [101, 101, 104], "redcap_repeat_instrument": "ae", "redcap_repeat_instance": [1, 2, 1]}
    export = pd.concat([export, pd.DataFrame(events).assign(ae_grade=[1, 3, 2])])
    assert_right(explorer.load(export))
    assert_right(explorer.load(export, where={"redcap_repeat_instrument": ""}))
    assert_right(explorer.load(export.rename(columns=str.upper)))


def test_redcaps_own_event_names_still_choose_rows():
    table = long(["baseline", "week_2", "week_4", "week_8"])
    table["redcap_event_name"] = table.pop("visit") + np.where(table.id < 113, "_arm_1", "_arm_2")
    events = [name for name in table.redcap_event_name.unique() if name.endswith("_1")]
    np.testing.assert_array_equal(explorer.load(table, where={"redcap_event_name": events}).y, Y[:12, 1:])


def test_an_arms_sheet_that_lacks_a_visit_is_pointed_out(tmp_path):
    drug, placebo = (part.drop(columns="arm") for _, part in wide().groupby("arm"))
    path = workbook(tmp_path / "a.xlsx", None, Drug=rows_of(drug), Placebo=rows_of(placebo.drop(columns="Week 8")))
    assert "Arm 'Placebo' has no outcome at 'Week 8'" in notes_of(explorer.load(path))["arm_unseen"]
