"""A piece of work as a value: the spec, the scenarios pinned beside it, what is in focus, and the user's own words."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from explorer.data.bundled import catalogue
from explorer.data.trial import Trial
from explorer.methods.registry import METHODS, why_not
from explorer.models.plan import estimand_of
from explorer.spec import Shift, Spec

ASSUMED = ("shift", "shift_kind", "shift_gaps", "shift_scale", "assumption", "tilt")


class PinnedScenario(NamedTuple):
    """A named set of assumptions, run with one method under whatever models are current."""

    name: str
    method: str
    assumed: Spec

    @classmethod
    def of(cls, name: str, method: str, spec: Spec) -> "PinnedScenario":
        return cls(name, method, Spec(**{option: getattr(spec, option) for option in ASSUMED}))

    def under(self, spec: Spec) -> Spec:
        assumed = {option: getattr(self.assumed, option) for option in ASSUMED}
        assumed["shift_scale"] = self.assumed.shift_scale or spec.shift_scale
        return replace(spec, methods=(self.method,), **assumed)


@dataclass(frozen=True)
class UserSetup:
    """None stands for the natural choice: the last visit, the first contrast, that contrast's own arm."""

    spec: Spec = field(default_factory=Spec)
    pinned: tuple[PinnedScenario, ...] = ()
    visit: str | None = None
    contrast: str | None = None
    method: str = "mi"
    shifted: str | None = None
    plausible: tuple[float, float] | None = None
    outcome: str | None = None
    units: str | None = None
    arm_titles: tuple[tuple[str, str], ...] = ()
    corrections: tuple[str, ...] = ()  # Why a reopened analysis no longer gives the numbers it was saved with.

    @classmethod
    def starting(cls, trial: Trial) -> "UserSetup":
        """Where the app begins. A bundled trial may bring options, such as its margin."""
        return cls(Spec.of(**catalogue()[trial.bundled].get("options", {}))) if trial.bundled else cls()

    def visit_in(self, trial: Trial) -> int:
        return trial.visit_index(self.visit if self.visit in trial.visits else None)

    def compared_arm(self, trial: Trial) -> int:
        """The arm set against the reference; the only arm if there is one."""
        names = [f"{arm} - {trial.arms[0]}" for arm in trial.arms]
        return names.index(self.contrast) if self.contrast in names[1:] else min(1, len(names) - 1)

    def group_in(self, trial: Trial) -> str:
        """The arm or reason whose shift the tipping curve follows."""
        known = self.shifted in (*trial.arms, *trial.reasons)
        return str(self.shifted) if known else trial.arms[self.compared_arm(trial)]

    def comparing(self, trial: Trial) -> "UserSetup":
        """The same work with one shiftable method and an estimand that a conclusion can be drawn from."""
        spec = self.spec
        if estimand_of(trial, spec) not in ("contrast", "odds_ratio", "risk_difference"):
            spec = replace(spec, estimand="contrast", margin=spec.margin if len(trial.arms) > 1 else None)
        method = METHODS[self.method]
        usable = method.shiftable and not why_not(method, trial, spec)
        name = self.method if usable else "mi"
        arm = self.compared_arm(trial)
        contrast = f"{trial.arms[arm]} - {trial.arms[0]}" if arm else None
        return replace(self, spec=replace(spec, methods=(name,)), method=name, contrast=contrast)


def amount_of(spec: Spec, who: tuple[str, ...], visit: str | None = None) -> float:
    return sum(shift.amount for shift in spec.shift if (shift.who, shift.visit) == (who, visit))


def with_shift(spec: Spec, who: tuple[str, ...], amount: float, visit: str | None = None) -> Spec:
    others = [shift for shift in spec.shift if (shift.who, shift.visit) != (who, visit)]
    return replace(
        spec,
        shift=tuple(
            sorted([*others, *[Shift(who, visit, amount)] * bool(amount)], key=lambda s: (s.who, s.visit or ""))
        ),
    )
