"""Undo and redo. All that a user has set is one value, so the history is a list of those."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from explorer.core.spec import OPTIONS
from explorer.core.trial import Trial
from explorer.engine import importance
from explorer.engine.user_setup import UserSetup
from explorer.ui.source import Source

MOST_STEPS = 100
# The other fields of a setup say what is in focus.
FIELD_LABELS = {
    "pinned": "Scenarios",
    "plausible": "Plausible range",
    "opinions": "Beliefs",
    "sizing": "The next trial",
    "others": "Other outcomes",
    "important": importance.LABEL,
    "outcome": "Wording",
    "units": "Wording",
    "arm_titles": "Wording",
}


class Moment(NamedTuple):
    """It holds the trial and not its engine, whose fits would fill the memory."""

    trial: Trial
    source: Source | None
    setup: UserSetup

    def change_to(self, other: "Moment") -> str:
        """What differs, in a few words."""
        if self.trial is not other.trial:
            return "the data, or how they are read"
        old, new = self.setup, other.setup
        labels = [about.label for name, about in OPTIONS.items() if getattr(old.spec, name) != getattr(new.spec, name)]
        changed = [one.name for one in fields(UserSetup) if getattr(old, one.name) != getattr(new, one.name)]
        labels += [FIELD_LABELS[name] for name in changed if name in FIELD_LABELS]
        return ", ".join(dict.fromkeys(labels)) or "what is shown"


@dataclass(frozen=True)
class History:
    """``past`` and ``future`` both end with the moment that is nearest to the ``present``."""

    present: Moment
    past: tuple[Moment, ...] = ()
    future: tuple[Moment, ...] = ()

    def followed_by(self, moment: Moment) -> "History":
        return History(moment, (*self.past, self.present)[-MOST_STEPS:])

    def amended(self, moment: Moment) -> "History":
        """With another present, which is no step of its own."""
        return replace(self, present=moment)

    def undone(self) -> "History":
        return History(self.past[-1], self.past[:-1], (*self.future, self.present))

    def redone(self) -> "History":
        return History(self.future[-1], (*self.past, self.present), self.future[:-1])
