"""Guess the roles that were left out, from names first and from the data's structure second."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from explorer.data.limits import MAX_ARMS, MAX_CATEGORIES, MAX_VISITS
from explorer.data.meanings import names_a_code
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits import in_order
from explorer.errors import DataError, counted, listing
from explorer.kernels import Array
from explorer.options import GUESS

# Patterns for whole names, stripped of case and punctuation, likeliest first.
SUBJECT = ("usubjid", "(subject|subj|patient|pat|pt|participant|person)(id|no|nr|number|code)?", "(p|s|record)?id")
VISIT = (
    "avisit",
    "(visit|vis)(name|id)?",
    "a?visit(n|no|num|number)",
    "(week|wk|month|day|year)s?",
    "time(point)?",
    "occasion|period|wave|session|assessment",
)
ARM = (
    "trtp",
    "trt01p",
    "(treatment|study|trial|rand|randomi[sz]ed)?arm(cd)?",
    "(treatment|treat|trt|tx)(group|grp)?",
    "therapy|allocation|intervention|condition|trta|trt01a",
    "group|grp",
    "txdrug|drug|dose|diet",
)
BASELINE = r"base(line)?(val|value|score)?|basval|bl|pre|pretest"
OUTCOME = ("aval", "outcome|response")
REASON = ("dcsreas|dcreascd", "dcdecod", ".*reason.*")
COUNT = ("count|freq|frequency",)
CONTROL = re.compile(r"plac[eé]bo|pbo|control|ctrl|\btau\b|usual|standard|sham|vehicle|wait|reference|comparator", re.I)
MOST_CATEGORIES = 30


class Question(DataError):
    """A role that only the user can settle. ``roles`` holds what is known so far."""

    def __init__(self, message: str, roles: Roles) -> None:
        super().__init__(message)
        self.roles = roles


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def named(columns: list[str], patterns: tuple[str, ...]) -> list[str]:
    """The columns whose names match, by the order of the patterns."""
    ordered = sorted(columns)
    return list(dict.fromkeys(c for pattern in patterns for c in ordered if re.fullmatch(pattern, _key(c))))


class Guesser:
    """Fills in the roles that are still `GUESS`. Each guess looks among the columns that have no role yet."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table = table
        self.roles = roles
        self.guessed: list[str] = []
        self._coded: dict[str, Array] = {}

    def fill(self) -> None:
        """Settle every role in place, and note which were guessed."""
        roles, table = self.roles, self.table
        for name in ("subject", "visit", "arm", "reason", "count", "outcome", "covariates", "recovered"):
            given = getattr(roles, name)
            if given is not GUESS and given is not None:
                found = [table.column(c) for c in given] if isinstance(given, list) else table.column(given)
                setattr(roles, name, found)
        if roles.baseline is not GUESS and roles.baseline is not None:
            roles.baseline = table.find(roles.baseline) or roles.baseline
        self._set("subject", self._subject)
        self._set("visit", self._visit)
        self._set("arm", self._arm)
        self._set("reason", lambda: next(iter(named(self._free(constant=True), REASON)), None))
        self._set("count", lambda: next(iter(named(self._free(constant=True), COUNT)), None), leave=True)
        self._set("outcome", self._outcome if roles.visit else self._wide_outcome)
        self._set("count", self._ask_for_count)
        self._set("baseline", self._baseline, leave=True)
        self._set("covariates", self._covariates)
        if self.guessed:
            table.notes.append(f"Guessed: {'; '.join(self.guessed)}.")

    def _set(self, name: str, guess: Callable[[], Any], leave: bool = False) -> None:
        if getattr(self.roles, name) is not GUESS:
            return
        value = guess()
        if value or not leave:
            setattr(self.roles, name, value)
        if value:
            self.guessed.append(f"{name} {', '.join(value) if isinstance(value, list) else value}")

    def _codes(self, column: str) -> Array:
        if column not in self._coded:
            cells = self.table.frame[column]
            if cells.dtype != float:
                cells = np.array([*map(str.casefold, cells.cat.categories), None], object)[cells.cat.codes]
            self._coded[column] = pd.factorize(cells)[0]
        return self._coded[column]

    def _distinct(self, column: str) -> int:
        return int(self._codes(column).max()) + 1

    def _clashes(self, column: str, by: str) -> int:
        """The number of ``by``'s values for which ``column`` takes more than one value."""
        values, groups = self._codes(column), self._codes(by)
        known = (values >= 0) & (groups >= 0)
        first = np.zeros(groups.max() + 1, int)
        first[groups[known]] = values[known]
        return int(np.count_nonzero(np.bincount(groups[known & (first[groups] != values)])))

    def _determined(self, column: str, by: str | None) -> bool:
        return by is None or not self._clashes(column, by)

    def _free(self, constant: bool | None = None) -> list[str]:
        roles = self.roles
        taken = {roles.subject, roles.visit, roles.arm, roles.reason, roles.count, roles.baseline}
        for several in (roles.outcome, roles.recovered):
            taken.update(several if isinstance(several, list) else [])
        free = [column for column in self.table.columns if column not in taken]
        if constant is None:
            return free
        return [column for column in free if self._determined(column, roles.subject) == constant]

    def _repeats(self, *columns: str) -> float:
        """The share of rows that repeat an earlier row's values in these columns."""
        codes = pd.DataFrame({column: self._codes(column) for column in columns})
        return float(codes[(codes >= 0).all(axis=1)].duplicated().sum() / len(codes))

    def _subject(self) -> str | None:
        free = self._free()
        if found := named(free, SUBJECT):
            return found[0]
        if isinstance(self.roles.outcome, list) and len(self.roles.outcome) > 1:
            return None
        visits = [self.roles.visit] if isinstance(self.roles.visit, str) else named(free, VISIT)[:1]
        if not visits or self.roles.visit is None:
            return None
        fits = [
            column
            for column in free
            if column != visits[0] and self._repeats(column) > 0.25 and self._repeats(column, visits[0]) == 0
        ]
        if len(fits) != 1:
            raise Question(f"Which column identifies a subject? Choose from {listing(fits or free)}.", self.roles)
        return fits[0]

    def _visit(self) -> str | None:
        subject, outcome = self.roles.subject, self.roles.outcome
        if subject is None or (isinstance(outcome, list) and len(outcome) > 1):
            return None
        if self._repeats(subject) == 0:
            return next((c for c in named(self._free(), VISIT[:2]) if self._distinct(c) == 1), None)
        varying = self._free(constant=False)
        by_name = named(varying, VISIT)
        few = [c for c in varying if self._distinct(c) <= MAX_VISITS]
        found = [c for c in by_name if c in few] or by_name or [c for c in few if self._repeats(subject, c) == 0]
        if not by_name and not found and self._repeats(subject) < 0.2:
            return None  # A wide file with a repeated subject, which gets its own message.
        if not by_name and len(found) != 1:
            raise Question(f"Which column holds the visit? Choose from {listing(found or varying)}.", self.roles)
        return found[0]

    def _arm(self) -> str | None:
        free = self._free()
        by_name = [column for column in named(free, ARM) if self._distinct(column) > 1]
        # A well-named arm with a fault in it must give an error, not quietly become a one-arm trial.
        sure = [column for column in by_name if column in named(free, ARM[:5])]
        constant = [column for column in self._free(constant=True) if 1 < self._distinct(column) <= MAX_ARMS]
        by_label = [c for c in constant if any(map(CONTROL.search, self.table.labels(c).categories))]
        found = [column for column in by_name if column in constant] + sure + by_label
        if sure and sure[0] not in constant:
            found = sure
        if not found and constant:
            self.table.warnings.append(
                f"No arm column was recognised, so this is read as one arm. It could be {listing(constant, 5)}."
            )
        return next(iter(found), None)

    def _could_be_outcome(self, column: str) -> bool:
        distinct = self._distinct(column)
        return distinct > 1 and (distinct == 2 or column in self.table.codes or self.table.numeric_share(column) > 0.5)

    def _outcome(self) -> list[str]:
        varying = self._free(constant=False) or self._free()
        if by_name := named(varying, OUTCOME):
            return by_name[:1]
        found = [
            column
            for column in varying
            if self._could_be_outcome(column)
            and not self._determined(column, self.roles.visit)
            and not named([column], (*VISIT, r".*(days?|date)|ady|adt|column\d+|unnamed\d+|row|index|obs"))
        ]
        found = found or [column for column in varying if len(varying) == 1 and self._could_be_outcome(column)]
        with_baseline = [column for column in found if self._baseline_of([column], exact=True)]
        if len(found) == 1 or len(with_baseline) == 1:
            return with_baseline or found
        raise Question(f"Which column is the outcome? Choose from {listing(found or varying)}.", self.roles)

    def _wide_outcome(self) -> list[str]:
        free = [column for column in self._free() if self._could_be_outcome(column) or self._distinct(column) < 2]
        families = defaultdict(list)
        for column in free:
            if numbered := re.fullmatch(r"(.*?)(\d+(?:\.\d+)?)(\D*)", column):
                stem = re.sub(r"(day|week|wk|month|mo|year|[dwmy])s?$", "", _key(numbered[1]))
                families[stem, re.sub(r"^(day|week|wk|month|mo|year|[dwmy])s?$", "", _key(numbered[3]))].append(column)
        several = [columns for columns in families.values() if len(columns) > 1]
        single = named(free, (*OUTCOME, "y"))
        if len(several) == 1:
            return in_order(several[0], {})
        if not several and single:
            return single[:1]
        choices = [", ".join(columns) for columns in several] or free
        raise Question(f"Which columns hold the outcome at each visit? Choose from {listing(choices)}.", self.roles)

    def _ask_for_count(self) -> None:
        """Rows with no identifier, each a different sequence of few categories, are a table of counts."""
        frame = self.table.frame
        roles = self.roles
        if roles.subject or len(frame) < 8 or max(map(self._distinct, roles.outcome)) > 6:
            return
        whole = [
            c for c in self._free() if self._distinct(c) > 4 and all(map(str.isdigit, self.table.text(c).categories))
        ]
        if whole and not frame.drop(columns=whole).duplicated().any():
            raise Question(
                f"Every row is a different sequence of outcomes, as in a table of counts. Choose the count from "
                f"{listing(whole)}, or set count to none.",
                roles,
            )

    def _baseline_of(self, outcome: list[str], exact: bool = False) -> list[str]:
        free = [c for c in self._free(constant=True) if c not in outcome and self._distinct(c) > 1]
        stems = {_key(re.sub(r"(?i)[\W_]*(chg|change)$", "", outcome[0]))}
        if len(outcome) > 1:
            stems = {_key(re.split(r"[\W_]", outcome[0])[0]), _key(re.split(r"\d", outcome[0])[0])}
        own = tuple(f"{stem}({BASELINE}|0)|({BASELINE}){stem}" for stem in map(re.escape, sorted(stems)) if stem)
        return named(free, own if exact else (*own, BASELINE))

    def _baseline(self) -> str | None:
        return next(iter(self._baseline_of(self.roles.outcome)), None)

    def _covariates(self) -> list[str]:
        def useful(column: str) -> bool:
            distinct = self._distinct(column)
            share = self.table.numeric_share(column)
            if distinct < 2 or named([column], (*SUBJECT, *REASON, r"column\d+|unnamed\d+")):
                return False
            if self.roles.arm and self._determined(column, self.roles.arm):
                return False
            if 0.5 < share < 1:
                self.table.warnings.append(f"{column} mixes numbers and text, so it is not offered as a covariate.")
                return False
            if share == 1 or distinct <= (MAX_CATEGORIES if names_a_code(column) else MOST_CATEGORIES):
                return True
            self.table.notes.append(
                f"{column} has {distinct:,} different labels, so it is a covariate only if you name it as one."
            )
            return False

        subject = self.roles.subject
        for column in self._free(constant=False):
            assert subject
            if (odd := self._clashes(column, subject)) <= 0.1 * self._distinct(subject):
                self.table.warnings.append(
                    f"{column} changes between the rows of {counted(odd, 'subject')}, so it is not used as a baseline "
                    "or covariate. If it should be, give each subject one value."
                )
        return sorted(filter(useful, self._free(constant=True)), key=str.casefold)
