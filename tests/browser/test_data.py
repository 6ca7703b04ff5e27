import numpy as np
import pandas as pd

from tests.helpers import long, wide

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_30_mb_file(visit, tmp_path):
    table = long(wide(5_000)[0]).assign(comment=lambda d: pd.Series(np.arange(len(d))).astype(str) + "x" * 2000)
    table.to_csv(path := tmp_path / "large.csv", index=False)
    assert path.stat().st_size > 30e6
    assert "5,000 subjects" in visit("?page=data").upload("upload", path).text()


def test_labels_with_html_stay_text_on_every_page(visit, tmp_path):
    table = long(wide(120)[0]).replace({"B": MARKUP, "north": "<b>$$x$$</b>"}).rename(columns={"x": f"x{MARKUP}"})
    table.to_csv(path := tmp_path / "<i onclick=x>.csv", index=False)
    user = visit("?page=data").upload("upload", path)
    for page in ("data", "patterns", "estimates", "sensitivity", "present", "export"):
        assert MARKUP in user.click(f"page {page}").text()
        assert user.page.locator("img, [onerror], [onclick]").count() == 0


def test_an_ambiguous_outcome_is_asked_for_and_a_role_can_be_corrected(visit, tmp_path):
    long(wide()[0]).assign(other=lambda d: d.score * 2).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload("upload", path)
    assert "Which column is the outcome?" in user.text("[role=alert]")
    user.choose("role outcome", "other").choose("role arm", "site")
    assert "south − north" in user.click("page estimates").text("main .content h2")


def test_stating_the_outcomes_type_keeps_the_chosen_event(visit, tmp_path):
    long(wide(binary=True)[0]).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload("upload", path).choose("role event", "0")
    user.click("more roles").choose("role kind", "binary")
    assert 'event="0"' in user.click("page export").text("pre")
