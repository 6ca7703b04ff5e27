"""The three formats hold the same report, and each is a sound file of its kind."""

import io
import re
from itertools import combinations

import docx
import numpy as np
import pandas as pd
import pptx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pptx.enum.chart import XL_CHART_TYPE
from pptx.enum.shapes import MSO_SHAPE_TYPE
from pytest import approx

import explorer
from explorer.report.document import Bullets, Column, Document, Paragraph, Section, Table
from explorer.report.formats import slides, word
from explorer.words.printable import abridged
from tests.helpers import VISITS, loaded, long, trial, wide
from tests.outcomes import count_table, counted
from tests.report.files import SUFFIXES, numbers, parts_of, read, written

pytestmark = pytest.mark.drawn
ANALYSES = {
    "continuous": lambda: (trial(size=120), {"shift": {"B": 0.5}}),
    "yes/no": lambda: (trial(size=160, binary=True), {}),
    "count": lambda: (counted(count_table(100)[0]), {}),
    "three arms": lambda: (trial(size=150, arms=3), {"contrasts": "all"}),
}


@pytest.fixture(scope="module", params=ANALYSES)
def reports(request, tmp_path_factory):
    """A result, and the folder with its report in each format."""
    data, options = ANALYSES[request.param]()
    result = explorer.analyse(data, methods=["complete_case", "mi"], draws=10, **options)
    folder = tmp_path_factory.mktemp("reports")
    for suffix in SUFFIXES:
        result.report(folder / f"report{suffix}")
    return result, folder


def assert_rounded(text, values):
    """The text has these values, each rounded to the same decimal places."""
    [places] = {len(digits) for digits in re.findall(r"\.(\d+)", text)}
    assert numbers(text) == approx(list(values), abs=0.5001 * 10**-places)
    return places


def assert_same_numbers(result, folder):
    found = [read(folder / f"report{suffix}") for suffix in SUFFIXES]
    assert list(found[0].tables) == list(found[1].tables) == list(found[2].tables)
    for caption in found[0].tables:
        skipped = 2 if "Seen" in found[0].tables[caption][1] else 0  # Merged headings are read back differently.
        assert len({str(one.tables[caption][skipped:]) for one in found}) == 1
    report, table = found[0], result.table
    places = set()
    for caption, rows in (("Every method", table), ("Comparisons", table.query("method == 'mi'"))):
        for cells, row in zip(report.table(caption)[1:], rows.itertuples(), strict=True):
            places.add(assert_rounded(cells[-2], [row.estimate, row.lower, row.upper]))
            assert cells[-1] == ("<0.001" if row.p < 0.001 else f"{row.p:.3f}")
    assert len(places) == 1
    times = 100 if result.trial.kind == "binary" else 1
    means = result.profiles.query("method == 'mi'").groupby("visit")
    for cells, (_, arms) in zip(report.table(": Outcome")[2:], means, strict=True):
        assert list(map(int, cells[1::2])) == list(arms.seen)
        for text, row in zip(cells[2::2], arms.itertuples(), strict=True):
            assert_rounded(text, times * np.array([row.estimate, row.lower, row.upper]))
    for sentence in re.findall(r"^(?:If those|If \d|The data allow|As supposed).*", report.text, re.M):
        assert all(sentence.strip() in one.text for one in found[1:])


def assert_sound_word(path):
    paragraphs = docx.Document(path).paragraphs
    headings = [one.text for one in paragraphs if one.style.name == "Heading 1"]
    order = [
        "Flow of patients",
        "Baseline",
        "The question",
        "Results",
        "Sensitivity",
        "What was assumed",
    ]
    assert headings[1:7] == order
    captions = [one._p.xpath("w:fldSimple/@w:instr") for one in paragraphs if one.style.name == "Caption"]
    assert len(captions) > 8 and all(field.startswith("SEQ") for [field] in captions)


def assert_sound_slides(path):
    """No shape leaves its slide or covers another, and every slide has its speaker's notes."""
    deck = pptx.Presentation(path)
    for slide in deck.slides:
        assert slide.notes_slide.notes_text_frame.text.strip()
        shapes = [shape for shape in slide.shapes if shape.shape_type != MSO_SHAPE_TYPE.LINE]
        boxes = [(shape.left, shape.top, shape.left + shape.width, shape.top + shape.height) for shape in shapes]
        for left, top, right, bottom in boxes:
            assert 0 <= left < right <= deck.slide_width and 0 <= top < bottom <= deck.slide_height
        for one, other in combinations(boxes, 2):
            shared = [min(one[at + 2], other[at + 2]) - max(one[at], other[at]) for at in (0, 1)]
            assert min(shared) < 20_000, slide.shapes.title.text  # A fiftieth of an inch.


def assert_native_chart(result, path):
    """The chart of the least-squares means is PowerPoint's own, and holds the result's numbers."""
    [slide] = [one for one in pptx.Presentation(path).slides if "at each visit, with" in one.shapes.title.text]
    [chart] = [shape.chart for shape in slide.shapes if getattr(shape, "has_chart", False)]
    assert chart.chart_type == XL_CHART_TYPE.LINE
    drawn = {series.name: series for series in chart.plots[0].series}
    for arm, rows in result.profiles.query("method == 'mi'").groupby("arm"):
        assert drawn[arm].values == approx(list(rows.estimate))
        rises = drawn[arm]._element.xpath("c:errBars/c:plus//c:v/text()")
        assert list(map(float, rises)) == approx(list(rows.upper - rows.estimate))


@pytest.mark.slow
def test_every_format_is_sound_and_has_the_tables_numbers(reports):
    result, folder = reports
    assert_same_numbers(result, folder)
    assert_sound_word(folder / "report.docx")
    assert_sound_slides(folder / "report.pptx")
    assert_native_chart(result, folder / "report.pptx")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_labels_stay_text_and_no_subject_is_named_unless_asked(suffix, tmp_path):
    arms = {"A": "=SUM(A1)<b>\x07&", "B": "http://localhost/" + "very long " * 150 + "end"}
    table = long(wide(60)[0]).replace(
        {"arm": arms, "visit": dict(zip(VISITS, ["1 \x01", "2 {=A1}", "3"], strict=True))}
    )
    table = table.assign(id="patient-" + table.id.astype(str)).rename(columns={"score": "$x^$ \u202e"})
    data = explorer.load(table, outcome="$x^$ \u202e", baseline="base", reference=arms["A"], visit="visit")
    result = explorer.analyse(data, methods="mmrm")
    text = written(result, tmp_path, suffix).text
    assert r"=SUM(A1)<b>\x07&" in text and r"$x^$ \u202e" in text and arms["B"] in text
    assert not re.search("[\x00-\x08\u202e]", text)
    content = (tmp_path / f"report{suffix}").read_bytes()
    parts = {"page": content.decode()} if suffix == ".html" else dict(parts_of(content))
    for name, part in parts.items():
        assert not re.search(r"patient-\d", part) and 'TargetMode="External"' not in part
        assert "sheet" not in name or "<f" not in part
    if suffix == ".pptx":
        assert_sound_slides(tmp_path / "report.pptx")
    assert "patient-17" in written(result, tmp_path, suffix, patient_data=True).text


def test_a_refused_or_failed_report_leaves_the_old_file(tmp_path, monkeypatch):
    result = explorer.analyse(trial(size=40, leave=-9), methods="complete_case", draws=5)
    for name in ("old.pdf", "old.docx"):
        (tmp_path / name).write_text("old")
    with pytest.raises(explorer.ExplorerError, match=r"\.html, \.docx or \.pptx"):
        result.report(tmp_path / "old.pdf")
    with pytest.raises(explorer.ExplorerError, match="above 0"):
        result.report(tmp_path / "old.docx", important_difference=-1)

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(explorer.ExplorerError, match="No space left"):
        result.report(tmp_path / "old.docx")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.pdf": "old", "old.docx": "old"}


@pytest.mark.parametrize(("name", "start"), [("report", b"<!DOCTYPE"), ("a.htm", b"<!DOCTYPE"), ("A.DOCX", b"PK")])
def test_the_suffix_chooses_the_format(name, start, tmp_path):
    explorer.analyse(trial(size=40, leave=-9), methods="mmrm").report(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_listing_too_long_for_office_is_refused(tmp_path):
    result = explorer.analyse(loaded(wide(2001)[0]), methods="complete_case")
    with pytest.raises(explorer.ExplorerError, match="up to 2,000 subjects"):
        result.report(tmp_path / "report.pptx", patient_data=True)


def test_a_table_too_wide_and_long_for_a_slide_loses_no_cell(tmp_path):
    frame = pd.DataFrame(np.arange(60 * 30).reshape(60, 30) + 100_000).astype(str)
    table = Table("Wide", [Column(f"column {at}", True) for at in range(30)], frame.to_numpy().tolist())
    sentences = [f"This is sentence {number}." for number in range(300)]
    document = Document("Title", ["About"], [Section("All", [table, Paragraph(" ".join(sentences))])])
    for suffix, writer in ((".docx", word), (".pptx", slides)):
        (path := tmp_path / f"wide{suffix}").write_bytes(writer.write(document))
        text = read(path).text
        assert set(frame.to_numpy().ravel()) <= set(text.split("\n")) and all(one in text for one in sentences)
    assert_sound_slides(path)


def test_unevenly_spaced_visits_keep_their_spacing_on_a_slide(tmp_path):
    table = long(wide(60)[0]).replace({"visit": dict(zip(VISITS, [1, 2, 26], strict=True))})
    result = explorer.analyse(explorer.load(table, outcome="score", baseline="base", reference="A"), methods="mmrm")
    result.report(path := tmp_path / "report.pptx")
    [chart] = [shape.chart for shape in pptx.Presentation(path).slides[3].shapes if getattr(shape, "has_chart", False)]
    assert list(map(float, chart.plots[0].series[0]._element.xpath("c:xVal//c:v/text()"))) == [1, 2, 26]


def test_long_names_keep_the_part_in_which_they_differ():
    names = [
        f"Investigational product given by mouth, {dose} mg once daily for twelve weeks with care" for dose in (10, 20)
    ]
    assert ["10 mg" in name for name in abridged(names, 60)] == [True, False]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.text(st.characters(), max_size=80), min_size=1, max_size=4, unique=True))
def test_any_text_can_be_written_and_names_stay_apart(names):
    assert len(set(abridged(names, 12))) == len(names)
    table = Table(names[0], list(map(Column, names)), [names])
    document = Document(names[0], names, [Section(names[0], [table, Bullets(names)])]).fit_to_print()
    assert len(docx.Document(io.BytesIO(word.write(document))).tables[0].rows) == 2
    assert len(pptx.Presentation(io.BytesIO(slides.write(document))).slides) >= 3
