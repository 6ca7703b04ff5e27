"""Named variations on the analysis, which are run beside it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from explorer.core.errors import ExplorerError, OptionError, unknown
from explorer.core.family import Link
from explorer.core.options import Arguments, Trait
from explorer.core.spec import OPTIONS, Spec, better_after, options_that_are
from explorer.engine.engine import Engine
from explorer.methods.registry import METHODS, method_of
from explorer.models.subject_filter import Filter, filter_from

ASSUMED = options_that_are(Trait.OF_A_SCENARIO)
OF_THE_OUTCOME = options_that_are(Trait.OF_THE_OUTCOME)
VARIABLE = tuple(name for name in OPTIONS if name not in (*ASSUMED, "methods", "primary"))
# A margin is in the units that these decide.
OF_THE_SCALE = ("estimand", "responder", "transform", "after_death")


class PinnedScenario(NamedTuple):
    """One method under assumptions of its own, and otherwise under whatever options are current.

    ``assumed`` also holds the values of any other options that it has ``varied``. It is of the subjects ``where``.
    """

    name: str
    method: str
    assumed: Spec
    varied: tuple[str, ...] = ()
    where: Filter = ()

    @classmethod
    def of(
        cls, name: str, method: str, spec: Spec, varied: tuple[str, ...] = (), where: Filter = ()
    ) -> "PinnedScenario":
        """Pin a spec's assumptions, and of its other options only those ``varied``."""
        if others := [option for option in varied if option not in VARIABLE]:
            raise OptionError(
                unknown("option of a scenario called", others[0], ("method", "where", *ASSUMED, *VARIABLE))
            )
        own = Spec(**{option: getattr(spec, option) for option in (*ASSUMED, *varied)})
        return cls(name, method_of(method).id, own, tuple(option for option in VARIABLE if option in varied), where)

    def under(self, spec: Spec) -> Spec:
        """A spec with this scenario's method and options in place of its own, and its strategy if it has one."""
        own = {option: getattr(self.assumed, option) for option in (*ASSUMED, *self.varied)}
        own["shift_scale"] = self.assumed.shift_scale or spec.shift_scale
        own["strategy"] = self.assumed.strategy or spec.strategy
        if "responder" in own:
            own.setdefault("better", better_after(spec, own["responder"]))
        if any(own[option] != getattr(spec, option) for option in OF_THE_SCALE if option in own):
            own.setdefault("margin", None)
        if spec.by in dict(self.where):
            own.setdefault("by", None)
        return replace(spec, methods=(self.method,), primary=None, **own)

    def by(self, method: str) -> "PinnedScenario":
        """With another method, and under a name that does not end in the old one's."""
        if method == self.method:
            return self
        return self._replace(method=method, name=self.name.removesuffix(f": {METHODS[self.method].label}"))

    def check(self, engine: Engine, spec: Spec) -> None:
        try:
            engine.among(self.where).check(self.under(spec))
        except OptionError as error:
            raise OptionError(error.note.headed(f"The scenario “{self.name}”")) from None

    def fits(self, engine: Engine, spec: Spec) -> bool:
        try:
            self.check(engine, spec)
        except ExplorerError:
            return False
        return True

    @property
    def is_of_the_outcome(self) -> bool:
        """Whether it holds anything in the outcome's own units."""
        return bool({*self.assumed.options(), *self.varied} & set(OF_THE_OUTCOME)) or "baseline" in dict(self.where)

    @property
    def at_defaults(self) -> Arguments:
        """The options that it puts back to their defaults, each as None, and its filter, as `analyse` takes them."""
        where = {"where": {name: list(kept) for name, kept in self.where}} if self.where else {}
        return {name: None for name in self.varied if name not in self.assumed.options()} | where


def pinned_scenarios(
    scenarios: Mapping[str, Mapping[str, Any]] | None, primary: str | None = None
) -> tuple[PinnedScenario, ...]:
    """Check `analyse`'s argument ``scenarios``."""
    if scenarios is None:
        return ()
    if not (isinstance(scenarios, Mapping) and all(isinstance(given, Mapping) for given in scenarios.values())):
        raise OptionError("scenarios maps each name to its options, as in {'Worse': {'shift': {'DRUG': 2}}}.")
    pinned = []
    for name, given in scenarios.items():
        varied = tuple(key for key in given if key not in ("method", "where", *ASSUMED))
        spec = Spec.of(**{key: value for key, value in given.items() if key in (*ASSUMED, *VARIABLE)})
        method = given.get("method") or method_for(spec, varied, primary)
        pinned.append(PinnedScenario.of(str(name), method, spec, varied, filter_from(given.get("where"))))
    return tuple(pinned)


def method_for(spec: Spec, varied: tuple[str, ...], primary: str | None) -> str:
    """The primary method, or else imputation, or else the first that reads all that a scenario sets."""
    read = {name: {*method.options, *method.models} for name, method in METHODS.items()}
    changed = {*varied, *(["assumption"] if spec.assumption and not spec.states_mar else [])}
    needed = changed & set().union(*read.values())
    is_shifted = bool(spec.shift or spec.shift_sd)
    is_of_risks = spec.responder or spec.estimand in ("odds_ratio", "risk_difference")
    candidates = [method_of(name) for name in (primary, "mi", *METHODS) if name]
    candidates = [one for one in candidates if Link.LOGIT in one.links or not is_of_risks]
    return next((one.id for one in candidates if needed <= read[one.id] and (one.shiftable or not is_shifted)), "mi")
