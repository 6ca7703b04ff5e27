"""One visitor's state. Controls edit a frozen `UserSetup`; a bad change is refused and nothing is lost."""

import threading
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar

import param

from explorer.core.errors import ExplorerError, OptionError
from explorer.core.options import Trait
from explorer.core.scale import Scale, shift_scale
from explorer.core.spec import OPTIONS, Responder, Spec, options_that_are
from explorer.core.trial import Trial
from explorer.data.assemble import assemble
from explorer.data.bundled import bundled_trial, file_of
from explorer.data.files import Upload, read_table
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.engine.engine import Engine
from explorer.engine.importance import LABEL as IMPORTANT
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.answer_scales import worse_sign

PAGES = {
    "data": "Data",
    "patterns": "Patterns",
    "estimates": "Estimates",
    "sensitivity": "Sensitivity",
    "learn": "Learn",
    "present": "Present",
    "export": "Save and export",
}
OF_THE_OUTCOME = options_that_are(Trait.OF_THE_OUTCOME)


@dataclass(frozen=True, eq=False)
class Source:
    """A file and the roles that the user gave it. ``tables`` remembers what has been parsed, for all versions."""

    file: Upload | None = None
    bundled: str | None = None
    subjects: Upload | None = None
    given: dict[str, Any] = field(default_factory=dict)
    tables: dict[Any, Table] = field(default_factory=dict)

    def table(self) -> Table:
        roles = Roles.of(**self.given)
        key = roles.sheet, roles.encoding, tuple(roles.combine or ())
        if key not in self.tables:
            found = read_table(
                file_of(self.bundled) if self.bundled else self.file, roles.sheet, roles.encoding, roles.combine
            )
            self.tables.clear()
            self.tables[key] = found
        return self.tables[key]

    def trial(self) -> Trial:
        if self.bundled:
            return bundled_trial(self.bundled, self.given, self.subjects)
        roles = Roles.of(**self.given)
        return assemble(self.table(), roles, self.subjects and read_table(self.subjects, None, roles.encoding))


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
    return replace(setup, spec=spec, pinned=pinned, opinions=opinions), lost


def _has_shifts(spec: Spec) -> bool:
    return bool(spec.shift or spec.shift_sd)


def _without_amounts(setup: UserSetup) -> tuple[UserSetup, list[str]]:
    """A shift of 2 events must not turn into one of 2 in the log rate. Gives the labels of what was reset, too."""
    shifted = [one for one in setup.pinned if _has_shifts(one.assumed)]
    lost = [OPTIONS[name].label for name in ("shift", "shift_sd") if getattr(setup.spec, name)]
    lost += [one.name for one in shifted] + (["the plausible range"] if setup.plausible else [])
    pinned = tuple(one for one in setup.pinned if one not in shifted)
    return replace(setup, spec=setup.spec.unshifted(), pinned=pinned, plausible=None), lost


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
    gives_shifts = "shift" in given or "shift_sd" in given
    better = before.better
    for rule in (before.responder, spec.responder):
        if better and rule:  # The same mapping leads from the outcome to the share and back.
            better = Responder.of(rule).better_share(better)
    if "better" not in given:
        spec = replace(spec, better=better)
    if spec.responder is None:
        if before.shift_scale == "log_odds" and _has_shifts(spec) and not gives_shifts:
            raise OptionError(
                "The shifts are in log-odds of responding, which need the rule. Reset them, then remove it."
            )
        return spec if "shift_scale" in given else replace(spec, shift_scale=None)
    if gives_shifts:
        spec.check_scale()
    return replace(spec, shift_scale=spec.shift_scale or "outcome")


def _bundled_source(trial: Trial) -> Source | None:
    return Source(bundled=trial.bundled) if trial.bundled else None


def _margin_scale(trial: Trial, spec: Spec) -> str:
    if spec.transform:
        return "a ratio of geometric means"
    return "a difference in risks" if spec.estimand == "risk_difference" else trial.family.under(spec).words.margin


class State(param.Parameterized):
    """All that the views of one app share. Change it inside `acting`."""

    engine = param.ClassSelector(class_=Engine, instantiate=False)
    setup = param.ClassSelector(class_=UserSetup, instantiate=False)
    source = param.ClassSelector(class_=Source, instantiate=False, doc="None for a trial that came from Python.")
    page = param.Selector(default="estimates", objects=list(PAGES))
    lesson = param.String("mechanisms", doc="The section of the Learn page.")
    dark = param.Boolean(False)
    notice = param.String("")
    greeted = param.Boolean(False, doc="Whether a browser has yet given its theme and the work that it held.")
    gesture = param.Integer(0, doc="Counts the user's actions; one drag of a slider is one.")
    margins = param.Dict({}, doc="The margin last used on each scale, to be restored when the user returns to it.")

    SHOWN: ClassVar[list[str]] = ["engine", "setup", "source", "page", "lesson", "dark", "notice"]

    def __init__(self) -> None:
        super().__init__()
        self.lock = threading.RLock()
        self._drag: Hashable = None

    @classmethod
    def opening(cls, trial: Trial, setup: UserSetup, source: Source | None = None) -> "State":
        state = cls()
        state.adopt(engine_for(trial), source or _bundled_source(trial), setup)
        return state

    def copy(self) -> "State":
        """One that no view watches and that has no notice, on which to try several changes."""
        other = State()
        other.param.update(engine=self.engine, setup=self.setup, source=self.source, page=self.page)
        other.margins = dict(self.margins)
        return other

    def take_from(self, other: "State") -> None:
        changed = {name: getattr(other, name) for name in ("engine", "setup", "source", "page", "margins")}
        is_same = other.engine is self.engine and other.setup == self.setup
        self.param.update(**changed, notice=other.notice or (self.notice if is_same else ""))

    @contextmanager
    def acting(self, drag: Hashable = None) -> Iterator[None]:
        """One action, which no view sees half done. The steps of one ``drag`` count as one gesture."""
        with self.lock:
            if drag is None or drag != self._drag:
                self.gesture += 1
            self._drag = drag
            yield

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

    def use(self, spec: Spec, given: Collection[str] = ()) -> None:
        """The options that were not ``given`` are adjusted, so that they keep their meaning."""
        if spec.responder != self.spec.responder:
            spec = _under_new_rule(self.spec, spec, given)
        if spec.responder and spec.shift_scale is None:
            spec = replace(spec, shift_scale=self.spec.shift_scale)
        was_ordered, is_ordered = (self.trial.family.under(one).is_cumulative for one in (self.spec, spec))
        if spec.transform != self.spec.transform or was_ordered != is_ordered:
            self._refuse_amounts_on_the_old_scale(spec, given)
        self.engine.check(spec)
        if self.setup.opinions:
            self._refuse_to_reword_answers(spec)
        if spec.margin == self.spec.margin and "margin" not in given:
            spec = self._with_margin_of_its_scale(spec)
        elif spec.estimand == "risk_difference" and spec.margin is not None and spec.margin >= 1:
            raise OptionError("A margin for a difference in risks is under 1. For 10 percentage points, give 0.1.")
        setup = self.setup.with_spec(spec)
        self.setup = setup if spec.methods == self.spec.methods else setup.following_methods(self.engine.trial(spec))

    def _refuse_amounts_on_the_old_scale(self, spec: Spec, given: Collection[str]) -> None:
        """A shift of 2 points must not turn into one of 2 log units."""
        kept = [name for name in ("shift", "shift_sd", "tilt") if getattr(spec, name) and name not in given]
        pinned = any(_has_shifts(one.assumed) or one.assumed.tilt for one in self.setup.pinned)
        if kept or pinned or self.setup.plausible:
            raise OptionError(
                "Shifts, their SDs, tilts and the plausible range are in the present scale's units. Reset them, and "
                "remove any pinned scenario that has one; then change the scale."
            )

    def _refuse_to_reword_answers(self, spec: Spec) -> None:
        """Someone's "2 points worse" must not turn into 2 log units, or into 2 points better."""
        trial, before = self.trial, self.spec
        is_rescaled = shift_scale(trial, spec).id != shift_scale(trial, before).id
        if is_rescaled or worse_sign(trial, spec) * worse_sign(trial, before) < 0:
            what = "scale of the shifts" if is_rescaled else "direction of benefit"
            raise OptionError(
                f"The answers under Beliefs, on the Sensitivity page, were given for the present {what}. Save the "
                "analysis and remove them; then change it."
            )

    def _with_margin_of_its_scale(self, spec: Spec) -> Spec:
        """A margin of 3 points must not turn into an odds ratio of 3, which nearly every trial would pass."""
        before, after = _margin_scale(self.trial, self.spec), _margin_scale(self.trial, spec)
        if before == after:
            return spec
        self.margins[before] = spec.margin
        restored = self.margins.get(after)
        if restored is not None:
            self.notice = f"The margin is {restored:g} again, as you set it for {after}."
        elif spec.margin is not None:
            self.notice = (
                f"The margin of {spec.margin:g} is for {before}, so it is put aside until you return to that. It is "
                f"not saved, and a reload forgets it. The Sensitivity page takes one for {after}."
            )
        return replace(spec, margin=restored)

    def change(self, **options: Any) -> None:
        self.use(self.spec.changed(**options), options)

    def option(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.change(**{name: value})

    def focus(self, name: str) -> Callable[[Any], None]:
        def choose(value: Any) -> None:
            self.setup = replace(self.setup, **{name: value})

        return choose

    def adopt(self, engine: Engine, source: Source | None, setup: UserSetup, new_outcome: bool = False) -> None:
        """``new_outcome`` says that the work was done on another outcome, in whose units its margin is."""
        trial = engine.whole
        setup, lost = fitting(engine, with_stated_scale(setup))
        if new_outcome and setup.spec.margin is not None:
            setup = replace(setup, spec=replace(setup.spec, margin=None))
            lost.append(OPTIONS["margin"].label)
        if new_outcome and setup.important:
            setup = replace(setup, important=None)
            lost.append(IMPORTANT)
        if new_outcome and setup.opinions:
            lost += [f"{one.name}'s belief" for one in setup.opinions]
            setup = replace(setup, opinions=())
        if new_outcome and trial.family.is_rate != self.engine.whole.family.is_rate:
            setup, in_old_units = _without_amounts(setup)
            lost += in_old_units
        notices = list(map(str, setup.since_saved))
        if lost:
            notices.append(f"These settings do not fit the trial as it is now read, and were reset: {', '.join(lost)}.")
        self.param.update(engine=engine, setup=setup, source=source, margins={}, notice=" ".join(notices))

    def carry_over_to(self, trial: Trial) -> None:
        """Take another trial, with those of the settings that mean the same there. The notice names the others."""
        before, setup = self.engine.whole, self.setup
        lost = []
        if (before.outcome, before.kind) != (trial.outcome, trial.kind):
            starting = UserSetup.starting(trial).spec
            changed = [name for name in OF_THE_OUTCOME if name in setup.spec.options()]
            lost = [OPTIONS[name].label for name in changed] + [pinned.name for pinned in setup.pinned]
            lost += [f"{one.name}'s belief" for one in setup.opinions]
            lost += [IMPORTANT] if setup.important else []
            own = {name: getattr(starting, name) for name in (*OF_THE_OUTCOME, "shift_scale")}
            setup = UserSetup(replace(setup.spec, **own), method=setup.method)
        engine = self.engine if trial is before else engine_for(trial)
        self.adopt(engine, _bundled_source(trial), replace(setup, since_saved=()))
        if lost:
            self.notice = (
                f"These were set for another outcome, and were reset: {', '.join(lost)}. {self.notice}".strip()
            )
