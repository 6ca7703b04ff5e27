"""The course, the form and the report, opened from disk with no network."""

import io
import re

import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from pytest import approx

import explorer
from explorer.course.course_file import course_file
from explorer.course.lessons import LESSONS
from tests.browser.harness import numbers
from tests.browser.test_access import AXE
from tests.helpers import last

BLUES = explorer.dataset("btheb")
# For each control, how many of its settings show something different.
WORK_EVERY_CONTROL = """() => [...document.querySelectorAll(".dials :is(input, select)")].map((dial) => {
    const [start, seen] = [dial.value, new Set()];
    const set = (value) => Object.assign(dial, { value }).dispatchEvent(new Event("input", { bubbles: true }));
    for (let at = 0; at < (dial.options?.length ?? Number(dial.max) + 1); at += 1) {
        set(at);
        seen.add(dial.closest(".stage").querySelector(".shown").innerHTML);
    }
    set(start);
    return seen.size;
})"""


def graded():
    table = pd.DataFrame((BLUES.y // 12).clip(max=3), columns=["v1", "v2", "v3", "v4"])
    return explorer.load(table.assign(arm=BLUES.arm), kind="ordinal")


def opened(visit, path, width=1366):
    page = visit(url=path.as_uri(), offline=True, size=(width, 800)).page
    page.wait_for_load_state()
    return page


def assert_usable(page):
    page.evaluate(Axe().axe_script)
    assert page.evaluate(AXE, ["body", {"resultTypes": ["violations"]}]) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path()


@pytest.mark.slow
def test_a_student_takes_the_whole_course(visit, tmp_path):
    (path := tmp_path / "course.html").write_bytes(course_file())
    assert path.stat().st_size < 10_000_000
    page = opened(visit, path)
    for name in LESSONS:
        assert not page.locator(f"#{name} .stage").is_visible()
        page.locator(f"#{name} .predict input").first.check()
        assert page.locator(f"#{name} .takeaway").is_visible()
        assert 2 <= page.locator(f"#{name} .later .quiz").count() <= 3
    assert min(page.evaluate(WORK_EVERY_CONTROL)) > 1

    data = downloaded(page, page.locator("#mechanisms button.data")).read_text()
    table = pd.read_csv(io.StringIO(data)).filter(regex="^(?!unseen)")
    shown = numbers(page.locator("#mechanisms .shown b[data-value=complete_case]").first.inner_text())[0]
    assert shown == approx(last(explorer.load(table), "complete_case").estimate, abs=0.006)

    first, second = page.locator("#mmrm .later .quiz").all()
    first.locator(".right input").check()
    for choice in (".wrong", ".right"):
        second.locator(f"{choice} input").check()
        assert second.locator(f"{choice} .why").is_visible()
    page.get_by_label("Your name").fill("Student 1")
    work = downloaded(page, page.locator("#hand-in")).read_text(encoding="utf-8")
    assert "Student 1\nExercises right at the first try: 1 of" in work
    assert_usable(page)


@pytest.mark.parametrize(
    ("name", "options", "likely", "surprising"),
    [
        ("btheb", {}, 2, 6),
        ("btheb", {"responder": "<= 10"}, 2, 6),
        ("toenail", {}, 30, 60),
        ("epilepsy_simulated", {}, 1.5, 3),
        ("grades", {}, 0.5, 1),
    ],
)
def test_a_reply_made_on_a_phone_comes_back(visit, tmp_path, name, options, likely, surprising):
    trial = graded() if name == "grades" else explorer.dataset(name)
    options = options | {"methods": ["mi"], "draws": 20}
    explorer.analyse(trial, **options).belief_form(path := tmp_path / "form.html")
    page = opened(visit, path, 400)
    page.get_by_label("Your name").fill("<b>Zoë</b>")
    page.get_by_text("Make my reply").click()
    assert not page.locator("textarea").is_visible()
    for box, value in zip(page.locator("[type=number]").all(), (likely, surprising) * 2, strict=True):
        box.fill(str(value))
    assert numbers(page.locator(".said").first.inner_text())[0] == likely
    page.get_by_text("Make my reply").click()
    assert_usable(page)
    line, file = page.locator("textarea").input_value(), downloaded(page, page.get_by_text("Save it as a file"))
    result = explorer.analyse(trial, beliefs=[file], **options)
    assert result.table.estimate.equals(explorer.analyse(trial, beliefs=line, **options).table.estimate)
    assert not result.table.estimate.equals(explorer.analyse(trial, **options).table.estimate)
    if name == "btheb" and "responder" not in options:
        same = last(
            trial,
            "mi",
            draws=20,
            shift=dict.fromkeys(trial.arms, 2),
            shift_sd=dict.fromkeys(trial.arms, 4 / 1.96),
            shift_correlation=0.5,
        )
        assert result.table.upper.iloc[-1] == approx(same.upper, abs=1e-3)


@pytest.mark.drawn
def test_a_reports_reader_tries_other_assumptions(visit, tmp_path):
    explorer.analyse(BLUES, methods=["mi", "mmrm"]).report(path := tmp_path / "report.html")
    page = opened(visit, path)
    assert page.locator("details.section").count() > 2 and not page.locator("details[open]").count()
    assert min(page.evaluate(WORK_EVERY_CONTROL)) > 2
    page.get_by_label("Assumption", exact=True).select_option(index=1)
    shifts = {}
    for arm, title, key in (("BtheB", "Beat the Blues", "ArrowRight"), ("TAU", "usual care", "ArrowLeft")):
        (slider := page.get_by_label(f"Shift for those who left {title}")).press(key)
        shifts[arm] = abs(numbers(slider.get_attribute("aria-valuetext"))[0]) * (1 if arm == "BtheB" else -1)
    row = last(BLUES, "mi", assumption="j2r", shift=shifts)
    said = numbers(page.locator(".trying .shown").inner_text().split(":", 1)[1])
    assert said[:3] == approx([row.estimate, row.lower, row.upper], abs=0.051)
    assert_usable(page)


def test_the_app_writes_the_form_and_takes_several_replies_at_once(visit, tmp_path):
    user = visit("?page=sensitivity").click("Beliefs", "Ask by email")
    (path := tmp_path / "form.html").write_bytes(user.download("Download the form"))
    page, replies = opened(visit, path), [tmp_path / "a.json", tmp_path / "b.json"]
    for reply in replies:
        page.get_by_label("Your name").fill(f"Reader {reply.stem}")
        for box in page.locator("[type=number]").all():
            box.fill("1")
        page.get_by_text("Make my reply").click()
        reply.write_bytes(downloaded(page, page.get_by_text("Save it as a file")).read_bytes())
    with user.page.expect_file_chooser() as chooser:
        user.control("Open replies").click()
    chooser.value.set_files(replies)
    expect(user.page.get_by_text("are kept")).to_contain_text(re.compile("Reader a.*Reader b"))


def test_the_sandbox_reopens_from_its_address(visit):
    user = visit("?lesson=sandbox").idle()
    before = user.text(".content")
    user.find("[type=range]").first.press("ArrowRight")
    user.page.wait_for_url(re.compile("settings="))
    assert before != user.text(".content") == visit(url=user.page.url).text(".content")
    assert user.download("Download these data").startswith(b"id,arm")
