"""Every visit has its tick, and nothing that matters leaves the picture."""

from dataclasses import replace

import numpy as np
import pytest
from bokeh.models import ColumnDataSource

import explorer
from explorer.charts import patterns
from explorer.charts.backends.live import LiveFigure
from explorer.charts.chart import Chart
from explorer.charts.region_labels import covers, label_in
from explorer.charts.sensitivity import tipping_curve, tipping_map, with_marker
from explorer.charts.tick_labels import NARROWEST, x_labels
from explorer.core.spec import Spec
from explorer.engine.conclusions import Criterion
from explorer.result.figures import figure
from explorer.words.printable import shortened, told_apart
from tests.helpers import trial

SHIFTS = np.linspace(-5, 5, 101)
CURVE = tipping_curve(SHIFTS, SHIFTS / 5 + np.array([[0], [-1], [1]]), None, None, ("Shift", "Mean"), False)


def labelled(chart):
    return {x: label for row in x_labels(chart, NARROWEST).rows for x, label in row.items() if label}


@pytest.mark.parametrize("name", ["btheb", "toenail", "fluvoxamine"])
@pytest.mark.parametrize("draw", [patterns.retention, patterns.pattern_means])
def test_every_visit_of_a_short_trial_is_labelled(name, draw):
    chart = draw(explorer.dataset(name))
    assert labelled(chart).keys() == chart.visits.keys()


def test_long_names_are_slanted():
    chart = patterns.pattern_means(replace(explorer.dataset("btheb"), visit_titles=()))
    assert x_labels(chart, NARROWEST).angle
    assert list(labelled(chart).values())[:3] == ["baseline", "bdi.2m", "bdi.3m"]


def test_described_visits_are_labelled_by_their_numbers():
    titles = ("Week 4 (end of titration)", "Week 8", "Week 12 - primary", "Week 24: follow-up")
    chart = patterns.retention(replace(explorer.dataset("btheb"), visit_titles=titles))
    assert (chart.x_label, list(labelled(chart).values())[-4:]) == ("Week", ["4", "8", "12", "24"])


def test_names_that_differ_only_at_their_ends_stay_apart_when_shortened():
    names = ["Standard care with a low dose", "Standard care with a high dose", "Placebo"]
    low, high, placebo = told_apart(names, lambda name: shortened(name, 16))
    assert "a lo" in low and "a hi" in high and placebo == "Placebo"
    assert max(len(low), len(high)) <= 16


def test_a_long_trial_keeps_every_tick_and_evenly_spaced_labels():
    chart = patterns.retention(explorer.dataset("milk"))
    assert len(x_labels(chart, NARROWEST).rows[0]) == 19
    weeks = sorted(x for x, label in labelled(chart).items() if label != "baseline")
    assert weeks[-1] == 19 and len(set(np.diff(weeks))) == 1


def test_a_risk_axis_stops_at_zero():
    chart = Chart("Risks", y_span=(-0.3, 0.5), y_scale="percent")
    span, ticks = chart.axis("y")
    assert -0.03 < span[0] <= 0 and min(ticks) == 0


def test_the_axes_widen_for_a_marker_beyond_them_and_only_then():
    inside = with_marker(CURVE, 5, 1, np.array([0, 2]))
    assert (inside.span("x"), inside.span("y")) == (CURVE.span("x"), CURVE.span("y"))
    beyond = with_marker(CURVE, 40, 8, np.array([7, 9]))
    assert beyond.span("x")[1] > 40 and beyond.span("y")[1] > 9


def test_a_regions_label_stays_inside_it_or_is_left_out():
    x, y = np.meshgrid(SHIFTS, SHIFTS, indexing="ij")
    across, up = label_in(x - y > 3, SHIFTS, SHIFTS, "harm").place
    assert across - up > 4
    assert label_in(abs(x - y) < 0.5, SHIFTS, SHIFTS, "no clear difference") is None


def test_a_regions_label_steps_aside_for_the_marker():
    result = explorer.analyse(explorer.dataset("btheb"), methods=["mi"], draws=5)
    chart = figure("tipping_map", result._engine, result._setup)
    for text in chart.texts:
        marked = with_marker(chart, text.x, text.y)
        assert not any(covers(marked, moved, text.x, text.y) for moved in marked.texts)


def test_a_maps_two_conclusions_have_different_colours():
    x, y = np.meshgrid(SHIFTS, SHIFTS, indexing="ij")
    criterion = Criterion.of(trial(), Spec())
    chart = tipping_map(SHIFTS, SHIFTS, np.array([x - y, x - y - 1, x - y + 1]), criterion, ("x", "y"))
    fills = {area.series: area.colour for area in chart.areas}
    assert fills["Lower"] != fills["Higher"]


def test_a_live_figure_sets_only_the_layers_that_changed():
    live = LiveFigure()
    live.show(with_marker(CURVE, 0, 0), dark=False, large=False, width=NARROWEST)
    changes = []
    for source in live.figure.select(ColumnDataSource):
        source.on_change("data", lambda attr, old, new: changes.append(new))
    live.show(with_marker(CURVE, 1, 0.2), dark=False, large=False, width=NARROWEST)
    assert [data["x"] for data in changes] == [[1.0]]
