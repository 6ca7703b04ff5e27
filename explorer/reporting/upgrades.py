"""Bring the contents of an analysis that an earlier release saved up to today's format, one release at a time."""

from collections.abc import Callable
from typing import Any

Contents = dict[str, Any]


def _from_1(found: Contents) -> None:
    data = found["data"]
    data["given"] = data["roles"]  # It did not tell the user's choices from its own guesses.
    data["visits in the file"] = None
    found["beliefs"] = []
    found["important difference"] = None
    if found["options"].get("random") == "time":  # That was the default, and only the linear mixed model read it.
        found["options"]["random"] = None


def _from_7(found: Contents) -> None:
    data = found["data"]
    data["files"] = [{"name": name, "digest": None} for name in data["files"]]
    data["visits in the file"] = len(data["visits in the file"] or ()) or None
    found["estimates"] = {}


# By the version that each starts from. It changes the contents in place, into those of the next.
UPGRADES: dict[int, Callable[[Contents], None]] = {1: _from_1, 7: _from_7}
