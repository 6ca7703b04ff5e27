"""The HoloViews figures hold the library's numbers, under names, and their legends mute."""

from dataclasses import replace

import holoviews as hv
import numpy as np
import panel as pn
import pytest
from bokeh.models import FixedTicker, GridPlot, HoverTool
from pytest import approx

import explorer
from explorer.charts import patterns
from explorer.charts.backends.overlay import to_holoviews
from explorer.charts.chart import Chart
from explorer.checks.diagnostics import dropout_checks
from explorer.data.describe import patterns as described
from explorer.data.describe.groups import pattern_groups

BTHEB = explorer.dataset("btheb")
HOSTILE = "<b>$$x$$ {y} @z"


@pytest.fixture(scope="module")
def result():
    return explorer.analyse(BTHEB, methods=["locf", "mmrm", "mi"], draws=5)


def test_retention_is_the_described_table(result):
    plot = result.plot("retention")
    assert plot.keys() == [("Curve", "TAU"), ("Curve", "BtheB"), ("Scatter", "TAU"), ("Scatter", "BtheB")]
    shown = plot.Scatter.BtheB.dframe()
    table = described.retention(BTHEB).query("arm == 1")
    assert list(shown["Visit"]) == ["baseline", "2 months", "3 months", "5 months", "8 months"]
    assert list(shown["Months"]) == list(table.time)
    assert list(shown["Share of the arm"]) == approx(list(table.share))


@pytest.mark.parametrize("name", ["btheb", "toenail", "milk"])
def test_dodged_marks_in_panels_carry_their_arm_and_visit(name):
    trial = explorer.dataset(name)
    shown = to_holoviews(patterns.pattern_means(trial)).Scatter.Completed.dframe()
    table = described.pattern_profiles(trial, pattern_groups(trial)).query("group == group.max()")
    position, mean, arm, _, time = shown.columns[:5]
    assert position == "Position"
    assert list(shown[arm]) == [trial.arms[a] for a in table.arm]
    assert list(shown[time]) == list(table.time)
    assert list(shown[mean]) == approx(list(table["mean"]))
    assert list(shown["Lower"]) == approx(list(table.lower))


def test_profiles_and_the_forest_are_the_results_tables(result):
    shown = result.plot("profiles", method="mi").Scatter.TAU.dframe()
    table = result.profiles.query("method == 'mi' and arm == 'TAU'")
    assert shown[[BTHEB.outcome, "Lower", "Upper"]].to_numpy() == approx(table[["estimate", "lower", "upper"]])
    shown = result.plot("forest").Scatter.Valid_under_MAR.dframe()
    assert list(shown["Name"]) == ["MMRM", "Multiple imputation"]
    assert list(shown["Difference (points)"]) == approx(list(result.table.query("visit == 'bdi.8m'").estimate[1:]))


def test_a_log_axis_holds_weights_and_not_their_logarithms(result):
    checks = dropout_checks(result._engine, result._spec)
    shown = result.plot("weights").Scatter.TAU.dframe().query("Visit == '8 months'")
    weights = checks.weights[-1, checks.arm == 0]
    assert list(shown["Weight, 1/π"]) == approx(np.sort(weights[weights > 0]))


def test_stacked_bars_carry_their_own_shares():
    trial = explorer.dataset("fluvoxamine")
    (bars,) = [layer for layer in to_holoviews(patterns.category_shares(trial)).Rectangles if layer.label == "1"]
    shown = bars.dframe()
    table = described.category_shares(trial, pattern_groups(trial)).query("category == 1 and share > 0")
    assert list(shown["Share of those seen"]) == approx(list(table.share))


@pytest.mark.parametrize(
    "name", ["patterns", "individuals", "profiles", "imputed", "assumption", "pattern_fits", "fitted", "detrended"]
)
def test_each_legend_entry_mutes_all_of_its_marks(name, result):
    plot = result.plot(name)
    figure = hv.render(plot)
    (legend,) = figure.legend
    assert legend.click_policy == "mute"
    for item in legend.items:
        label = item.label.value
        own = [layer for layer in plot if label.split(" (")[0] in (layer.label, layer.group)]
        assert len([renderer for renderer in item.renderers if renderer.tags]) == len(own) > 0
        assert all(renderer.muted_glyph.line_alpha < 0.2 for renderer in item.renderers if renderer.tags)


@pytest.mark.parametrize("name", ["retention", "scatter", "variogram", "calibration", "imputed", "tipping_curve"])
def test_a_figure_has_hover_and_zoom(name, result):
    figure = hv.render(result.plot(name))
    tools = {type(tool).__name__ for tool in figure.tools}
    assert tools == {"HoverTool", "BoxZoomTool", "WheelZoomTool", "PanTool", "ResetTool"}
    assert figure.toolbar.logo is None and figure.toolbar.active_scroll is None
    assert name == "scatter" or not isinstance(figure.yaxis[0].ticker, FixedTicker)


@pytest.mark.parametrize("name", ["tipping_curve", "tipping_map", "assumption"])
def test_a_figure_of_shifts_refuses_a_method_that_they_do_not_move(name, result):
    with pytest.raises(explorer.ExplorerError, match="cannot be drawn for LOCF"):
        result.plot(name, method="locf")


@pytest.mark.parametrize("name", ["tipping_curve", "tipping_map"])
def test_a_tipping_figure_names_its_method_contrast_and_visit(name, result):
    figure = hv.render(result.plot(name, method="mmrm", visit="bdi.5m"))
    assert figure.title.text.endswith("\nMMRM: BtheB − TAU at 5 months")


def test_a_tipping_figure_refuses_a_row_that_compares_nothing():
    means = explorer.analyse(BTHEB, methods="mmrm", estimand="arm_means")
    with pytest.raises(explorer.ExplorerError, match="compares two arms"):
        means.plot("tipping_curve", contrast="TAU")


def test_an_argument_that_a_figure_ignores_is_named(result):
    with pytest.warns(UserWarning, match="'retention' does not depend on it: visit, method"):
        result.plot("retention", visit="bdi.5m", method="mmrm")


def test_an_axis_of_odds_ratios_has_a_tick_at_one():
    chart = Chart("Ratios", x_span=(-0.1, 4.3), x_scale="log")
    assert hv.render(to_holoviews(chart)).below[0].ticker.ticks == [1, 2, 5, 10, 20, 50]


def test_figures_side_by_side_keep_their_own_axes(result):
    ratios = explorer.analyse(BTHEB, methods="locf", responder="<= 10")
    plots = [result.plot("forest"), ratios.plot("forest")]
    [grid] = pn.panel(hv.Layout(plots)).get_root().select({"type": GridPlot})  # As a notebook shows it.
    together = [figure for figure, *_ in grid.children]
    for figure, alone in zip(together, map(hv.render, plots), strict=True):
        assert (figure.x_range.start, figure.x_range.end) == (alone.x_range.start, alone.x_range.end)


def test_in_the_app_a_figure_fills_its_box_and_has_no_title_or_background():
    figure = hv.render(to_holoviews(patterns.retention(BTHEB), dark=True, in_app=True))
    assert figure.sizing_mode == "stretch_both"
    assert not (figure.title.text or figure.background_fill_color or figure.border_fill_color or figure.frame_align)


@pytest.mark.parametrize("outcome", [HOSTILE, "Visit", "Position", "Arm", "Months"])
def test_any_name_from_a_file_stays_text(outcome):
    trial = replace(BTHEB, arms=(HOSTILE, "_b"), outcome=outcome)
    for chart in (patterns.pattern_means(trial), patterns.individuals(trial)):
        figure = hv.render(to_holoviews(chart))
        assert all("$$" not in str(axis.axis_label) + str(axis.major_label_overrides) for axis in figure.axis)
        for tool in figure.select(HoverTool):
            assert all(field == "$name" or field.startswith("@shown") for _, field in tool.tooltips)
