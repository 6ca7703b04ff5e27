"""Draw a `Chart` with Bokeh, HoloViews or Matplotlib. It does no statistics."""
