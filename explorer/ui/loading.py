"""Bring a trial or a saved analysis into the app. Until one is read in full, the trial before it stays in place."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from explorer.analysis.user_setup import UserSetup
from explorer.data.doubts import Question
from explorer.data.files import Upload
from explorer.data.first_release import read_as_first_released
from explorer.data.roles import Roles
from explorer.data.trial import Trial
from explorer.errors import DataError, ExplorerError
from explorer.options import GUESS, Arguments
from explorer.reporting import saved
from explorer.reporting.rereading import Reread, reread
from explorer.ui.host import Host
from explorer.ui.state import Source

# Roles whose values name something in another role's column, and so go when that one changes.
DEPENDENT = {
    "subject": ("site",),
    "arm": ("reference", "same_arm"),
    "outcome": ("event", "levels", "kind", "change", "recovered"),
    "visit": ("visits", "times", "windows", "window_end", "outcome"),
    "off_treatment": ("off_value", "off_after_leaving", "grace_days"),
    "visits": ("times",),
    "baseline": ("times",),
    "off_schedule": ("times",),
    "windows": ("visits", "times", "window_end"),
    "sheet": ("combine", "visits", "times"),
    "combine": ("sheet", "visits", "times"),
}


@dataclass(frozen=True)
class Earlier:
    """The work last done on a file, and the outcome that it was done on."""

    setup: UserSetup
    outcome: str
    kind: str


class Loader:
    """``draft`` is a source that could not be read yet, and ``failure`` the reason."""

    def __init__(self, host: Host) -> None:
        self.host, self.state = host, host.state
        self.draft: Source | None = None
        self.failure: ExplorerError | None = None
        self.waiting: saved.SavedAnalysis | None = None
        self.mismatch: tuple[Trial, Source] | None = None
        self._earlier: dict[str, Earlier] = {}
        self._attempt = 0
        self._lost_times = False
        self._lost_exposure = False

    @property
    def source(self) -> Source | None:
        return self.draft or self.state.source

    @property
    def is_reading(self) -> bool:
        return self.draft is not None and self.failure is None

    def trouble(self) -> str:
        """What keeps a file or a saved analysis from opening, if anything does."""
        if self.failure:
            return self.failure.text if isinstance(self.failure, Question) else str(self.failure)
        if self.waiting and self.draft is None:
            return f"This analysis needs its data. Upload {' and '.join(self.waiting.files)}."
        return ""

    def upload(self, file: Upload) -> None:
        if file.name.lower().endswith(".json"):
            self.reopen(file)
        else:
            self.read(Source(file, given=self.waiting.roles if self.waiting else {}))

    def set_role(self, name: str, value: Any) -> None:
        self.set_roles({name: value})

    def set_roles(self, roles: Arguments) -> None:
        """Read the file again with these roles, and without those that depended on their old values."""
        assert self.source
        in_force = {} if self.draft else self.state.engine.whole.roles
        changed = [name for name, value in roles.items() if value != in_force.get(name, GUESS)]
        stale = {other for name in changed for other in DEPENDENT.get(name, ())}
        outcome = roles["outcome"] if "outcome" in changed else None
        if isinstance(outcome, list) and len(outcome) > 1:  # These columns are the visits.
            stale |= {"visits", "times"}
        given = {name: old for name, old in self.source.given.items() if name not in stale}
        # A file's new outcome has its type guessed again, and a count is never guessed.
        kind = roles.get("kind", None if "kind" in stale and not self.source.bundled else "count")
        if kind != "count" and (given.get("exposure") or in_force.get("exposure")):
            roles = roles | {"exposure": None}
            self._lost_exposure = True
        Roles.of(**given | roles)  # A value that no file could take is refused at its control.
        if "times" in stale - set(roles) and self.source.given.get("times"):
            self._lost_times = True
        self.read(replace(self.source, given=given | roles))

    def discard(self) -> None:
        self._attempt += 1
        self.draft = self.failure = self.waiting = self.mismatch = None
        self._lost_times = self._lost_exposure = False

    def read(self, source: Source) -> None:
        self._attempt += 1
        attempt, self.draft, self.failure, self.mismatch = self._attempt, source, None, None

        waiting = self.waiting

        def try_reading() -> Trial | Reread | ExplorerError:
            try:
                return _reread(waiting, source) if waiting and source.given == waiting.roles else source.trial()
            except ExplorerError as error:
                return error.with_traceback(None)

        def done(found: Trial | Reread | ExplorerError) -> None:
            nonlocal source
            if attempt != self._attempt:
                return
            if isinstance(found, Reread):
                found, self.waiting = found
                source = replace(source, given=found.given)
            if isinstance(found, Trial) and self.waiting:
                try:
                    self.waiting.check(found)
                except DataError as error:
                    self.mismatch, found = (found, source), error
            if isinstance(found, Trial):
                self.accept(found, source)
            else:
                self.failure, self.state.page = found, "data"

        self.host.later("Reading", try_reading, done)

    def accept(self, trial: Trial, source: Source) -> None:
        """Each file keeps its own settings, so coming back to it finds them again."""
        state = self.state
        current = state.engine.whole
        self._earlier[_name(current)] = Earlier(state.setup, current.outcome, current.kind)
        earlier = self._earlier.get(_name(trial))
        if self.waiting:
            state.adopt(trial, source, self.waiting.setup_on(trial))
        elif earlier:
            new_outcome = (earlier.outcome, earlier.kind) != (trial.outcome, trial.kind)
            state.adopt(trial, source, earlier.setup, new_outcome)
        else:
            state.adopt(trial, source, UserSetup.starting(trial))
        if self._lost_times:
            state.notice = f"The visits have changed, so the times that you gave were reset. {state.notice}".strip()
        if self._lost_exposure:
            state.notice = f"Only a count has an exposure, so it is no longer allowed for. {state.notice}".strip()
        self.discard()

    def reopen(self, file: Upload) -> None:
        self.restore(saved.loads(file.content, file.name), self.state.source)

    def restore(self, found: saved.SavedAnalysis, source: Source | None) -> None:
        self.discard()
        current = self.state.engine.whole
        same_times = np.array_equal(found.roles.get("times", current.times), current.times)
        if found.fingerprint == current.fingerprint and same_times and (found.bundled or found.given is not None):
            self.state.adopt(self.state.engine.whole, self.state.source, found.setup_on(self.state.engine.whole))
            return
        self.waiting = found
        if found.bundled:
            self.read(Source(bundled=found.bundled, given=found.roles))
        elif source and source.file and (source.file.name,) == found.files[:1]:
            self.read(replace(source, given=found.roles))
        else:
            self.state.page = "data"


def _reread(analysis: saved.SavedAnalysis, source: Source) -> Reread:
    then = partial(read_as_first_released, source.file, subjects=source.subjects) if source.file else None
    return reread(analysis, lambda roles: replace(source, given=roles).trial(), then)


def _name(trial: Trial) -> str:
    return trial.bundled or " ".join(trial.files[:1])
