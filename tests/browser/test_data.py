import numpy as np
import pandas as pd

from tests.browser.harness import APP, serving
from tests.data.test_sample_files import FILES
from tests.helpers import ROOT, long, wide

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_30_mb_file(visit, tmp_path):
    table = long(wide(5_000)[0]).assign(comment=lambda d: pd.Series(np.arange(len(d))).astype(str) + "x" * 2000)
    table.to_csv(path := tmp_path / "large.csv", index=False)
    assert path.stat().st_size > 30e6
    assert "5,000 subjects" in visit("?page=data").upload(path).text()


def test_labels_with_html_stay_text_on_every_page(visit, tmp_path):
    table = long(wide(120)[0]).replace({"B": MARKUP, "north": "<b>$$x$$</b>"}).rename(columns={"x": f"x{MARKUP}"})
    table.to_csv(path := tmp_path / "<i onclick=x>.csv", index=False)
    user = visit("?page=data").upload(path)
    for page in ("Data", "Patterns", "Estimates", "Sensitivity", "Present", "Save and export"):
        assert MARKUP in user.click(page).text()
        assert user.page.locator("img, [onerror], [onclick]").count() == 0


def test_the_files_own_table_sorts_numbers_as_numbers(visit, tmp_path):
    long(wide(120)[0]).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload(path)
    table = user.within(user.find(".table").last)
    for _ in ("upwards", "downwards"):
        table.find(".tabulator-col").first.press("Enter")
    table.find(".tabulator-col[aria-sort=descending]").wait_for()
    assert table.find(".tabulator-cell").first.inner_text() == "119"  # As text, 99 would come first.


def test_an_ambiguous_outcome_is_asked_for_and_a_role_can_be_corrected(visit, tmp_path):
    long(wide()[0]).assign(other=lambda d: d.score * 2).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload(path)
    assert "Which column is the outcome?" in user.text(".content [role=alert]")
    user.choose("Outcome", "other").choose("Arm", "site")
    assert "south − north" in user.click("Estimates").text(".content h2")


def test_stating_the_outcomes_type_keeps_the_chosen_event(visit, tmp_path):
    long(wide(binary=True)[0]).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload(path).choose("Event", "0")
    user.click("Missing codes, times and more").choose("Outcome type", "binary")
    assert 'event="0"' in user.click("Save and export").text("pre")


def test_results_carry_a_mark_until_the_question_is_answered(visit):
    user = visit("?page=data").upload(FILES / "arm_condition.csv")
    for page in ("Estimates", "Save and export"):
        assert "Nothing marks the reference arm" in user.click(page).text(".unsure")
    user.page.reload()
    assert "Nothing marks the reference arm" in user.text(".unsure")
    user.click("Answer on the Data page").find(".doubt button").nth(1).click()
    user.click("Estimates")
    assert "A − B" in user.text(".content h2")
    assert user.page.locator(".unsure").count() == 0


def test_visits_are_rearranged_and_any_can_be_the_baseline(visit):
    user = visit("?page=data").upload(FILES / "unsched.csv")
    assert "at Week 4, Week 2, Week 8" in user.click("Week 2 later").text(".content")
    assert "at Week 4, Week 8." in user.click("Week 2").text(".content")
    assert "at Week 2, Week 4, Week 8." in user.click("Week 2").text(".content")
    assert "at Week 8." in user.choose("Baseline", "Week 4").text(".content")


def test_a_filter_can_choose_empty_cells(visit, tmp_path):
    table = long(wide(60)[0].assign(excluded=["yes", None, None] * 20))
    table.to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload(path).click("Row filters").choose("Filter on", "excluded")
    assert "40 subjects" in user.click("(empty)").text(".content")


def test_typed_times_outlast_a_new_order_and_a_failed_baseline_leaves_the_visits_to_choose_from(visit):
    user = (
        visit("?page=data")
        .upload(FILES / "unsched.csv")
        .click("Missing codes, times and more")
        .type("Times", "8, 16, 20")
    )
    assert user.click("Week 2 later", "Week 8").control("Times").input_value() == "8, 16"
    assert "0 follow-up visits" in user.choose("Baseline", "Week 2").text(".content [role=alert]")
    assert "at Week 2." in user.choose("Baseline", "Week 4").text(".content")
    assert "the times that you gave were reset" in user.text(".notices")


def test_a_file_named_on_the_command_line_has_its_roles_to_correct(visit):
    with serving([*APP, str(ROOT / "datasets" / "btheb.csv")]) as (url, _):
        user = visit("?page=data", url=url).choose("Reference arm", "BtheB")
        assert "btheb.csv: 100 rows, 9 columns" in user.text()
        assert "TAU − BtheB" in user.click("Estimates").text()
        user.page.close()
