"""Bring a trial or a saved analysis into the app. Until one is read in full, the trial before it stays in place."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from explorer.core.errors import DataError, ExplorerError
from explorer.core.family import COUNT
from explorer.core.options import GUESS, Arguments
from explorer.core.trial import Trial
from explorer.data.doubts import Question
from explorer.data.files import Upload
from explorer.data.other_outcomes import roles_for
from explorer.data.roles import Roles
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.saved.analysis_file import SavedAnalysis
from explorer.saved.rereading import check_data, is_of, reread, setup_on
from explorer.ui.earlier_work import Earlier, like_the_one_before, name_of
from explorer.ui.history import History
from explorer.ui.host import Host
from explorer.ui.outcomes import switched
from explorer.ui.source import Source
from explorer.ui.state import engine_for
from explorer.ui.waiting import Waiting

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


class AtHand(NamedTuple):
    """All that a `Loader` holds of the user's files, which a reload must not lose."""

    trial: Trial
    source: Source | None
    draft: Source | None
    waiting: Waiting | None
    history: History


class Read(NamedTuple):
    """What came of reading a source. With a saved analysis it has a ``setup``, even if these are other data."""

    source: Source | None
    engine: Engine | None = None
    setup: UserSetup | None = None
    failure: ExplorerError | None = None
    notice: str = ""


class Loader:
    """``draft`` is a source that could not be read yet, and ``failure`` the reason."""

    def __init__(self, host: Host) -> None:
        self.host, self.state = host, host.state
        self.draft: Source | None = None
        self.failure: ExplorerError | None = None
        self.waiting: Waiting | None = None
        self.mismatch: Read | None = None  # A saved analysis on other data, which the user may still accept.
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

    @property
    def at_hand(self) -> AtHand:
        return AtHand(self.state.engine.whole, self.state.source, self.draft, self.waiting, self.state.history)

    @property
    def is_unfinished(self) -> bool:
        """Whether a file or a saved analysis has come, and is not yet in force."""
        return bool(self.draft or self.waiting)

    def trouble(self) -> str:
        """What keeps a file or a saved analysis from opening, if anything does."""
        if self.failure:
            return self.failure.text if isinstance(self.failure, Question) else str(self.failure)
        return self.waiting.request() if self.waiting and self.waiting.lacking else ""

    def upload(self, file: Upload) -> None:
        if file.name.lower().endswith(".json"):
            self.reopen(file)
        elif self.waiting and not (self.waiting.analysis.bundled and len(self.waiting.analysis.files) < 2):
            self._wait(self.waiting.with_file(file))
        else:
            self.waiting = None
            earlier = self._earlier.get(file.name)
            known = [one for one in (self.draft, self.state.source, earlier and earlier.source) if one and one.file]
            known.sort(key=lambda one: not one.file or one.file.name != file.name)
            self._start(Source(file), partial(_read_like, Source(file), next(iter(known), None)))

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
        kind = roles.get("kind", None if "kind" in stale and not self.source.bundled else COUNT.id)
        if kind != COUNT.id and (given.get("exposure") or in_force.get("exposure")):
            roles = roles | {"exposure": None, "planned_exposure": None}
            self._lost_exposure = True
        Roles.of(**given | roles)  # A value that no file could take is refused at its control.
        if "times" in stale - set(roles) and self.source.given.get("times"):
            self._lost_times = True
        self.read(replace(self.source, given=given | roles))

    def open_outcome(self, name: str) -> None:
        """Read the file for another of its outcomes, with any roles that this one was given before."""
        source, trial = self.state.source, self.state.engine.whole
        assert source
        known = source.outcomes(trial) | {other.name: other.roles for other in self.state.setup.others}
        self.read(replace(source, given=roles_for(trial, known[name])))

    def can_open(self, name: str) -> bool:
        """Whether a choice among the roles is that of another outcome of a file that has been read."""
        source = self.state.source
        return self.draft is None and source is not None and name in source.outcomes(self.state.engine.whole)

    def discard(self) -> None:
        self._attempt += 1
        self.draft = self.failure = self.waiting = self.mismatch = None
        self._lost_times = self._lost_exposure = False

    def read(self, source: Source) -> None:
        analysis = self.waiting.analysis if self.waiting else None
        self._start(source, partial(_read, source, analysis))

    def _start(self, draft: Source | None, reading: Callable[[], Read]) -> None:
        self._attempt += 1
        attempt, self.draft, self.failure, self.mismatch = self._attempt, draft, None, None

        def done(found: Read) -> None:
            if attempt != self._attempt:
                return
            if found.failure is None:
                self.accept(found)
                return
            self.draft, self.failure, self.state.page = found.source, found.failure, "data"
            self.mismatch = found if found.engine else None

        self.host.later("Reading", reading, done)

    def accept(self, found: Read) -> None:
        """Each file keeps its own settings, so coming back to it finds them again."""
        assert found.engine
        state, trial = self.state, found.engine.whole
        current = state.engine.whole
        self._earlier[name_of(current)] = Earlier(state.setup, state.source, current)
        earlier = self._earlier.get(name_of(trial))
        if found.setup:
            state.adopt(found.engine, found.source, found.setup)
            state.done = "The saved analysis is open"
        elif earlier:
            state.adopt(found.engine, found.source, *switched(earlier, found.source, trial))
        else:
            state.adopt(found.engine, found.source, UserSetup.starting(trial))
        state.notice = f"{found.notice} {state.notice}".strip()
        if self._lost_times:
            state.notice = f"The visits have changed, so the times that you gave were reset. {state.notice}".strip()
        if self._lost_exposure:
            state.notice = f"Only a count has an exposure, so it is no longer allowed for. {state.notice}".strip()
        self.discard()

    def reopen(self, file: Upload) -> None:
        self._open(Waiting.of(file.content, file.name))

    def resume(self, work: str, pending: str | None, held: AtHand | None) -> None:
        """Go on after a reload, with the analysis in force and any that was ``pending``, both as saved text.

        ``held`` is what the server still has of the tab's files.
        """
        waiting = Waiting.of(work, "The work from before the reload")
        own = self.at_hand
        before = held if held and held.source else own
        if not is_of(waiting.analysis, before.trial):
            self._open(waiting)
            return
        engine = self.state.engine if before.trial is own.trial else engine_for(before.trial)
        self.state.adopt(engine, before.source, setup_on(waiting.analysis, engine, None))
        self.state.history = (held or own).history.amended(self.state.moment)
        if pending:
            self._wait((held and held.waiting) or Waiting.of(pending, "The analysis that was being opened"))
        elif held and held.draft:
            self.read(held.draft)

    def _open(self, waiting: Waiting) -> None:
        state, analysis, draft = self.state, waiting.analysis, self.draft
        self.discard()
        if is_of(analysis, state.engine.whole):  # It may have come from Python, with no file to read again.
            engine, source = state.engine, state.source
            self._start(None, lambda: Read(source, engine, setup_on(analysis, engine, None)))
            return
        if state.source and state.source.file and analysis.fingerprint == state.engine.whole.fingerprint:
            waiting = waiting if analysis.bundled else waiting.with_file(state.source.file)
        for source in (*(earlier.source for earlier in self._earlier.values()), state.source, draft):
            waiting = waiting.with_those_of(source)
        self._wait(waiting)

    def _wait(self, waiting: Waiting) -> None:
        self.discard()
        self.waiting = waiting
        if waiting.lacking:
            self.state.page = "data"
        else:
            sources = waiting.sources()
            self._start(sources[0], partial(_read_any, sources, waiting.analysis))


def _read(source: Source, analysis: SavedAnalysis | None) -> Read:
    """With a saved analysis its roles are used, unless the user has since changed them."""
    read = source.trial_with
    try:
        trial = reread(analysis, read) if analysis and source.given == analysis.roles else source.trial()
    except ExplorerError as error:
        return Read(source, failure=error.with_traceback(None))
    engine = engine_for(trial)
    if analysis is None:
        return Read(source, engine)
    found = Read(replace(source, given=trial.given), engine, setup_on(analysis, engine, read))
    try:
        check_data(analysis, trial, is_reread=True)
    except DataError as error:
        return found._replace(failure=error.with_traceback(None))
    return found


def _read_any(sources: list[Source], analysis: SavedAnalysis) -> Read:
    """The first of these that can be read; or else why the first cannot."""
    found = [_read(source, analysis) for source in sources]
    return next((one for one in found if one.engine), found[0])


def _read_like(source: Source, before: Source | None) -> Read:
    source, notice = like_the_one_before(source, before) if before else (source, "")
    return _read(source, None)._replace(notice=notice)
