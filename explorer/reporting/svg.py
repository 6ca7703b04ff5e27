"""A chart as markup, for the report."""

from explorer.plots.chart import Chart
from explorer.plots.image import PAGE, to_image
from explorer.reporting.markup import Html, tag


def svg_of(chart: Chart) -> str:
    """The chart's svg element, without its title."""
    text = to_image(chart, "svg", PAGE, titled=False).decode()
    return text[text.index("<svg") :]


def figure_markup(chart: Chart, identity: str | None = None) -> Html:
    """The chart under its title."""
    return tag("figure", tag("h3", chart.title), Html(svg_of(chart)), id=identity)
