"""Uploads outlive their page for a few minutes, in memory only, so that a refresh finds them again."""

import threading

from explorer.ui.state import Source

KEEP_SECONDS = 120
_sources: dict[str, Source] = {}


def keep(token: str, source: Source) -> None:
    """Only the tab that uploaded a file knows its token."""
    _sources[token] = source


def find(token: str) -> Source | None:
    return _sources.get(token)


def release(token: str) -> None:
    if token in _sources:
        timer = threading.Timer(KEEP_SECONDS, _sources.pop, (token, None))
        timer.daemon = True
        timer.start()
