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


def test_a_file_named_on_the_command_line_has_its_roles_to_correct(visit):
    with serving([*APP, str(ROOT / "datasets" / "btheb.csv")]) as (url, _):
        user = visit("?page=data", url=url).choose("Reference arm", "BtheB")
        assert "btheb.csv: 100 rows, 9 columns" in user.text()
        assert "TAU − BtheB" in user.click("Estimates").text()
        user.page.close()
