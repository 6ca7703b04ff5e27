"""The header's buttons that undo and redo."""

from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.loading import Loader


class UndoButtons:
    def __init__(self, host: Host, loader: Loader) -> None:
        self._state = host.state
        self._loader = loader
        self.buttons = [button(host, "Undo", self.undo), button(host, "Redo", self.redo)]

    def undo(self) -> None:
        """A file that is not yet read is the newest change."""
        if self._loader.is_unfinished:
            self._loader.discard()
        else:
            self._state.undo()

    def redo(self) -> None:
        self._loader.discard()
        self._state.redo()

    def refresh(self) -> None:
        undo, redo = self.buttons
        undo.disabled = not (self._state.history.past or self._loader.is_unfinished)
        redo.disabled = not self._state.history.future
