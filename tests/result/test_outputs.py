"""Tables, figures and the report."""

import io
import zipfile

import holoviews as hv
import pandas as pd
import pytest

import explorer
from explorer.charts.backends.image import to_image
from explorer.result.figures import figure
from explorer.views.export import to_csv, to_excel
from tests.helpers import loaded, wide

HOSTILE = "<img src=x onerror=alert(1)> $x^$"
PLOTS = [
    *("retention", "patterns", "individuals", "detrended", "fitted", "categories", "arm_categories", "stopping"),
    *("variance", "variogram", "scatter"),
    "forest",
    "profiles",
    "calibration",
    "weights",
    "residuals",
    "imputed",
    "tipping_curve",
    "tipping_map",
    "assumption",
    "scenarios",
    "likelihood",
    "pattern_fits",
]
TABLE = wide(90)[0].assign(id=lambda d: "patient-" + d.id.astype(str)).replace({"B": HOSTILE})


@pytest.fixture(scope="module")
def result():
    return explorer.analyse(loaded(TABLE, reference="A"), draws=10, scenarios={HOSTILE: {"shift": 1}})


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_is_a_holoviews_object_and_an_image(name, result):
    if name.endswith("categories"):
        result = explorer.analyse(explorer.dataset("fluvoxamine"), methods="locf")
    if name == "stopping":
        result = explorer.analyse(explorer.dataset("diabetes_regimens_simulated"), methods="locf")
    assert hv.render(result.plot(name), backend="bokeh").renderers
    assert to_image(figure(name, result._engine, result._setup), "png").startswith(b"\x89PNG")


def test_text_that_looks_like_a_formula_stays_text():
    table = pd.DataFrame({"=name": ["=1+1", "{=A1}", "@x", "-2"], "number": [-1.5, 0, 1, 2]})
    assert to_csv(table).splitlines()[:2] == ["'=name,number", "'=1+1,-1.5"]
    content = io.BytesIO(to_excel({"sheet": table}))
    assert b"<f" not in zipfile.ZipFile(content).read("xl/worksheets/sheet1.xml")
    pd.testing.assert_frame_equal(pd.read_excel(content, engine="calamine", dtype={"=name": str}), table)


@pytest.mark.slow
def test_the_report_has_its_parts_and_no_patient_unless_asked(result, tmp_path):
    result.report(path := tmp_path / "report.html")
    text = path.read_text(encoding="utf-8")
    for words in (
        "Who left",
        "Sensitivity",
        "in each sensitivity analysis",
        "Warnings",
        "Seed 1",
        "numpy",
        "Rubin",
        "10 imputations",
    ):
        assert words in text
    assert "patient-17" not in text
    result.report(path := tmp_path / "report.html", patient_data=True)
    assert "patient-17" in path.read_text(encoding="utf-8")
    for html in (path.read_text(encoding="utf-8"), result._repr_html_(), result.trial._repr_html_()):
        assert "<img" not in html and "&lt;img" in html


@pytest.mark.slow
@pytest.mark.parametrize("name", ["toenail", "milk", "fluvoxamine"])
@pytest.mark.drawn
def test_other_kinds_of_trial_have_a_report(name, tmp_path):
    explorer.analyse(explorer.dataset(name), methods=["mi"], draws=5).report(path := tmp_path / "report.html")
    text = path.read_text(encoding="utf-8")
    assert 'aria-label="How those who left did"' in text and "could not be worked out" not in text
