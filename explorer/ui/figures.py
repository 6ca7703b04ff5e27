"""A chart under its title, with a button that saves it: updated in place if a slider moves it, and else HoloViews."""

import re
from collections.abc import Callable
from functools import partial

import panel as pn
from bokeh.events import Tap
from bokeh.models import Column, Pane, Plot

from explorer.charts.backends.image import to_image
from explorer.charts.backends.live import LiveFigure
from explorer.charts.chart import Chart
from explorer.charts.tick_labels import NARROWEST, extra_height
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of
from explorer.ui.style import styled
from explorer.views.markup import Html, legend, tag

NARROWEST_IN_A_WIDE_VIEW = 360  # Pixels: the frame of a figure that shares its row.
NARROWEST_ALONE = 1000  # And that of a large one, which has a wide view to itself.


def save_chart(host: Host, chart: Chart) -> None:
    name = re.sub(r"\W+", "-", chart.title.lower()).strip("-")
    host.download(f"{name}.png", partial(to_image, chart, "png"))


def _pane(plot: Plot) -> pn.pane.Bokeh:
    """Inside a Bokeh Pane a plot is laid out by itself. Otherwise any change of size lays out every page's plots."""
    apart = Pane(elements=[plot], styles={"position": "absolute", "inset": "0"})
    for model in apart.references():
        model.syncable = False  # Python has no use for the browser's changes, such as a zoom.
    return pn.pane.Bokeh(Column(children=[apart], css_classes=["drawing"]), **styled([], "drawing"))


class _Figure(pn.viewable.Viewer):
    """``beside`` is a widget for the caption's line."""

    def __init__(self, host: Host, classes: str, beside: pn.viewable.Viewable | None = None) -> None:
        super().__init__()
        self._host = host
        self._chart: Chart | None = None
        self._title = Markup(classes="large" if "large" in classes else "")
        self._save = button(host, "Download as PNG", self._download, "image", symbol="PNG")
        self._caption = box("caption", self._title, beside, self._save)
        self.layout = box(f"figure {classes}", self._caption)

    def __panel__(self) -> pn.Column:
        return self.layout

    @property
    def _least_width(self) -> int:
        return NARROWEST_IN_A_WIDE_VIEW if self._host.is_wide else NARROWEST

    def _download(self) -> None:
        assert self._chart
        save_chart(self._host, self._chart)

    def present(self, chart: Chart, stale: bool = False, remark: Html | None = None) -> None:
        """Show a chart, with a few words after its title."""
        self._title.write(tag("h3", chart.title), self._legend(chart), remark)
        self._save.param.update(label=f"Download “{chart.title}” as PNG", disabled=stale)
        drawn = self._drawn(chart)
        drawn.object.styles = {"--labels": f"{chart.taller + extra_height(chart, self._least_width)}px"}
        arrange(self.layout, [self._caption, drawn])
        dim(self.layout, stale)
        self._chart = chart

    def say(self, message: Html) -> None:
        """Show words in place of a chart."""
        self._title.write(message)
        self._save.disabled = True
        arrange(self.layout, [self._caption])
        dim(self.layout, False)

    def answer(self, answer: Answer[Chart]) -> None:
        """Show a job's chart, or why there is none."""
        if answer.value is None or answer.error:
            self.say(in_place_of(answer))
        else:
            self.present(answer.value, answer.stale)

    def _legend(self, chart: Chart) -> Html | None:
        raise NotImplementedError

    def _drawn(self, chart: Chart) -> pn.pane.Bokeh:
        raise NotImplementedError


class MovingFigure(_Figure):
    """One Bokeh figure whose data are replaced. ``tap`` is given the place of a click, in the chart's units."""

    def __init__(
        self,
        host: Host,
        classes: str = "card",
        beside: pn.viewable.Viewable | None = None,
        tap: Callable[[float, float], None] | None = None,
    ) -> None:
        super().__init__(host, classes, beside)
        self._large = "large" in classes
        self._live = LiveFigure()
        if tap:
            self._live.figure.on_event(Tap, lambda event: host.attempt(partial(tap, event.x, event.y)))
        self._pane = _pane(self._live.figure)

    @property
    def _least_width(self) -> int:
        return NARROWEST_ALONE if self._large and self._host.is_wide else super()._least_width

    def _legend(self, chart: Chart) -> Html:
        return legend(chart.legend)

    def _drawn(self, chart: Chart) -> pn.pane.Bokeh:
        self._live.show(chart, self._host.state.dark, self._large, self._least_width)
        self._live.figure.html_attributes = {"role": "img", "aria-label": chart.title}
        return self._pane


class StillFigure(_Figure):
    """The HoloViews object that `Result.plot` gives, which has a legend of its own.

    ``tap`` is given the chart on screen and the place of a click, in its units.
    """

    def __init__(
        self, host: Host, classes: str = "card", tap: Callable[[Chart, float, float], None] | None = None
    ) -> None:
        super().__init__(host, classes)
        self._tap = tap
        self._pane: pn.pane.Bokeh | None = None
        self._look: tuple[bool, int] | None = None

    def _legend(self, chart: Chart) -> None:
        return None

    def _drawn(self, chart: Chart) -> pn.pane.Bokeh:
        import holoviews as hv  # It is slow to import, and the first page does not need it.

        from explorer.charts.backends.overlay import to_holoviews

        dark, width = self._host.state.dark, self._least_width
        if self._pane is None or chart is not self._chart or (dark, width) != self._look:
            plot = hv.render(to_holoviews(chart, dark, in_app=True, width=width), backend="bokeh")
            plot.html_attributes = {"role": "figure", "aria-label": chart.title}
            if tap := self._tap:
                plot.on_event(Tap, lambda event: self._host.attempt(partial(tap, chart, event.x, event.y)))
            self._pane = _pane(plot)
            self._look = (dark, width)
        return self._pane
