import io
import json

import pandas as pd
from pytest import approx

import explorer
from explorer.saved.analysis_file import VERSION
from tests.browser.harness import APP, PI, Visitor, Y, serving, shown
from tests.helpers import last, long, wide

BLUES = explorer.dataset("btheb")
WATCH_FOR_PROGRESS = """(content) => {
    const has = (node) => node.tagName === "PROGRESS" || [...(node.shadowRoot ?? node).children].some(has);
    const seen = new Promise((found, failed) => {
        const timer = setInterval(() => has(content) && found(clearInterval(timer)), 10);
        setTimeout(() => failed(new Error("No progress was shown.")), 30000);
    });
    return { seen };
}"""


def test_upload_toggle_drag_and_find_the_librarys_numbers(visit, tmp_path):
    long(wide()[0]).to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload(path)
    assert "200 subjects" in user.text()
    shift = user.click("Estimates", PI + "x", Y + "site").drag("Shift in B", 0.8)
    options = {"pi": "arm * (previous + x)", "y": "arm + baseline + history + site", "shift": {"B": shift}}
    assert shift > 0
    for row in explorer.analyse(explorer.load(path), **options).table.query("visit == 'v3'").itertuples():
        assert user.result(row.method) == shown(row)

    user.page.reload()
    user.control("Shift in B").wait_for()
    assert user.result("aipw_i") == shown(last(explorer.load(path), "aipw_i", **options))


def test_a_burst_ends_on_the_last_change_and_a_second_visitor_is_apart(visit):
    first = visit().idle()
    chips = [first.control(name).element_handle() for name in (PI + "drug", Y + "length", PI + "length", PI + "drug")]
    first.control("Shift in BtheB").evaluate(
        """(slider, chips) => {
            for (const chip of chips) chip.click();
            for (let i = 1; i <= 30; i++) {
                slider.value = i / 10;
                slider.dispatchEvent(new Event("input", {bubbles: true, composed: true}));
            }
        }""",
        chips,
    )
    second = visit().click(Y + "drug")
    options = {"pi": "arm * (previous + length)", "y": "arm + baseline + history + length", "shift": {"BtheB": 3}}
    assert first.result("aipw_i") == shown(last(BLUES, "aipw_i", **options))
    assert second.result("aipw_i") == shown(last(BLUES, "aipw_i", y="arm + baseline + history + drug"))
    assert not first.control(PI + "drug").is_checked()


def test_a_long_drag_is_not_taken_for_a_python_that_has_stopped(visit):
    user = visit().idle()
    states = user.control("Shift in BtheB").evaluate(
        """async (slider, connection) => {
            const [states, end] = [new Set(), Date.now() + 10000];
            for (let step = 0; Date.now() < end; step++) {
                slider.value = step % 3 + 1;
                slider.dispatchEvent(new Event("input", {bubbles: true, composed: true}));
                states.add(connection.dataset.state);
                await new Promise((resolve) => setTimeout(resolve, 30));
            }
            return [...states];
        }""",
        user.page.locator(".connection").element_handle(),
    )
    assert states == ["busy"]
    assert user.result("mmrm") == shown(last(BLUES, "mmrm", shift={"BtheB": user.number("Shift in BtheB")}))


def test_the_axis_holds_still_under_a_shift_and_the_rows_and_plot_follow_their_choices(visit):
    user = visit().idle()
    axis = user.page.locator("tfoot .ticks").inner_html()
    shift = {"BtheB": user.drag("Shift in BtheB", 0.95)}
    assert user.page.locator("tfoot .ticks").inner_html() == axis
    user.choose("Visit", "3 months").choose("Confidence", "90%").choose("Profiles by", "IPW")
    result = explorer.analyse(BLUES, methods=["ipw", "aipw_i"], shift=shift, level=0.9)
    assert user.result("ipw") == shown(result.table.iloc[1])
    assert (user.text(".content h2"), user.text(".figure h3")) == (
        "BtheB − TAU at 3 months",
        "Estimated profiles: IPW",
    )
    assert user.plotted() == approx(list(result.profiles.query("method == 'ipw'").estimate))
    completed = pd.read_csv(
        io.BytesIO(
            user.click("Save and export").choose("Completed data from", "AIPW-I").download("Download completed.csv")
        )
    )
    assert list(completed.completed) == approx(list(result.completed("aipw_i").completed))


def test_the_keyboard_works_the_controls(visit):
    user = visit().idle()
    user.control(PI + "drug").press("Space")
    user.idle().control("Shift in TAU").press("ArrowRight")
    shift = {"TAU": float(user.idle().control("Shift in TAU").input_value())}
    assert shift["TAU"] > 0
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi="arm * (previous + drug)", shift=shift))


def test_downloads_and_a_saved_analysis_agree_with_the_screen(visit, tmp_path):
    user = visit().type("Shift in BtheB, exact value", "2.5")
    on_screen = user.result("mi")
    assert user.download("Download “Estimated profiles: Multiple imputation” as PNG").startswith(b"\x89PNG")
    user.click("Save and export")
    exec(user.text("pre"), names := {})
    (path := tmp_path / "analysis.json").write_bytes(user.download("Save the analysis"))
    assert json.loads(path.read_bytes())["version"] == VERSION
    files = [
        pd.read_csv(io.BytesIO(user.download("Download estimates.csv"))),
        pd.read_excel(io.BytesIO(user.download("Download estimates.xlsx")), engine="calamine"),
    ]
    for table in [*files, names["result"].table, explorer.reopen(path).table]:
        assert on_screen == shown(table.query("method == 'mi'").iloc[-1])
    assert b"If those who left" in user.download("Download the web page")
    assert visit("?page=export").upload(path, "Open a saved analysis").click("Estimates").result("mi") == on_screen


def test_adjusting_ticks_the_chips_and_arm_means_show_no_p_value(visit):
    user = visit().click("What is estimated", "Adjust for > drug")
    assert [user.control(name + "drug").is_checked() for name in (PI, Y)] == [True, True]
    assert user.result("aipw_i") == shown(last(BLUES, "aipw_i", adjust=["drug"]))
    user.choose("Estimate", "Arm means").click("All numbers")
    headings = user.text(".tabulator-header").splitlines()
    assert "Estimate" in headings
    assert "p" not in headings


def test_slow_results_are_dimmed_until_they_arrive(visit):
    user = visit().click("Options of these methods").type("Draws", "100").choose("Intervals", "Bootstrap")
    user.control("Draws").fill("20000")
    # A progress bar may come and go between two of Playwright's looks, so the page itself watches for it.
    watching = user.find(".content").first.evaluate_handle(WATCH_FOR_PROGRESS)
    user.control("Draws").press("Enter")
    watching.evaluate("({seen}) => seen")
    user.control("Draws").fill("120")
    user.control("Draws").press("Enter")
    assert user.result("mi") == shown(last(BLUES, "mi", inference="bootstrap", draws=120))
    assert user.find(".stale").count() == 0
    assert user.find(".figure").first.evaluate("figure => getComputedStyle(figure).opacity") == "1"


def test_all_numbers_are_sorted_and_paged_under_peoples_names(visit):
    user = visit().click("All numbers")
    table = user.within(user.find(".table").first)
    table.find(".tabulator-col").filter(has_text="Estimate").press("Enter")
    lowest = explorer.analyse(BLUES).table.sort_values("estimate")
    first = table.find(".tabulator-row").first
    first.filter(has_text=f"{lowest.estimate.iloc[0]:.2f}").wait_for()
    assert "months" in first.inner_text() and "bdi." not in user.text()
    table.find(".tabulator-page[data-page=last]").click()
    table.find(".tabulator-row").last.filter(has_text=f"{lowest.estimate.iloc[-1]:.2f}").wait_for()


def test_a_slow_fit_shows_a_quick_interval_and_then_the_librarys(browser):
    with serving([*APP, "toenail", "--methods", "ipw", "--inference", "bootstrap", "--draws", "20000"]) as (url, _):
        user = Visitor(browser, url).idle()
        user.control(PI + "baseline").click()
        user.page.get_by_text("Quick interval").wait_for()
        full = last(
            explorer.dataset("toenail"), "ipw", pi="arm * (previous + baseline)", inference="bootstrap", draws=20_000
        )
        assert user.result("ipw") == shown(full)
        assert "≈" not in user.text()
        user.page.close()
    assert user.faults == []
