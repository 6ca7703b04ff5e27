"""Uploads outlive their page for a few minutes, in memory only, so that a refresh finds them again."""

import threading

from explorer.ui.loading import AtHand

KEEP_SECONDS = 120
_held: dict[str, AtHand] = {}


def keep(token: str, at_hand: AtHand) -> None:
    """Only the tab that uploaded a file knows its token."""
    _held[token] = at_hand


def find(token: str) -> AtHand | None:
    return _held.get(token)


def release(token: str) -> None:
    if token in _held:
        timer = threading.Timer(KEEP_SECONDS, _held.pop, (token, None))
        timer.daemon = True
        timer.start()
