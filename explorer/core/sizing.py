"""What a user says of the next trial, as a frozen value. Flags, widgets and docs read these declarations."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from explorer.core.assumptions import ASSUMPTIONS, AT_RANDOM
from explorer.core.errors import OptionError, unknown
from explorer.core.options import Arguments, Option, number, option, options_of
from explorer.core.spec import OPTIONS, checked

AIM = "what the trial must show"
DROPOUT = "its dropout"
OUTCOME = "its outcome, where there is no pilot or that is to be overruled"
MOST_FOLLOW_UPS = 30
MOST_PER_ARM = 1_000_000


@dataclass(frozen=True)
class Sizing:
    """None leaves a value to the pilot. Build one with `Sizing.changed`."""

    difference: float | None = option(
        default=None,
        kind="number",
        group=AIM,
        label="Difference to detect",
        help="Treated less control at the last visit, had nobody left. For a yes/no outcome it is a difference in "
        "risks, such as 0.15, and for a count or a logged outcome a ratio.",
    )
    power: float = option(default=0.9, kind="number", group=AIM, label="Power", help="The power that is wanted.")
    per_arm: int | None = option(
        default=None,
        kind="integer",
        group=AIM,
        label="Or the power of",
        help="The number in the control arm, if it is the power that is to be found.",
        unit="an arm",
    )
    level: float = option(
        default=0.95, kind="number", group=AIM, label="Confidence", help="That of the two-sided interval."
    )
    allocation: float = option(
        default=1.0,
        kind="number",
        group=AIM,
        label="Allocation",
        help="The number treated for each control.",
        unit="to 1",
    )
    margin: float | None = option(
        default=None,
        kind="number",
        group=AIM,
        label="Non-inferiority margin",
        help="The largest acceptable loss, in the units of the difference, which may then be none.",
    )
    better: str | None = option(
        default=None,
        kind="choice",
        group=AIM,
        label="Better outcome",
        help="The direction of benefit, which a margin needs.",
        choices=OPTIONS["better"].choices,
    )
    retention: tuple[float, ...] = option(
        default=(),
        kind="numbers",
        group=DROPOUT,
        label="Retention",
        help="The share still seen at each follow-up visit, or just at the last; by default the pilot's.",
    )
    control_retention: tuple[float, ...] = option(
        default=(),
        kind="numbers",
        group=DROPOUT,
        label="Retention of controls",
        help="The control arm's, if it differs.",
    )
    assumption: str = option(
        default="mar",
        kind="choice",
        group=DROPOUT,
        label="Size it for",
        help="What the analysis will assume of those who leave the treated arm.",
        choices={name: ASSUMPTIONS[name].label for name in ("mar", "j2r", "cr", "cir")},
    )
    shift: float = option(
        default=0.0,
        kind="number",
        group=DROPOUT,
        label="Shift for the treated",
        help="What the analysis will add to the unseen values of those who leave the treated arm: in the outcome's "
        "units, in log-odds if that is yes/no, and in the log rate if it is a count.",
    )
    control_shift: float = option(
        default=0.0, kind="number", group=DROPOUT, label="Shift for controls", help="The same in the control arm."
    )
    sd: float | None = option(
        default=None,
        kind="number",
        group=OUTCOME,
        label="SD",
        help="A measured outcome's at the last visit, given the baseline and any covariates.",
    )
    risk: float | None = option(
        default=None,
        kind="number",
        group=OUTCOME,
        label="Risk in controls",
        help="For a yes/no outcome, at the last visit.",
    )
    rate: float | None = option(
        default=None,
        kind="number",
        group=OUTCOME,
        label="Mean count in controls",
        help="For a count, in the last period.",
    )
    dispersion: float | None = option(
        default=None,
        kind="number",
        group=OUTCOME,
        label="Dispersion",
        help="A count's variance is its mean, plus this times the mean squared.",
    )
    correlation: float | None = option(
        default=None,
        kind="number",
        group=OUTCOME,
        label="Correlation",
        help="That between any two visits of a measured or yes/no outcome.",
    )
    follow_ups: int | None = option(
        default=None,
        kind="integer",
        group=OUTCOME,
        label="Follow-up visits",
        help="Their number, with no pilot; by default as many as retention has.",
    )
    cluster_size: float | None = option(
        default=None,
        kind="number",
        group=OUTCOME,
        label="Cluster size",
        help="The mean number randomised in each cluster, if clusters are randomised.",
    )
    icc: float | None = option(
        default=None, kind="number", group=OUTCOME, label="Intracluster correlation", help="That at the last visit."
    )
    typed: bool = option(
        default=False, kind="flag", group=OUTCOME, label="Typed numbers only", help="Take nothing from the pilot."
    )

    def changed(self, **settings: Any) -> "Sizing":
        """A checked copy with these settings replaced. None is a setting's default."""
        values = {}
        for name, value in settings.items():
            if name not in SETTINGS:
                raise OptionError(unknown("setting", name, SETTINGS))
            values[name] = SETTINGS[name].default if value is None else _checked(SETTINGS[name], value)
        found = replace(self, **values)
        found._check_ranges()
        return found

    @property
    def is_at_random(self) -> bool:
        return self.assumption in AT_RANDOM

    def settings(self) -> Arguments:
        """Those that differ from their defaults."""
        return {name: value for name, value in vars(self).items() if value != SETTINGS[name].default}

    def for_another_outcome(self) -> "Sizing":
        """Without all that is in the pilot's units. Typed numbers owe the pilot nothing."""
        return self if self.typed else Sizing(power=self.power, level=self.level, allocation=self.allocation)

    def _check_ranges(self) -> None:
        ranges = {
            "power": (0.5 <= self.power < 1, "a share from 0.5 to below 1, such as 0.9"),
            "level": (0.5 <= self.level < 1, "a share from 0.5 to below 1, such as 0.95"),
            "per_arm": (3 <= (self.per_arm or 0) <= MOST_PER_ARM, f"a number from 3 to {MOST_PER_ARM:,}"),
            "allocation": (0.1 <= self.allocation <= 10, "a ratio from 0.1 to 10"),
            "margin": ((self.margin or 0) > 0, "the size of the acceptable loss, above 0"),
            "sd": ((self.sd or 0) > 0, "a number above 0"),
            "risk": (0 < (self.risk or 0) < 1, "a share between 0 and 1, such as 0.3"),
            "rate": ((self.rate or 0) > 0, "a number above 0"),
            "dispersion": ((self.dispersion or 0) >= 0, "0 or more"),
            "correlation": (0 <= (self.correlation or 0) < 1, "a number from 0 to below 1"),
            "follow_ups": (1 <= (self.follow_ups or 0) <= MOST_FOLLOW_UPS, f"a number from 1 to {MOST_FOLLOW_UPS}"),
            "cluster_size": ((self.cluster_size or 0) >= 2, "2 or more"),
            "icc": (0 <= (self.icc or 0) < 1, "a number from 0 to below 1"),
        }
        for name, (is_within, wanted) in ranges.items():
            if (value := getattr(self, name)) is not None and not is_within:
                raise OptionError(f"{name} is {value:g}. Give {wanted}.")


SETTINGS = options_of(Sizing)


def _checked(declared: Option, value: Any) -> Any:
    if declared.kind != "numbers":
        return checked(declared, value)
    listed = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    shares = tuple(number(declared.name, one) for one in listed)
    if strange := [share for share in shares if not 0 < share <= 1]:
        raise OptionError(f"{declared.name} has {strange[0]:g}. Give shares above 0 and up to 1, such as 0.8 for 80%.")
    for before, after in pairwise(shares):
        if after > before:
            raise OptionError(
                f"{declared.name} rises from {before:g} to {after:g}, but those who have left do not come back. Give "
                "the share still in the trial at each visit, and not the share who have left."
            )
    return shares


# The options of the pilot's analysis that say what its outcome is, and what that is adjusted for.
FROM_THE_PILOT = (
    "adjust",
    "responder",
    "visits",
    "strategy",
    "transform",
    "after_death",
    "missing_covariates",
    "better",
    "seed",
)
