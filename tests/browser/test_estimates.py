import io
import json

import pandas as pd
from pytest import approx

import explorer
from tests.browser.harness import shown
from tests.helpers import last, long, wide

BLUES = explorer.dataset("btheb")
PLOTTED = "[...Bokeh.documents[0].all_models].find((model) => model.glyph?.type === 'Scatter').data_source.data.y"


def test_upload_toggle_drag_and_find_the_librarys_numbers(visit, tmp_path):
    long(wide()[0]).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload("upload", path)
    assert "200 subjects" in user.text()
    shift = user.click("page estimates", "pi x", "y site").drag("shift B", 0.8)
    options = {"pi": "arm + previous + x", "y": "arm + baseline + history + site", "shift": {"B": shift}}
    assert shift > 0
    for row in explorer.analyse(explorer.load(path), **options).table.query("visit == 'v3'").itertuples():
        assert user.result(row.method) == shown(row)

    user.page.reload()
    user.control("shift B").wait_for()
    assert user.result("aipw_i") == shown(last(explorer.load(path), "aipw_i", **options))


def test_a_burst_ends_on_the_last_change_and_a_second_visitor_is_apart(visit):
    first = visit().idle()
    first.control("pi drug").evaluate(
        """chip => {
            const find = (key) => chip.getRootNode().querySelector(`[data-key="${key}"]`);
            for (const key of ["pi drug", "y length", "pi length", "pi drug"]) find(key).click();
            for (let i = 1; i <= 30; i++) {
                find("shift BtheB").value = i / 10;
                find("shift BtheB").dispatchEvent(new Event("input", {bubbles: true}));
            }
        }"""
    )
    second = visit().click("y drug")
    options = {"pi": "arm + previous + length", "y": "arm + baseline + history + length", "shift": {"BtheB": 3}}
    assert first.result("aipw_i") == shown(last(BLUES, "aipw_i", **options))
    assert second.result("aipw_i") == shown(last(BLUES, "aipw_i", y="arm + baseline + history + drug"))
    assert not first.control("pi drug").is_checked()


def test_chips_that_are_put_back_leave_no_formula_in_the_script(visit):
    user = visit()
    before = user.result("mi")
    assert 'pi="arm + previous + drug"' in user.click("pi drug", "page export").text("pre")
    user.click("page estimates", "pi drug", "y baseline", "y baseline")
    assert user.result("mi") == before
    assert "result = explorer.analyse(trial)\n" in user.click("page export").text("pre")


def test_bad_input_is_named_and_the_last_result_stays(visit, tmp_path):
    user = visit().click("pi drug")
    before = user.result("ipw")
    assert "Did you mean 'previous'" in user.type("pi", "arm + prevous").text(".problem")
    assert user.result("ipw") == before
    table = long(wide()[0])
    pd.concat([table, table[:1]]).to_csv(path := tmp_path / "twice.csv", index=False)
    assert "are both subject" in user.click("page data").upload("upload", path).text("[role=alert]")
    assert user.click("discard", "page estimates").result("ipw") == before
    user.type("y", "log(previous - 100)")
    assert "not a finite number" in user.text('tr[data-method="mi"]')
    assert user.result("ipw") == before


def test_the_axis_holds_still_under_a_shift_and_the_rows_and_plot_follow_their_choices(visit):
    user = visit().idle()
    axis = user.page.locator("tfoot .ticks").inner_html()
    shift = {"BtheB": user.drag("shift BtheB", 0.95)}
    assert user.page.locator("tfoot .ticks").inner_html() == axis
    user.choose("visit", "bdi.3m").choose("level", "90%").choose("profile method", "IPW")
    result = explorer.analyse(BLUES, methods=["ipw", "aipw_i"], shift=shift, level=0.9)
    assert user.result("ipw") == shown(result.table.iloc[1])
    assert (user.text("main .content h2"), user.text("figure h3")) == (
        "BtheB − TAU at 3 months",
        "Estimated profiles: IPW",
    )
    assert user.page.evaluate(PLOTTED) == approx(list(result.profiles.query("method == 'ipw'").estimate))
    completed = pd.read_csv(io.BytesIO(user.click("all numbers").download("completed.csv")))
    assert list(completed.completed) == approx(list(result.completed("aipw_i").completed))


def test_the_keyboard_works_the_controls(visit):
    user = visit().idle()
    user.control("pi drug").press("Space")
    user.idle().control("shift TAU").press("ArrowRight")
    shift = {"TAU": float(user.idle().control("shift TAU").input_value())}
    assert shift["TAU"] > 0
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi="arm + previous + drug", shift=shift))


def test_downloads_and_a_saved_analysis_agree_with_the_screen(visit, tmp_path):
    user = visit().type("shift BtheB value", "2.5")
    on_screen = user.result("mi")
    assert user.download("image 0").startswith(b"\x89PNG")
    user.click("page export")
    exec(user.text("pre"), names := {})
    (path := tmp_path / "analysis.json").write_bytes(user.download("save"))
    assert json.loads(path.read_bytes())["version"] == 3
    files = [
        pd.read_csv(io.BytesIO(user.download("estimates.csv"))),
        pd.read_excel(io.BytesIO(user.download("estimates.xlsx")), engine="calamine"),
    ]
    for table in [*files, names["result"].table, explorer.reopen(path).table]:
        assert on_screen == shown(table.query("method == 'mi'").iloc[-1])
    assert b"Suppose those who left" in user.download("report")
    assert visit("?page=export").upload("reopen", path).click("page estimates").result("mi") == on_screen


def test_a_responder_rule_keeps_the_shift_in_points_and_rows_say_what_they_ignore(visit):
    user = visit()
    shift = user.drag("shift BtheB", 0.7)
    assert "Not applied: “Shift”" in user.text('tr[data-method="locf"]')
    assert "of imputed values lie outside 0 to 63" in user.text('tr[data-method="mi"]')
    user.click("analysis").type("responder", "<= 10")
    assert "in points, added before the cut: above 0, fewer" in user.text()
    options = {"responder": "<= 10", "shift": {"BtheB": shift}}
    assert user.result("mi") == shown(last(BLUES, "mi", shift_scale="outcome", **options))
    user.choose("shift_scale", "Log-odds of responding")
    assert user.result("mi") == shown(last(BLUES, "mi", **options))


def test_a_new_threshold_keeps_the_estimand(visit):
    user = visit().click("analysis").type("responder", "<= 10").choose("estimand", "Risk difference")
    expected = last(BLUES, "complete_case", responder="<= 12", estimand="risk_difference")
    assert user.type("responder", "<= 12").result("complete_case") == shown(expected)


def test_a_margin_does_not_pass_to_another_outcome(visit, tmp_path):
    path = tmp_path / "two.csv"
    rows = [f"{i},{'AB'[i % 2]},{week},{(i * week) % 11},{(i + week) % 3 % 2}" for i in range(40) for week in (1, 2)]
    path.write_text("\n".join(["id,arm,week,score,cured", *rows]))
    user = visit("?page=data").upload("upload", path).choose("role outcome", "score")
    user.click("page sensitivity").choose("better", "Higher is better").type("margin", "2")
    user.click("page data").choose("role outcome", "cured")
    assert "were reset: Non-inferiority margin" in user.text(".notices")
    assert user.click("page sensitivity").control("margin").input_value() == ""


def test_adjusting_ticks_the_chips_and_arm_means_show_no_p_value(visit):
    user = visit().click("analysis", "adjust drug")
    assert [user.control(name).input_value().endswith("+ drug") for name in ("pi", "y")] == [True, True]
    assert user.result("aipw_i") == shown(last(BLUES, "aipw_i", adjust=["drug"]))
    user.choose("estimand", "Arm means").click("all numbers")
    assert "p" not in user.page.locator("table.plain thead").first.inner_text().split()
