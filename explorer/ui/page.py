"""What every page has to work with."""

from collections.abc import Callable
from typing import Any, Protocol

from explorer.reporting.markup import Html, tag
from explorer.ui.controls import Controls, Handler
from explorer.ui.jobs import Jobs
from explorer.ui.state import State


class Host(Protocol):
    state: State
    jobs: Jobs

    def later(self, doing: str, action: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Do something slow off the event loop, then call ``done`` with its result."""

    def download(self, name: str, make: Callable[[], bytes | str]) -> None: ...


class Page:
    def __init__(self, host: Host) -> None:
        self.host, self.state, self.jobs = host, host.state, host.jobs

    def setter(self, name: str) -> Handler:
        return lambda value: setattr(self, name, value)

    def draw(self, ui: Controls) -> Html:
        raise NotImplementedError


def split(side: Any, content: Any, part: str) -> Html:
    """Controls beside what they move. Each scrolls by itself."""
    return tag("div.split", tag("aside", side), tag("div.content", content, data_part=part))
