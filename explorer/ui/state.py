"""One visitor's state. Controls edit a frozen `UserSetup`; a bad change is refused whole, and any can be undone."""

import threading
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import param

from explorer.core.scale import Scale, shift_scale
from explorer.core.spec import Spec, better_after
from explorer.core.trial import Trial
from explorer.data.bundled import bundled_trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.another_trial import taken_to
from explorer.sensitivity.carrying import carried
from explorer.ui.history import History, Moment
from explorer.ui.source import Source

PAGES = {
    "data": "Data",
    "patterns": "Patterns",
    "estimates": "Estimates",
    "sensitivity": "Sensitivity",
    "next": "Next trial",
    "learn": "Learn",
    "present": "Present",
    "export": "Save and export",
}


@cache
def _shared_engine(name: str) -> Engine:
    return Engine(bundled_trial(name))


def engine_for(trial: Trial) -> Engine:
    """Visitors share the fits of the bundled trials, which are public. Nothing uploaded is ever shared."""
    return _shared_engine(trial.bundled) if trial.bundled and trial is bundled_trial(trial.bundled) else Engine(trial)


def with_stated_scale(setup: UserSetup) -> UserSetup:
    """Under a responder rule the app's sliders shift in the outcome's units, unless another scale was chosen."""
    setup.check_scale()
    if setup.spec.responder is None or setup.spec.shift_scale is not None:
        return setup
    return replace(setup, spec=replace(setup.spec, shift_scale="outcome"))


def _under_new_rule(before: Spec, spec: Spec, given: Collection[str]) -> Spec:
    """A responder rule comes, goes or changes. Shifts keep their units, and the direction of benefit its meaning.

    The options that were ``given`` with the rule mean what they do in `analyse`.
    """
    if "better" not in given:
        spec = replace(spec, better=better_after(before, spec.responder))
    if spec.responder is None:
        return spec if "shift_scale" in given else replace(spec, shift_scale=None)
    if "shift" in given or "shift_sd" in given:
        spec.check_scale()
    return replace(spec, shift_scale=spec.shift_scale or "outcome")


def _bundled_source(trial: Trial) -> Source | None:
    return Source(bundled=trial.bundled) if trial.bundled else None


class State(param.Parameterized):
    """All that the views of one app share. Change it inside `acting`."""

    engine = param.ClassSelector(class_=Engine, instantiate=False)
    setup = param.ClassSelector(class_=UserSetup, instantiate=False)
    source = param.ClassSelector(class_=Source, instantiate=False, doc="None for a trial that came from Python.")
    page = param.Selector(default="estimates", objects=list(PAGES))
    lesson = param.String("mechanisms", doc="The section of the Learn page.")
    sandbox = param.String("", doc="The sandbox's settings, as its address has them.")
    dark = param.Boolean(False)
    notice = param.String("", doc="What the last change did besides what was asked.")
    done = param.String("", doc="A few words that confirm the last action, where its result is not in view.")
    greeted = param.Boolean(False, doc="Whether a browser has yet given its theme and the work that it held.")
    gesture = param.Integer(0, doc="Counts the user's actions; one drag of a slider is one.")

    SHOWN: ClassVar[list[str]] = ["engine", "setup", "source", "page", "lesson", "sandbox", "dark", "notice"]

    def __init__(self) -> None:
        super().__init__()
        self.lock = threading.RLock()
        self.history: History
        self._drag: Hashable = None
        self._recorded_gesture = 0

    @classmethod
    def opening(cls, trial: Trial, setup: UserSetup, source: Source | None = None) -> "State":
        state = cls()
        state.adopt(engine_for(trial), source or _bundled_source(trial), setup)
        state.history = History(state.moment)
        return state

    def copy(self) -> "State":
        """One that no view watches and that has no notice, on which to try several changes."""
        other = State()
        other.param.update(engine=self.engine, setup=self.setup, source=self.source, page=self.page)
        return other

    def take_from(self, other: "State") -> None:
        changed = {name: getattr(other, name) for name in ("engine", "setup", "source", "page")}
        self.param.update(**changed, notice=other.notice or self.notice)

    @property
    def moment(self) -> Moment:
        return Moment(self.engine.whole, self.source, self.setup)

    @contextmanager
    def acting(self, drag: Hashable = None) -> Iterator[None]:
        """One action, which no view sees half done. The steps of one ``drag`` are one gesture, and undone as one."""
        with self.lock:
            if drag is None or drag != self._drag:
                self.gesture += 1
            self._drag = drag
            self.done = ""
            notice = self.notice
            try:
                yield
            finally:
                if self.moment != self.history.present:
                    self._record()
                    if self.notice is notice:  # It spoke of an earlier change.
                        self.notice = ""

    def _record(self) -> None:
        goes_on = self._recorded_gesture == self.gesture
        self.history = (self.history.amended if goes_on else self.history.followed_by)(self.moment)
        self._recorded_gesture = self.gesture

    def undo(self) -> None:
        if self.history.past:
            self._travel(self.history.undone(), "Undone")

    def redo(self) -> None:
        if self.history.future:
            self._travel(self.history.redone(), "Redone")

    def _travel(self, history: History, verb: str) -> None:
        trial, source, setup = history.present
        done = f"{verb}: {self.moment.change_to(history.present)}"
        self.history = history
        self.param.update(engine=self._engine_for(trial), source=source, setup=setup, notice="", done=done)

    def _engine_for(self, trial: Trial) -> Engine:
        return self.engine if trial is self.engine.whole else engine_for(trial)

    @property
    def spec(self) -> Spec:
        return self.setup.spec

    @property
    def trial(self) -> Trial:
        """As the methods see it, under the strategy and any transform."""
        return self.engine.trial(self.spec)

    @property
    def as_read(self) -> Trial:
        """As it was measured, at the visits in use."""
        return self.engine.as_read(self.spec)

    @property
    def scale(self) -> Scale:
        """That of the shifts."""
        return shift_scale(self.trial, self.spec)

    def put(self, setup: UserSetup, given: Collection[str] = ()) -> None:
        """Every change on one trial comes through here. What was not ``given`` keeps its meaning, or is reset."""
        setup, said = carried(self.engine.whole, self.setup, setup, given)
        spec = setup.spec
        self.engine.check(spec)
        if spec.primary and spec.primary != self.spec.primary:
            setup = setup.led(self.engine.trial(spec))
        elif spec.methods != self.spec.methods:
            setup = setup.following_methods(self.engine.trial(spec))
        self.setup = setup
        if said:
            self.notice = " ".join(said)

    def use(self, spec: Spec, given: Collection[str] = ()) -> None:
        """`put`, for other options."""
        if spec.responder != self.spec.responder:
            spec = _under_new_rule(self.spec, spec, given)
        if spec.responder and spec.shift_scale is None:
            spec = replace(spec, shift_scale=self.spec.shift_scale)
        self.put(self.setup.with_spec(spec), given)

    def change(self, **options: Any) -> None:
        self.use(self.spec.changed(**options), options)

    def option(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.change(**{name: value})

    def focus(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.put(replace(self.setup, **{name: value}))

    def adopt(self, engine: Engine, source: Source | None, setup: UserSetup, made_for: Trial | None = None) -> None:
        """Take a trial, with those of the settings that mean the same there. They were ``made_for`` it, or another."""
        fitted, said = taken_to(engine, setup, made_for)
        notice = " ".join([*map(str, setup.since_saved), *said])
        self.param.update(engine=engine, setup=with_stated_scale(fitted), source=source, notice=notice)

    def carry_over_to(self, trial: Trial) -> None:
        """`adopt` a trial that comes from Python."""
        setup = replace(self.setup, since_saved=(), others=())
        self.adopt(self._engine_for(trial), _bundled_source(trial), setup, self.engine.whole)
