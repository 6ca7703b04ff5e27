"""A place to drop a file."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from explorer.data.files import Upload
from explorer.data.limits import MAX_BYTES
from explorer.ui.host import Host
from explorer.ui.layout import arrange, box
from explorer.ui.page import Page
from explorer.ui.style import sheet, styled

# Well under the largest message that Bokeh's server (20 MB) and Jupyter's (10 MB) accept.
CHUNK_BYTES = 3 * 2**20


class UploadBox(Page):
    """Panel's FileDropper, which sends a file in chunks. It cannot be emptied, so a new one follows each file."""

    def __init__(self, host: Host, label: str, receive: Callable[[Upload], None]) -> None:
        super().__init__(host)
        self.label = label
        self._receive = receive
        self._dropper: pn.widgets.FileDropper | None = None
        self.layout = box("upload whole")

    def refresh(self) -> None:
        if self._dropper is None or self._dropper.label != self.label:
            self._dropper = pn.widgets.FileDropper(
                label=self.label,
                chunk_size=CHUNK_BYTES,
                max_file_size=f"{MAX_BYTES // 2**20}MB",
                previews=[],
                **styled([sheet("upload")]),
            )
            self._dropper.param.watch(self._arrived, "value")
        arrange(self.layout, [self._dropper])

    def _arrived(self, event: Any) -> None:
        for name, content in event.new.items():
            self._dropper = None
            # Panel decodes a text file if it is UTF-8, so encoding it gives the same bytes back.
            file = Upload(name.rsplit("/", 1)[-1], content.encode() if isinstance(content, str) else content)
            self.host.attempt(partial(self._receive, file))
