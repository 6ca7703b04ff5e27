"""The peer of the screens: a plain Panel page, whose slider updates one HTML pane and one Bokeh source."""

import sys
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure


def page() -> pn.Column:
    x = np.arange(20.0)
    source = ColumnDataSource({"x": x, "y": np.sin(x)})
    plot = figure(width=900, height=300, toolbar_location=None, x_range=(0, 19), y_range=(-1, 1))
    plot.line("x", "y", source=source)
    text = pn.pane.HTML('<p class="result">0</p>')
    slider = pn.widgets.IntSlider(start=0, end=1000)

    def update(event: Any) -> None:
        with pn.io.hold():
            text.object = f'<p class="result">{event.new}</p>'
            source.data = {"x": x, "y": np.sin(x + event.new)}

    slider.param.watch(update, "value")
    return pn.Column(slider, text, plot)


if __name__ == "__main__":
    pn.serve({"/": page}, port=int(sys.argv[1]), address="127.0.0.1", show=False, verbose=False, location=False)
