"""Guess the roles that were left out, from the columns' names and from the data's structure."""

from collections.abc import Callable
from typing import Any

from explorer.core.errors import DataError, counted, listing
from explorer.core.note import Answer, Cells
from explorer.core.options import GUESS
from explorer.data.doubts import Question
from explorer.data.guessing import names
from explorer.data.guessing.arms import guess_arm
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.housekeeping import is_identifier, is_remark
from explorer.data.guessing.identity import guess_site, guess_subject, guess_visit, number_within_site
from explorer.data.guessing.outcomes import baseline_column, later_visits, long_outcome, measured_later, wide_outcome
from explorer.data.limits import MAX_CATEGORIES
from explorer.data.meanings import names_a_code, reads_as_death
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits.dates import looks_like_dates
from explorer.data.words import named

MOST_CATEGORIES = 30
MOST_COUNTED_LEVELS = 6
COLUMN_ROLES = (
    "subject",
    "site",
    "visit",
    "arm",
    "reason",
    "count",
    "outcome",
    "covariates",
    "recovered",
    "off_treatment",
    "taken",
    "exposure",
)


class Guesser:
    """Fills in the roles that are still `GUESS`, in place. Each guess looks among the columns that have no role yet."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table = table
        self.roles = roles
        self.columns = Columns(table, roles)
        self.guessed: list[str] = []

    def identify(self) -> None:
        """Check the columns that were given, and settle the subject, site and visit."""
        roles, table = self.roles, self.table
        for name in COLUMN_ROLES:
            given = getattr(roles, name)
            if given is not GUESS and given is not None:
                found = [table.column(c) for c in given] if isinstance(given, list) else table.column(given)
                setattr(roles, name, found)
        if roles.auxiliary:
            roles.auxiliary = {
                table.column(name) if columns == [name] else name: [table.column(column) for column in columns]
                for name, columns in roles.auxiliary.items()
            }
        if roles.baseline is not GUESS and roles.baseline is not None:
            roles.baseline = table.find(roles.baseline) or roles.baseline
        self._set("subject", guess_subject)
        self._set("site", guess_site)
        if roles.site:
            if roles.subject in (None, roles.site):
                raise DataError(f"The site {roles.site!r} needs another column of subjects' numbers. Choose one.")
            number_within_site(table, str(roles.subject), roles.site)
            self.columns = Columns(table, roles)
        self._set("visit", guess_visit)

    def fill(self) -> None:
        """Settle the other columns' roles, and note which were guessed. The baseline may be left for the visits."""
        roles = self.roles
        self.columns = Columns(self.table, roles)  # Declared codes have been blanked since.
        if not roles.visit:  # So that no visit's column is offered as the arm.
            self._set("outcome", wide_outcome)
        self._set("arm", guess_arm)
        self._set("reason", _reason)
        self._set("outcome", long_outcome)
        if not roles.outcome:
            raise DataError("No outcome column is chosen. Choose one.")
        self._set("count", _count)
        self._set("baseline", lambda columns: baseline_column(columns) or GUESS)
        self._set("covariates", _covariates)
        if self.guessed:
            self.table.note("roles_guessed", "Guessed: {roles}.", roles="; ".join(self.guessed))

    def _set(self, name: str, guess: Callable[[Columns], Any]) -> None:
        if getattr(self.roles, name) is not GUESS:
            return
        value = guess(self.columns)
        setattr(self.roles, name, value)
        if value and value is not GUESS:
            self.guessed.append(f"{name} {', '.join(value) if isinstance(value, list) else value}")


def _reason(columns: Columns) -> str | None:
    """One with a slip in it is taken only if it records deaths. The slip is then refused, and the deaths not lost."""
    table = columns.table
    slipped = [
        name for name in table.named(columns.free(constant=False), names.REASON) if columns.nearly_constant(name)
    ]
    with_deaths = [name for name in slipped if any(map(reads_as_death, table.text(name).categories))]
    return next(iter([*table.named(columns.free(constant=True), names.REASON), *with_deaths]), None)


def _count(columns: Columns) -> str | None:
    """In a table of counts the outcome has few categories, and no two rows are alike. A name alone is not enough."""
    table, roles = columns.table, columns.roles
    by_name = named(columns.free(constant=True), names.COUNT)
    is_categorical = max(map(columns.distinct, roles.outcome)) <= MOST_COUNTED_LEVELS
    if by_name and roles.subject is None and is_categorical:
        if table.frame.drop(columns=by_name[0]).duplicated().any():
            table.doubt(
                "count_doubted",
                "{column} was read as the number of subjects that each row stands for, but some rows are alike, as a "
                "table of counts would not have them.",
                Answer("It counts subjects", {"count": by_name[0]}),
                Answer("Each row is one subject", {"count": None}),
                column=by_name[0],
            )
        return by_name[0]
    if by_name and (roles.subject is None or is_categorical):
        table.doubt(
            "count_as_covariate",
            "{column} was read as a covariate, and not as the number of subjects that each row stands for.",
            Answer("Each row is one subject", {"count": None}),
            Answer("It counts subjects", {"count": by_name[0]}),
            column=by_name[0],
        )
    if by_name or roles.subject or len(table.frame) < 8 or not is_categorical:
        return None
    whole = [c for c in columns.free() if columns.distinct(c) > 4 and all(map(str.isdigit, table.text(c).categories))]
    if whole and not table.frame.drop(columns=whole).duplicated().any():
        raise Question(
            f"Every row is a different sequence of outcomes, as in a table of counts. Is the count one of "
            f"{listing(whole)}?",
            [*table.choices("count", whole), Answer("Each row is one subject", {"count": None})],
        )
    return None


def _covariates(columns: Columns) -> list[str]:
    table, subject = columns.table, columns.roles.subject
    for column in columns.free(constant=False):
        assert subject
        if columns.nearly_constant(column) and column not in table.repeating and not is_remark(columns, column):
            odd = columns.clashes(column, subject)
            table.warn(
                "column_varies",
                "{column} changes between the rows of {subjects}, so it is not used as a baseline or covariate. If it "
                "should be, give each subject one value.",
                column=column,
                subjects=counted(odd, "subject"),
            )
    if visits := later_visits(columns):
        table.note(
            "other_visits_not_covariates",
            "Not covariates, since they hold the outcome at other visits, or its change: {columns}.",
            columns=listing(visits),
        )
    if later := [name for name in measured_later(columns) if name not in visits]:
        table.note(
            "later_measures_not_covariates",
            "Not covariates, since they were measured after the baseline: {columns}.",
            columns=listing(later),
        )
    offered = [name for name in columns.free(constant=True) if name not in (*visits, *later, *table.repeating)]
    return sorted(
        (name for name in offered if _is_useful(columns, name) and not is_remark(columns, name)), key=str.casefold
    )


def _is_useful(columns: Columns, column: str) -> bool:
    table = columns.table
    distinct = columns.distinct(column)
    share = table.numeric_share(column)
    if distinct == 1 and column in table.marks:
        marks = Cells(table.marks[column].unique(), 3)
        table.note(
            "only_marks",
            "{column} is no covariate, since {marks} is read as missing. To change that, call it real.",
            column=column,
            marks=marks,
        )
    if (
        distinct > 1
        and named([column], names.UNNAMED)
        and column != table.columns[0]
        and table.frame[column].count() > 3
    ):
        table.warn(
            "no_header",
            "{column} holds values but has no header, so it is a covariate only if you name it.",
            column=column,
        )
    if distinct < 2 or named([column], (*names.SUBJECT, *names.REASON, *names.UNNAMED)):
        return False
    if is_identifier(columns, column, of_subjects=True):
        return False
    if looks_like_dates(table, column) or (columns.roles.arm and columns.determined(column, columns.roles.arm)):
        return False
    if 0.5 < share < 1:
        table.warn(
            "numbers_and_text", "{column} mixes numbers and text, so it is not offered as a covariate.", column=column
        )
        return False
    if share == 1 or distinct <= (MAX_CATEGORIES if names_a_code(column) else MOST_CATEGORIES):
        return True
    table.note(
        "many_labels",
        "{column} has {distinct:,} different labels, so it is a covariate only if you name it as one.",
        column=column,
        distinct=distinct,
    )
    return False
