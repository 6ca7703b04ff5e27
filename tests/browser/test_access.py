"""Every page can be used by everyone: with a screen reader, in the dark, and in a narrow window."""

import pytest
from axe_playwright_python.sync_playwright import Axe

import explorer
from tests.helpers import VISITS, long, wide

# The clicks that lead to each screen, with all that folds out.
SCREENS = {
    "estimates": [
        [
            *("What is estimated", "Options of these methods", "Specialist methods"),
            *("Check the dropout (π) model", "Check the outcome (y) model", "All numbers"),
        ]
    ],
    "data": [["Row filters", "Missing codes, times and more"]],
    "patterns": [["Variance, correlation and Little's test"]],
    "sensitivity": [
        ["Shifts by visit"],
        ["Scenarios", "By arm or reason for leaving", "Pin this scenario"],
        ["Models"],
    ],
    "learn": [[], ["Ask for a prediction first", "For the lecturer"], ["Sandbox"], ["Simulation lab"]],
    "present": [["4. What if they did worse", "Wording and method", "Show the statistician's numbers"]],
    "export": [[]],
}
AXE = """async ([parts, options]) => (await axe.run(parts, options)).violations
    .filter((one) => ["serious", "critical"].includes(one.impact))
    .flatMap((one) => one.nodes.slice(0, 3).map((node) => [one.id, node.html.slice(0, 200)]))"""
CUT_OFF = """(cells) => cells.filter((cell) => {
    const [own, table] = [cell, cell.closest(".forest-box")].map((one) => one.getBoundingClientRect());
    return own.right > Math.min(table.right, innerWidth) + 1 || cell.scrollWidth > cell.clientWidth + 1;
}).map((cell) => cell.textContent)"""
FRAME_HEIGHTS = """(figures) => [...Bokeh.index.all_views()]
    .filter((view) => figures.includes(view.el))
    .map((plot) => plot.frame.bbox.height)"""


def serious_findings(user, **options):
    """Pages that were opened before stay in the document, hidden, and are not looked through again."""
    shown = user.idle().find(".header, .notices, .body > *").element_handles()
    if not user.page.evaluate("'axe' in window"):
        user.page.evaluate(Axe().axe_script)
    return user.page.evaluate(AXE, [shown, {"resultTypes": ["violations"]} | options])


def assert_accessible_in_both_themes(user):
    """Only its colours can differ in the other theme, in which the next screen then begins."""
    assert serious_findings(user) == []
    user.click("Light" if user.find(".app.dark").count() else "Dark")
    assert serious_findings(user, runOnly=["color-contrast", "link-in-text-block"]) == []
    assert user.find(".notice, .content [role=alert]").all_inner_texts() == []


@pytest.mark.parametrize("page", SCREENS)
def test_axe_finds_nothing_serious(visit, page):
    user = visit(f"?page={page}", size=(1366, 2600), color_scheme="dark")
    assert user.idle().find(".app.dark").count() == 1
    for clicks in SCREENS[page]:
        assert_accessible_in_both_themes(user.click(*clicks))
    if page == "data":
        user.choose("Bundled trial", explorer.dataset("fluvoxamine").name)
        assert_accessible_in_both_themes(user.click("Sensitivity"))


def test_long_names_leave_room_for_the_figures(visit, tmp_path):
    arms = {"A": "Placebo plus standard of care", "B": "Examplomab 150 mg every four weeks plus standard of care"}
    visits = dict(zip(VISITS, ["Visit 1 at the end of titration", "Visit 2 on a steady dose", "Visit 3"], strict=True))
    table = long(wide(120)[0]).replace({"arm": arms, "visit": visits})
    table.rename(columns={"score": "Depression rating scale, total score"}).to_csv(tmp_path / "long.csv", index=False)
    user = visit("?page=data", size=(400, 800)).upload(tmp_path / "long.csv")
    for page in ("Patterns", "Estimates", "Sensitivity", "Present"):
        assert arms["B"] in user.click(page).text()
        assert min(user.find(".bk-Figure").evaluate_all(FRAME_HEIGHTS)) >= 100


def test_no_result_is_cut_off_in_a_narrow_window(visit):
    user = visit()
    for clicks in (["Estimates"], ["Sensitivity", "Models"], ["Learn", "Ask for a prediction first"]):
        cells = user.click(*clicks).find("tr[data-method] td:is(.number, .notes)")
        for width in (800, 400):
            user.page.set_viewport_size({"width": width, "height": 800})
            user.idle()
            assert cells.count() >= 2
            assert cells.evaluate_all(CUT_OFF) == []
            assert user.find(".content").first.evaluate("box => box.scrollWidth <= box.clientWidth")
