"""A page, or a part of one: widgets that are built once, and then kept in step with the state."""

from collections.abc import Callable
from typing import Any

import panel as pn

from explorer.ui.host import Host
from explorer.ui.layout import arrange, box, bring_forward
from explorer.ui.style import sheet, styled
from explorer.ui.widgets.controls import Disclosure, Message


class Page(pn.viewable.Viewer):
    """``__init__`` builds ``layout``, with widgets that change the state. `refresh` sets them from the state.

    Only what is on screen is refreshed, so only its results are computed.
    """

    layout: Any

    def __init__(self, host: Host) -> None:
        super().__init__()
        self.host = host
        self.state = host.state
        self.jobs = host.jobs

    def __panel__(self) -> pn.viewable.Viewable:
        return self.layout

    def refresh(self) -> None:
        raise NotImplementedError

    def setter(self, name: str) -> Callable[[Any], None]:
        """A handler for a choice that belongs to this page alone, and is kept in the attribute of this name."""
        return lambda value: setattr(self, name, value)


class Tab(Page):
    """A page that shares its side with a menu. ``side`` holds its controls, and ``layout`` its results."""

    side: pn.Column


class Fold(Page):
    """A heading over a page that is neither built nor computed until it is opened."""

    def __init__(self, host: Host, title: str, build: Callable[[Host], Page], classes: str = "") -> None:
        super().__init__(host)
        self.is_open = False
        self.heading = Disclosure(self._toggled, label=title, **styled([sheet("controls")]))
        self._build = build
        self._inside: Page | None = None
        self._classes = ["fold", *classes.split()]
        self.layout = box(" ".join(self._classes), self.heading)

    def _toggled(self, message: Message) -> None:
        self.is_open = message["value"]
        self.host.request_refresh()

    def refresh(self) -> None:
        is_open = self.is_open
        self.heading.answer(value=is_open)
        if is_open:
            self._inside = self._inside or self._build(self.host)
            self._inside.refresh()
        if self._inside:
            self._inside.layout.visible = is_open
            self.layout.css_classes = [*self._classes, "open"] if is_open else self._classes
            arrange(self.layout, [self.heading, self._inside])


def split(side: pn.Column, content: pn.Column) -> pn.Column:
    """Controls beside what they move. Each scrolls by itself."""
    return box("split", side, content)


class TabbedPage(Page):
    """A menu, above the controls of the tab that it has open. Each tab is built when it is first opened."""

    def __init__(self, host: Host, menu: pn.viewable.Viewable, *below: Any) -> None:
        super().__init__(host)
        self._tabs: dict[str, Tab] = {}
        self._sides = box("stack")
        self._contents = box("body")
        self.layout = split(box("side", menu, self._sides, *below), self._contents)

    def open_tab(self, name: str, build: Callable[[Host], Tab]) -> None:
        if name not in self._tabs:
            self._tabs[name] = build(self.host)
        tab = self._tabs[name]
        try:
            tab.refresh()
        finally:
            bring_forward(self._sides, tab.side)
            bring_forward(self._contents, tab)
