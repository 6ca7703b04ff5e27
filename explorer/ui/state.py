"""One visitor's state. Controls edit a frozen `UserSetup`; a bad change is refused whole, and any can be undone."""

import threading
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import param

from explorer.core.errors import ExplorerError
from explorer.core.scale import Scale, shift_scale
from explorer.core.spec import OPTIONS, Responder, Spec
from explorer.core.trial import Trial
from explorer.data.bundled import bundled_trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.carrying import RANGE, carried, for_another_outcome, is_same_outcome
from explorer.ui.history import History, Moment
from explorer.ui.source import Source

PAGES = {
    "data": "Data",
    "patterns": "Patterns",
    "estimates": "Estimates",
    "sensitivity": "Sensitivity",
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


def passes(engine: Engine, spec: Spec) -> bool:
    """Whether the options make sense for this trial."""
    try:
        engine.check(spec)
    except ExplorerError:
        return False
    return True


def fitting(engine: Engine, setup: UserSetup) -> tuple[UserSetup, list[str]]:
    """The work without the options that this trial cannot take, and their names."""
    spec, waiting = Spec(), list(setup.spec.options())
    if passes(engine, setup.spec):
        spec, waiting = setup.spec, []
    for _ in range(2):  # Some options depend on others, such as a margin on the direction of benefit.
        for name in list(waiting):
            if passes(engine, trying := replace(spec, **{name: getattr(setup.spec, name)})):
                spec = trying
                waiting.remove(name)
    pinned = tuple(one for one in setup.pinned if passes(engine, one.under(spec)))
    lost = [OPTIONS[name].label for name in waiting] + [one.name for one in setup.pinned if one not in pinned]
    opinions = tuple(one for one in setup.opinions if one.is_about(engine.whole.arms))
    lost += [f"{one.name}'s belief" for one in setup.opinions if one not in opinions]
    plausible = setup.plausible if setup.shifted in (None, *engine.whole.groups) else None
    lost += [RANGE] if plausible != setup.plausible else []
    return replace(setup, spec=spec, pinned=pinned, opinions=opinions, plausible=plausible), lost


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
    better = before.better
    for rule in (before.responder, spec.responder):
        if better and rule:  # The same mapping leads from the outcome to the share and back.
            better = Responder.of(rule).better_share(better)
    if "better" not in given:
        spec = replace(spec, better=better)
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
        self.setup = setup if spec.methods == self.spec.methods else setup.following_methods(self.engine.trial(spec))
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
        trial = engine.whole
        said = list(map(str, setup.since_saved))
        if made_for and not is_same_outcome(made_for, trial):
            # A bundled trial's own options are for its own outcome.
            is_as_bundled = trial.bundled and is_same_outcome(bundled_trial(trial.bundled), trial)
            starting = UserSetup.starting(trial).spec if is_as_bundled else Spec()
            setup, reset = for_another_outcome(setup, starting)
            said += reset
        setup = with_stated_scale(setup)
        fitted, lost = fitting(engine, setup)
        if lost:
            said.append(f"These settings do not fit the trial as it is now read, and were reset: {', '.join(lost)}.")
            fitted, reset = carried(trial, setup, fitted)
            said += reset
        self.param.update(engine=engine, setup=fitted, source=source, notice=" ".join(said))

    def carry_over_to(self, trial: Trial) -> None:
        """`adopt` a trial that comes from Python."""
        setup = replace(self.setup, since_saved=())
        self.adopt(self._engine_for(trial), _bundled_source(trial), setup, self.engine.whole)
