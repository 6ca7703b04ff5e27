"""All that a user has set up: the spec, the scenarios pinned beside it, what is in focus, and their own words."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from explorer.core.departures import Shift
from explorer.core.note import Note
from explorer.core.options import Arguments
from explorer.core.sizing import Sizing
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.data.catalogue import catalogue
from explorer.engine.estimates import Estimates
from explorer.engine.importance import Important
from explorer.engine.opinions import Opinion, with_pool
from explorer.engine.scenarios import OF_THE_OUTCOME, PinnedScenario
from explorer.methods.registry import METHODS, leading_method, why_not
from explorer.models.estimands import AVERAGE, Row, comparisons
from explorer.models.plan import COMPARISONS, estimand_of
from explorer.shifts.belief import Belief
from explorer.shifts.posterior import Posterior
from explorer.shifts.targets import shift_amounts


@dataclass(frozen=True)
class OtherOutcome:
    """Another outcome of the same file, with those ``roles`` that are its own. Rare cells in it are tags.

    Until it is first opened it has no ``setup``, and follows the plan of the outcome in use.
    """

    name: str
    roles: Arguments = field(hash=False)
    setup: "UserSetup | None" = None


@dataclass(frozen=True)
class UserSetup:
    """What the app's controls edit, and what a saved analysis holds.

    Only ``spec`` and ``pinned`` decide numbers. In the rest, None stands for the natural choice: the last visit, the
    first contrast, that contrast's own arm, and the trial's own words.
    """

    spec: Spec = field(default_factory=Spec)
    pinned: tuple[PinnedScenario, ...] = ()
    visit: str | None = None
    contrast: str | None = None
    method: str = "mi"  # The one whose profiles and tipping point are shown.
    shifted: str | None = None  # The arm or reason that the tipping curve follows.
    plausible: tuple[float, float] | None = None  # The range of shifts that the user believes in.
    opinions: tuple[Opinion, ...] = ()  # People's beliefs, kept side by side. None acts until it is put in the spec.
    important: Important | None = None  # The smallest difference that would matter.
    outcome: str | None = None
    units: str | None = None
    arm_titles: tuple[tuple[str, str], ...] = ()
    sizing: Sizing = field(default_factory=Sizing)  # Of the next trial.
    others: tuple[OtherOutcome, ...] = ()
    since_saved: tuple[Note, ...] = ()  # How it differs from the analysis that was saved, or that it was taken from.

    @classmethod
    def starting(cls, trial: Trial) -> "UserSetup":
        """Where the app begins. A bundled trial may bring options, such as its margin."""
        return cls(Spec.of(**catalogue()[trial.bundled].options)) if trial.bundled else cls()

    def check_scale(self) -> None:
        """`Spec.check_scale`, for the scenarios too."""
        for spec in (self.spec, *(pinned.under(self.spec) for pinned in self.pinned)):
            spec.check_scale()

    def with_spec(self, spec: Spec) -> "UserSetup":
        """With other options it is no longer the analysis that was saved."""
        return self if spec == self.spec else replace(self, spec=spec, since_saved=())

    @property
    def uses_opinions(self) -> bool:
        """Whether the spec holds the belief that the opinions give together."""
        return bool(self.opinions) and with_pool(self.opinions)[-1].under(self.spec) == self.spec

    def for_the_room(self, found: Estimates) -> Estimates:
        """A posterior whose prior is the pool has the people's own beliefs in its place, as a mixture."""
        if found.posterior is None or len(self.opinions) < 2 or not self.uses_opinions:
            return found
        trial, specs = found.plan.fit.trial, [opinion.under(self.spec) for opinion in self.opinions]
        each = [shift_amounts(trial.arms, spec) for spec in specs]
        priors = [(amounts, Belief.of(spec, targets)) for spec, (targets, amounts) in zip(specs, each, strict=True)]
        posterior = Posterior(found.posterior.plain, found.posterior.response, priors)
        return found.with_posterior(replace(found.plan.fit, options=self.spec), posterior)

    def with_opinions(self, opinions: tuple[Opinion, ...]) -> "UserSetup":
        """If their belief is in force it follows them, and it goes with the last of them."""
        setup = replace(self, opinions=opinions)
        if not self.uses_opinions:
            return setup
        return setup.with_spec(with_pool(opinions)[-1].under(self.spec) if opinions else self.spec.unshifted())

    @property
    def is_on_average(self) -> bool:
        """Whether the average over visits is in focus."""
        return self.visit == AVERAGE and bool(self.spec.average)

    @property
    def takes_assumption(self) -> bool:
        """Whether the method in focus reads the option ``assumption``."""
        return "assumption" in METHODS[self.method].options

    def as_drawn(self, spec: Spec) -> Spec:
        """A spec for pictures of the unseen values: without any assumption that the method in focus does not take."""
        return spec if self.takes_assumption else replace(spec, assumption=())

    def visit_in(self, trial: Trial) -> int:
        """The position of the visit in focus; of an average, its last."""
        if self.is_on_average:
            return max(map(trial.visit_index, self.spec.average))
        return trial.visit_index(self.visit if self.visit in trial.visits else None)

    def visit_label(self, trial: Trial) -> str:
        """The visit in focus, as the table's column has it."""
        return AVERAGE if self.is_on_average else trial.visits[self.visit_in(trial)]

    def compared(self, trial: Trial) -> Row:
        """The comparison in focus. With one arm, that arm stands on both sides."""
        rows = comparisons(trial, self.spec) or [Row("", None, (0, 0))]
        return next((row for row in rows if row.contrast == self.contrast), rows[0])

    def compared_arm(self, trial: Trial) -> int:
        """The arm that is set against another; the only arm if there is one."""
        return self.compared(trial).arms[1]

    def group_in(self, trial: Trial) -> str:
        """The arm, reason or regimen whose shift the tipping curve follows."""
        return str(self.shifted) if self.shifted in trial.groups else trial.arms[self.compared_arm(trial)]

    def comparing(self, trial: Trial) -> "UserSetup":
        """The same setup with one shiftable method and an estimand that a conclusion can be drawn from."""
        spec = self.spec
        if estimand_of(trial, spec) not in COMPARISONS:
            spec = replace(spec, estimand="contrast", margin=spec.margin if len(trial.arms) > 1 else None)
        method = METHODS[self.method]
        usable = method.shiftable and not why_not(method, trial, spec)
        name = self.method if usable else "mi"
        contrast = self.compared(trial).contrast or None
        return replace(self, spec=replace(spec, methods=(name,), primary=None), method=name, contrast=contrast)

    def led(self, trial: Trial) -> "UserSetup":
        """With the `leading_method` in focus."""
        return replace(self, method=leading_method(trial, self.spec))

    def led_anew(self, trial: Trial, changed: Collection[str]) -> "UserSetup":
        """The method in focus stays, unless one of the options that were ``changed`` says which leads."""
        return self.led(trial) if "methods" in changed or "primary" in changed else self

    def outcomes_among(self, in_file: Mapping[str, Arguments]) -> dict[str, OtherOutcome]:
        """The file's outcomes by name, each with any settings that it already has here."""
        fresh = {name: OtherOutcome(name, roles) for name, roles in in_file.items()}
        return fresh | {other.name: other for other in self.others}

    def with_plan_of(self, other: "UserSetup") -> "UserSetup":
        """With another outcome's methods and options, apart from those that are in either one's own units."""
        own = {name: getattr(self.spec, name) for name in (*OF_THE_OUTCOME, "shift_scale", "estimand")}
        return replace(self, spec=replace(other.spec, **own), method=other.method)

    def following_methods(self, trial: Trial) -> "UserSetup":
        """If the method in focus is not among those asked for, the first of them that a shift moves takes its place."""
        asked = self.spec.methods or ()
        if self.method in asked:
            return self
        usable = (name for name in asked if METHODS[name].shiftable and not why_not(METHODS[name], trial, self.spec))
        return replace(self, method=next(usable, self.method))

    def in_everyone(self, trial: Trial) -> "UserSetup":
        """The same setup with its two arms compared in all subjects, and in no subgroup."""
        arms = self.compared(trial).arms
        return replace(
            self, contrast=next((row.contrast for row in comparisons(trial, self.spec) if row.arms == arms), None)
        )


def amount_of(spec: Spec, who: tuple[str, ...], visit: str | None = None) -> float:
    """The spec's shift for exactly this group and visit."""
    return sum(shift.amount for shift in spec.shift if (shift.who, shift.visit) == (who, visit))


def with_shift(spec: Spec, who: tuple[str, ...], amount: float, visit: str | None = None) -> Spec:
    """The spec with this group and visit's shift replaced; an amount of 0 removes it."""
    shifts = [shift for shift in spec.shift if (shift.who, shift.visit) != (who, visit)]
    if amount:
        shifts.append(Shift(who, visit, amount))
    shifts.sort(key=lambda shift: (shift.who, shift.visit or ""))
    return replace(spec, shift=tuple(shifts))


def sd_of(spec: Spec, who: tuple[str, ...]) -> float:
    """The spec's doubt about exactly this group's shift, at every visit."""
    return sum(entry.amount for entry in spec.shift_sd if (entry.who, entry.visit) == (who, None))


def with_sd(spec: Spec, who: tuple[str, ...], sd: float) -> Spec:
    """The spec with that doubt replaced, and checked; an SD of 0 removes it."""
    others = [entry for entry in spec.shift_sd if (entry.who, entry.visit) != (who, None)]
    return spec.changed(shift_sd=[*others, Shift(who, None, sd)] if sd else others)
