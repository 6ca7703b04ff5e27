"""The one Panel component. It shows markup made in Python, reports what the user does, and holds the Bokeh figures."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param
from bokeh.model import Model
from bokeh.models import Column, CustomJS
from panel.custom import JSComponent
from panel.io.state import set_curdoc

from explorer.reporting.markup import STYLE

HERE = Path(__file__).parent


class Screen(JSComponent):
    frame = param.Dict(doc="The markup, the figures' data, the last message answered, and what the tab remembers.")
    # Not Panel children: those join the component's layout, where adding one races with a resize. Each figure
    # is given a view of its own in the browser instead, so that redrawing one never lays out the others.
    shelf = param.ClassSelector(class_=Model, doc="A layout that is never drawn, whose children are the figures.")

    _esm = (HERE / "screen.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar[list[str]] = [path.read_text(encoding="utf-8") for path in (STYLE, HERE / "screen.css")]

    def __init__(self, receive: Callable[[dict[str, Any]], None], **params: Any) -> None:
        super().__init__(shelf=Column(), **params)
        self._receive = receive

    def _get_model(self, *args: Any, **kwargs: Any) -> Model:
        model = super()._get_model(*args, **kwargs)
        # Bokeh does not look inside a component's parameters for models to keep in step, but it does look in here.
        model.js_on_change("visible", CustomJS(args={"shelf": self.shelf}, code=""))
        return model

    def _server_event(self, doc: Any, event: Any) -> None:
        """Acts under Bokeh's lock, which `draw` needs. Panel would let go of it, and run a busy indicator we lack."""
        with set_curdoc(doc):
            self._process_event(event)

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)

    def draw(self, frame: dict[str, Any]) -> None:
        """Straight to Bokeh, which sends changes in order. On a busy server Panel's queue can strand the last one."""
        with param.discard_events(self):
            self.frame = frame
        for model, _ in self._models.values():
            model.data.frame = frame

    def offer(self, name: str, base64: str) -> None:
        """Have the browser save a file."""
        self._send_msg({"name": name, "base64": base64})
