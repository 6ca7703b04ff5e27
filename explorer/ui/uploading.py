"""A button that takes a file, in chunks."""

import base64
from collections.abc import Callable
from functools import partial

from explorer.core.errors import DataError
from explorer.data.files import Upload
from explorer.data.limits import MAX_BYTES, check_bytes
from explorer.ui.host import Host
from explorer.ui.style import sheet, styled
from explorer.ui.widgets.controls import FilePicker, Message


class UploadButton(FilePicker):
    """It answers each chunk by itself, so a file goes on arriving if the user turns to another page."""

    def __init__(self, host: Host, label: str, use: Callable[[Upload], None], hint: str, classes: str = "") -> None:
        super().__init__(self._arrived, label=label, hint=hint, limit=MAX_BYTES, **styled([sheet("controls")], classes))
        self._host = host
        self._use = use
        self._content = bytearray()

    def _arrived(self, chunk: Message) -> None:
        self._host.attempt(partial(self._gather, chunk))
        share = len(self._content) / max(chunk["size"], 1)
        self._host.uploading = f"Uploading, {share:.0%}" if share else ""
        self._host.before_refresh(partial(self.answer, value=share))

    def _gather(self, chunk: Message) -> None:
        name = str(chunk["name"]).replace("\\", "/").rsplit("/", 1)[-1]
        content = self._content if chunk["offset"] else bytearray()
        self._content = bytearray()
        check_bytes(chunk["size"], name)
        if chunk["content"] is None or chunk["offset"] != len(content):
            raise DataError(f"Part of {name} did not arrive. Close any program that has it open, and upload it again.")
        content += base64.b64decode(chunk["content"])
        if len(content) < chunk["size"]:
            self._content = content
        else:
            self._use(Upload(name, bytes(content)))
