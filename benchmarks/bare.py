"""The peer of the screens: a Panel page with one Bokeh plot, whose data a slider replaces."""

import sys

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, Slider
from bokeh.plotting import figure


def page() -> pn.Column:
    x = np.arange(20.0)
    source, slider = ColumnDataSource({"x": x, "y": np.sin(x)}), Slider(start=0, end=1000, value=0, name="slider")
    plot = figure(width=900, height=300, toolbar_location=None, x_range=(0, 19), y_range=(-1, 1))
    plot.line("x", "y", source=source)
    slider.on_change("value", lambda _, old, new: source.update(data={"x": x, "y": np.sin(x + new)}))
    return pn.Column(slider, plot)


if __name__ == "__main__":
    pn.serve({"/": page}, port=int(sys.argv[1]), address="127.0.0.1", show=False, verbose=False, location=False)
