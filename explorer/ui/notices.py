"""What is said above every page: an unsure reading, a refused action, and settings that were reset."""

from functools import partial

from explorer.core.errors import counted
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.views.markup import tag
from explorer.words.spelling import LABELS


class Notices(Page):
    """``only`` names the view's page if it has just one, and so cannot lead the user to the Data page."""

    def __init__(self, host: Host, loader: Loader, only: str | None) -> None:
        super().__init__(host)
        self._loader = loader
        self._only = only
        self._doubt = Markup()
        answer = button(host, "Answer on the Data page", partial(setattr, self.state, "page", "data"))
        self._unsure = box("notice unsure", self._doubt, None if only else answer)
        self._text = Markup()
        self._said = box("notice", self._text, button(host, "Dismiss", self._dismiss))
        self.layout = box("notices")

    def _dismiss(self) -> None:
        self.state.notice = ""
        if self._unread():
            self._loader.discard()

    def _unread(self) -> str:
        return self._loader.trouble() if self._only not in (None, "data") else ""

    def refresh(self) -> None:
        parts = []
        doubts = self.state.engine.whole.doubts
        if doubts and (self._only or self.state.page) not in ("data", "learn"):  # This one cannot be dismissed.
            text = f"These results rest on an unsure reading of the file. {doubts[0].statement(spelling=LABELS)}"
            if len(doubts) > 1:
                text += f" ({counted(len(doubts) - 1, 'more question')})"
            self._doubt.write(tag("p.spread", "⚠ ", text, role="status"))
            parts.append(self._unsure)
        if texts := [text for text in (self.host.problem, self._unread(), self.state.notice) if text]:
            self._text.write(tag("div.spread", [tag("p", "⚠ ", text) for text in texts], role="alert"))
            parts.append(self._said)
        arrange(self.layout, parts)
