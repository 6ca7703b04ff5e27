"""What each column means, and how the file is to be read: the options of `load`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from explorer.core.errors import OptionError, unknown
from explorer.core.options import GUESS, Arguments, Option, number, option, options_of
from explorer.data.labels import spelled

# The groups of roles.
COLUMNS = "columns"
DESIGN = "deaths, an ongoing trial and clusters"
TREATMENT = "stopping treatment, and other measures"
ROWS = "rows and visits"
OUTCOME = "the outcome's values"
FILE = "the file's format"
# What to give for each kind of role that is a mapping.
MAPPINGS = {
    "filter": "values by column, such as {'PARAMCD': 'ACTOT'}",
    "spellings": "other spellings by arm, such as {'Placebo': 'Plcebo'}",
}


@dataclass
class Roles:
    """A role that is `GUESS` was left out, and None means that the trial has no such column."""

    subject: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Subject",
        help="The column that identifies a subject.",
    )
    site: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Numbered within",
        help="The column of sites, if each site numbers its subjects afresh.",
    )
    visit: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Visit",
        help="The column of visits; none when each visit has a column.",
    )
    outcome: list[str] = option(
        default=GUESS,
        kind="names",
        group=COLUMNS,
        label="Outcome",
        help="The outcome column, or one for each visit, in order.",
    )
    arm: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Arm",
        help="The column of treatment arms.",
    )
    reference: str | None = option(
        default=None,
        kind="text",
        group=COLUMNS,
        label="Reference arm",
        help="The arm that the others are compared with.",
    )
    same_arm: dict[str, list[str]] | None = option(
        default=GUESS,
        kind="spellings",
        group=COLUMNS,
        label="Spellings of an arm",
        help="An arm's name, and other spellings that mean the same arm.",
    )
    baseline: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Baseline",
        help="The baseline's column, or the visit that holds it.",
    )
    covariates: list[str] = option(
        default=GUESS,
        kind="names",
        group=COLUMNS,
        label="Covariates",
        help="Columns that describe a subject at the start.",
    )
    reason: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Reason for leaving",
        help="The column of reasons for leaving.",
    )
    count: str | None = option(
        default=GUESS,
        kind="text",
        group=COLUMNS,
        label="Count",
        help="The number of subjects that each row stands for.",
    )
    recovered: list[str] | None = option(
        default=None,
        kind="names",
        group=COLUMNS,
        label="Recovered values",
        help="Outcomes found out after dropout, laid out like the outcome.",
    )
    death: str | None = option(
        default=GUESS,
        kind="text",
        group=DESIGN,
        label="Death",
        help="The column that says who died: a date, the first visit after death, a flag, a reason, or an outcome with "
        "a word or a code for it.",
    )
    ongoing: str | None = option(
        default=GUESS,
        kind="text",
        group=DESIGN,
        label="Still in the trial",
        help="A flag or a status for those whose later visits are not yet due.",
    )
    cutoff: str | None = option(
        default=None,
        kind="text",
        group=DESIGN,
        label="Cut-off date",
        help="The date on which the data were cut, such as 2025-09-01, if no column says who is still in the trial.",
    )
    cluster: str | None = option(
        default=GUESS,
        kind="text",
        group=DESIGN,
        label="Cluster",
        help="The column of the groups that were randomised, such as practices.",
    )
    off_treatment: list[str] | None = option(
        default=None,
        kind="names",
        group=TREATMENT,
        label="Off treatment",
        help="When each subject stopped: a flag at each visit, the first visit off, a flag that means by the last "
        "visit, or the date of the last dose.",
    )
    off_value: str | None = option(
        default=None,
        kind="text",
        group=TREATMENT,
        label="Value for off",
        help="The value of that flag which means off treatment; by default it follows from the flag's name.",
    )
    off_after_leaving: bool | None = option(
        default=None,
        kind="flag",
        group=TREATMENT,
        label="Leaving ends treatment",
        help="Whether those who left with no recorded stop are off treatment from then on.",
    )
    grace_days: float | None = option(
        default=None,
        kind="number",
        group=TREATMENT,
        label="Days of grace",
        help="How long after the last dose a visit still counts as on treatment; 7 days by default.",
        unit="days",
    )
    taken: list[str] | None = option(
        default=None,
        kind="names",
        group=TREATMENT,
        label="Treatment taken",
        help="The treatment actually taken at each visit, laid out like the outcome.",
    )
    auxiliary: dict[str, list[str]] | None = option(
        default=None,
        kind="measures",
        group=TREATMENT,
        label="Auxiliary variables",
        help="Other variables measured at each visit; in a wide table, a name for each with its columns.",
    )
    where: dict[str, list[str]] | None = option(
        default=None,
        kind="filter",
        group=ROWS,
        label="Keep rows",
        help="Keep rows where a column has a value; an empty text stands for an empty cell.",
    )
    keep_subjects: bool | None = option(
        default=None,
        kind="flag",
        group=ROWS,
        label="Keep subjects who lose every row",
        help="Whether subjects stay, with no outcomes, when a filter on visits takes all their rows.",
    )
    visits: list[str] | None = option(
        default=None,
        kind="names",
        group=ROWS,
        label="Visit order",
        help="The visits to keep, in order.",
    )
    times: list[float] | None = option(
        default=None,
        kind="numbers",
        group=ROWS,
        label="Times",
        help="The time of each follow-up visit.",
    )
    off_schedule: str = option(
        default="keep",
        kind="choice",
        group=ROWS,
        label="Off-schedule visits",
        help="What to do with visits that few attended.",
        choices={"keep": "keep", "drop": "drop", "window": "window"},
    )
    windows: list[float] | None = option(
        default=None,
        kind="numbers",
        group=ROWS,
        label="Windows",
        help="Planned times; each row goes to the nearest, and the closest row is used.",
    )
    window_end: float | None = option(
        default=None,
        kind="number",
        group=ROWS,
        label="Last window ends",
        help="The latest time in the last window; by default as far after its planned time as it starts before.",
    )
    kind: str | None = option(
        default=None,
        kind="choice",
        group=OUTCOME,
        label="Outcome type",
        help="The outcome's type.",
        choices={"continuous": "continuous", "binary": "binary", "ordinal": "ordinal", "count": "count"},
    )
    exposure: list[str] | None = option(
        default=None,
        kind="names",
        group=OUTCOME,
        label="Exposure",
        help="The time over which each count was made, laid out like the outcome.",
    )
    planned_exposure: float | None = option(
        default=GUESS,
        kind="number",
        group=OUTCOME,
        label="Planned exposure",
        help="The length of a whole period. A subject whose last exposure is shorter left then.",
    )
    event: str | None = option(
        default=None,
        kind="text",
        group=OUTCOME,
        label="Event",
        help="The value of a yes/no outcome that counts as yes.",
    )
    levels: list[str] | None = option(
        default=None,
        kind="names",
        group=OUTCOME,
        label="Categories",
        help="An ordinal outcome's categories, lowest first.",
    )
    change: bool | None = option(
        default=None,
        kind="flag",
        group=OUTCOME,
        label="Change from baseline",
        help="Whether the outcome is a change from baseline.",
    )
    missing: list[str] | None = option(
        default=None,
        kind="names",
        group=OUTCOME,
        label="Missing codes",
        help="Values or labels that mean missing, such as -99, or score=-99 for that column alone.",
    )
    not_missing: list[str] | None = option(
        default=None,
        kind="names",
        group=OUTCOME,
        label="Real values",
        help="Values that look like missing codes, but are real.",
    )
    below_limit: str | None = option(
        default=None,
        kind="choice",
        group=OUTCOME,
        label="Below a detection limit",
        help="What a value such as <15 is read as; half the limit by default.",
        choices={"half": "Half the limit", "limit": "The limit"},
    )
    bounds: list[float] | None = option(
        default=None,
        kind="numbers",
        group=OUTCOME,
        label="Possible range",
        help="The lowest and highest possible outcome.",
        unit="outcome units",
    )
    sheet: str | None = option(
        default=None,
        kind="text",
        group=FILE,
        label="Sheet",
        help="The Excel sheet, or one of the tables in an R or SAS transport file.",
    )
    combine: list[str] | None = option(
        default=None,
        kind="names",
        group=FILE,
        label="Sheets to combine",
        help="Sheets to read as one table: one for each arm or visit, or patients and their visits.",
    )
    encoding: str | None = option(
        default=None,
        kind="text",
        group=FILE,
        label="Encoding",
        help="The text's encoding, such as cp1250.",
    )
    decimal: str | None = option(
        default=None,
        kind="choice",
        group=FILE,
        label="Decimal mark",
        help="The decimal mark.",
        choices={".": ".", ",": ","},
    )

    @classmethod
    def of(cls, **given: Any) -> "Roles":
        """Check roles as a user gives them."""
        for name in given:
            if name not in ROLES:
                raise OptionError(unknown("role or reading option", name, ROLES))
        roles = cls(**{name: _checked(ROLES[name], value) for name, value in given.items()})
        if roles.bounds is not None and (len(roles.bounds) != 2 or roles.bounds[0] >= roles.bounds[1]):
            raise OptionError(f"bounds is {roles.bounds}. Give the lowest and the highest possible outcome.")
        if roles.times and any(later <= earlier for earlier, later in pairwise(roles.times)):
            raise OptionError(f"times is {roles.times}. Give times that rise from each visit to the next.")
        if roles.grace_days is not None and roles.grace_days < 0:
            raise OptionError(f"grace_days is {roles.grace_days:g}. Give a number of days that is 0 or more.")
        if roles.exposure and roles.kind != "count":
            raise OptionError("exposure is for counts. Give the outcome's type (kind) as count, or leave it out.")
        if roles.planned_exposure not in (GUESS, None) and not (roles.exposure and (roles.planned_exposure or 0) > 0):
            raise OptionError("planned_exposure is the length of a whole period, above 0, and needs exposure too.")
        if roles.kind == "count" and (roles.change or roles.levels):
            raise OptionError("A count is neither a change from baseline nor a set of categories. Give another type.")
        if roles.sheet and roles.combine:
            raise OptionError("Both sheet and combine are given. Give one sheet, or the sheets to combine.")
        return roles

    def followed_columns(self) -> list[str]:
        """The columns that say what happened at each visit, apart from the outcome."""
        auxiliary = [column for columns in (self.auxiliary or {}).values() for column in columns]
        return [*(self.off_treatment or ()), *(self.taken or ()), *(self.exposure or ()), *auxiliary]

    def given(self) -> Arguments:
        """The roles that are not at their defaults, as `load` takes them."""
        return {name: value for name, value in vars(self).items() if value != ROLES[name].default}


ROLES = options_of(Roles)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _checked(declared: Option, value: Any) -> Any:
    """A user's value in the one form that `Roles` holds, or an error that says what to give."""
    name, kind = declared.name, declared.kind
    if value is GUESS:
        return declared.default
    if value is None:
        return _meaning_of_none(declared)
    if kind == "flag":
        if not isinstance(value, bool):
            raise OptionError(f"{name} is {value!r}. Give True or False.")
        return value
    if kind == "names":
        return [spelled(item) for item in _several(value)]
    if kind == "numbers":
        return [number(name, item) for item in _several(value)]
    if kind == "number":
        return number(name, value)
    if kind == "measures":
        named = value if isinstance(value, Mapping) else {column: column for column in _several(value)}
        return {spelled(head): [spelled(item) for item in _several(items)] for head, items in named.items()} or None
    if kind in MAPPINGS:
        if not isinstance(value, Mapping):
            raise OptionError(f"{name} is {value!r}. Give {MAPPINGS[kind]}.")
        return {spelled(head): [_cell(item) for item in _several(items)] for head, items in value.items()}
    if kind == "choice" and not (isinstance(value, str) and value in declared.choices):
        raise OptionError(unknown(name, value, declared.choices))
    return spelled(value)


def _cell(value: Any) -> str:
    """None and NaN stand for an empty cell."""
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else spelled(value)


def _meaning_of_none(declared: Option) -> Any:
    if declared.name == "covariates":
        return []
    if declared.name == "outcome":  # A trial cannot do without one.
        return GUESS
    return None if declared.default is GUESS else declared.default
