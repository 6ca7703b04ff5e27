"""What CDISC's two standards share: a row for each subject, parameter and visit, under fixed names."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.errors import counted, listing
from explorer.core.note import Answer
from explorer.data.doubts import Question
from explorer.data.layouts.filters import matches
from explorer.data.table import LIMIT, Table, coded

ADAM, SDTM = "ADaM", "SDTM"
COVARIATES = ("AGE", "AGEGR1", "SEX", "RACE", "ETHNIC", "COUNTRY", "REGION1", "SITEGR1", "SITEID")
# The terms that the standards give, in place of an arm, to those who were never randomised.
NOT_RANDOMISED = re.compile(r"(?i)screen(ing)?[ _-]?fail(ure|ed)?s?|scrnfail|not[ _-]?(assigned|assgn|randomi[sz]ed)")


class Findings(NamedTuple):
    """The columns of a data set of results. ``value`` is the one that these rows fill; ``text`` has it as text."""

    standard: str
    value: str
    text: str | None
    visit: str
    parameter: str | None
    title: str | None
    unit: str | None
    baseline_flag: str | None


def findings_of(table: Table) -> Findings | None:
    """None unless the table is ADaM's basic data structure, or one of SDTM's findings domains."""

    def first(*names: str) -> str | None:
        found = list(filter(None, map(table.find, names)))
        return next((column for column in found if table.frame[column].notna().any()), next(iter(found), None))

    if not table.find("USUBJID"):
        return None
    if (visit := first("AVISIT")) and (value := first("AVAL", "AVALC")):
        parameter = first("PARAMCD", "PARAM", "PARAMN")
        return Findings(ADAM, value, first("AVALC"), visit, parameter, first("PARAM"), first("AVALU"), first("ABLFL"))
    own = next((column[:2] for column in table.columns if re.fullmatch(r"(?i)[A-Z]{2}TESTCD", column)), None)
    visit, value = first("VISIT", "VISITNUM"), first(f"{own}STRESN", f"{own}STRESC", f"{own}ORRES")
    if not (own and visit and value):
        return None
    return Findings(
        standard=SDTM,
        value=value,
        text=first(f"{own}STRESC"),
        visit=visit,
        parameter=first(f"{own}TESTCD"),
        title=first(f"{own}TEST"),
        unit=first(f"{own}STRESU"),
        baseline_flag=first(f"{own}BLFL", f"{own}LOBXFL"),
    )


def first_label(table: Table, column: str | None) -> str:
    return str(next(iter(table.labels(column).categories), "")) if column else ""


def parameter_titles(table: Table, findings: Findings) -> dict[str, str]:
    """Each parameter's code, followed by what the file calls it."""
    assert findings.parameter
    codes = pd.Series(table.labels(findings.parameter))
    titles = pd.Series(table.labels(findings.title or findings.parameter)).astype(object).groupby(codes, observed=True)
    return {
        str(code): f"{code}: {title}" if isinstance(title, str) and title != code else str(code)
        for code, title in titles.first().items()
    }


def check_one_parameter(table: Table, findings: Findings) -> None:
    titles = parameter_titles(table, findings) if findings.parameter else {}
    if len(titles) > 1:
        raise Question(
            f"The file holds {len(titles)} parameters: {listing(titles.values(), 60)}. Which is the outcome?",
            [Answer(title, {"where": {findings.parameter: [code]}}) for code, title in titles.items()],
        )


def restore_limits(table: Table, findings: Findings) -> None:
    """A result such as "<0.5" has no number, and would look like a missed visit. It is put back among the numbers.

    A visit for which the file has derived a number of its own keeps that.
    """
    if findings.text in (None, findings.value):
        return
    text, values = pd.Series(table.text(findings.text)), pd.Series(table.text(findings.value))
    visits = [table.text(column).codes for column in (table.column("USUBJID"), findings.visit)]
    is_limit = text.isin([label for label in text.cat.categories if LIMIT.fullmatch(label)])
    is_lost = is_limit & ~values.notna().groupby(visits).transform("any")
    if is_lost.any():
        table.put(findings.value, coded(values.astype(object).mask(is_lost, text.astype(object))))


def add_baseline(table: Table, findings: Findings) -> None:
    """Give a file that has no BASE one from its flagged rows, unless those are simply one visit's."""
    flag = findings.baseline_flag
    if not flag or table.find("BASE") or not (flagged := matches(table, flag, ["Y"], strict=False)).any():
        return
    visit = table.text(findings.visit).codes
    derived = table.find("DTYPE")
    is_derived = derived and (table.text(derived).codes[flagged] >= 0).any()  # Such rows may be removed.
    if is_derived or visit[flagged][0] < 0 or (visit[flagged] != visit[flagged][0]).any():
        values = pd.Series(table.text(findings.value)).astype(object).where(flagged)
        table.put("BASE", coded(values.groupby(table.text(table.column("USUBJID")).codes).transform("last")))
        table.note("baseline_made", "BASE was made from each subject's row that {flag} flags.", flag=flag)


def covariates(columns: list[str]) -> list[str]:
    """These files also hold flags and dates that are known only after dropout; those are no covariates."""
    return [column for column in columns if column.upper() in COVARIATES or column.upper().endswith("BL")]


def without_screen_failures(table: Table, arms: list[str], subject: np.ndarray) -> Table:
    """The rows of those who were randomised. ``arms`` are the columns that may hold the arm.

    In the standards an empty planned arm means the same, but elsewhere it may be a slip, and is asked about.
    """
    failed = np.zeros(len(subject), bool)
    for column in arms:
        text = table.text(column)
        failed |= np.asarray(text.isin(list(filter(NOT_RANDOMISED.fullmatch, text.categories))))
    if findings_of(table) and (planned := table.find("TRT01P") or table.find("ARM")):
        has_arm = np.isin(subject, subject[table.text(planned).codes >= 0])
        is_explained = (table.text(reason).codes >= 0) if (reason := table.find("ARMNRS")) else True
        failed |= ~has_arm & is_explained & has_arm.any()
    if not failed.any():
        return table
    kept = table.with_frame(table.frame[~np.isin(subject, subject[failed])])
    kept.note(
        "screen_failures",
        "Left out {subjects} who were never randomised.",
        subjects=counted(len(np.unique(subject[failed])), "subject"),
    )
    return kept
