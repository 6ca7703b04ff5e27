"""The Data page's questions and roles."""

from tests.data.test_sample_files import FILES
from tests.helpers import long, wide
from tests.ui.screen import Screen


def test_an_ambiguous_outcome_is_asked_for_and_a_role_can_be_corrected(tmp_path):
    long(wide()[0]).assign(other=lambda d: d.score * 2).to_csv(path := tmp_path / "trial.csv", index=False)
    user = Screen("data").upload(path)
    assert "Which column is the outcome?" in user.text(".content [role=alert]")
    user.choose("Outcome", "other").choose("Arm", "site")
    assert "south − north" in user.click("Estimates").text(".content h2")


def test_stating_the_outcomes_type_keeps_the_chosen_event(tmp_path):
    long(wide(binary=True)[0]).to_csv(path := tmp_path / "trial.csv", index=False)
    user = Screen("data").upload(path).choose("Event", "0")
    user.click("Missing codes, times and more").choose("Outcome type", "binary")
    assert 'event="0"' in user.click("Save and export").text("pre")


def test_visits_are_rearranged_and_any_can_be_the_baseline():
    user = Screen("data").upload(FILES / "unsched.csv")
    assert "at Week 4, Week 2, Week 8" in user.click("Week 2 later").text(".content")
    assert "at Week 4, Week 8." in user.click("Week 2").text(".content")
    assert "at Week 2, Week 4, Week 8." in user.click("Week 2").text(".content")
    assert "at Week 8." in user.choose("Baseline", "Week 4").text(".content")


def test_a_filter_can_choose_empty_cells(tmp_path):
    table = long(wide(60)[0].assign(excluded=["yes", None, None] * 20))
    table.to_csv(path := tmp_path / "trial.csv", index=False)
    user = Screen("data").upload(path).click("Row filters").choose("Filter on", "excluded")
    assert "40 subjects" in user.click("(empty)").text(".content")


def test_typed_times_outlast_a_new_order_and_a_failed_baseline_leaves_the_visits_to_choose_from():
    user = (
        Screen("data").upload(FILES / "unsched.csv").click("Missing codes, times and more").type("Times", "8, 16, 20")
    )
    assert user.click("Week 2 later", "Week 8").value("Times") == "8, 16"
    assert "0 follow-up visits" in user.choose("Baseline", "Week 2").text(".content [role=alert]")
    assert "at Week 2." in user.choose("Baseline", "Week 4").text(".content")
    assert "the times that you gave were reset" in user.text(".notices")
