"""Values that stand for a missed visit: those that the user declares, and those that look as if they should be."""

import re
from collections import Counter

import numpy as np

from explorer.data.doubts import Answer, Question
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.names import SUBJECT, VISIT
from explorer.data.meanings import reads_as_death
from explorer.data.roles import Roles
from explorer.data.table import MISSING_NUMBER, NUMBER_LIKE, Table, as_float, coded, spelled
from explorer.data.words import folded, named
from explorer.errors import counted, listing
from explorer.kernels import Array

CODES = (-99999, -9999, -999, -888, -99, -88, -9, 88, 98, 99, 777, 888, 998, 999, 9998, 9999, 99999)
NO_ANSWER = re.compile(
    r"\b(missing|unknown|refused|lost|withdr\w+|drop\w*|not (done|assessed|available|applicable|known|recorded)|nd|unk"
    r"|don.?t know|no (answer|data)|fehl\w+|unbekannt|keine angabe|manquant\w*|inconnu\w*|desconocid\w+|perdid\w+)\b"
)
MOST_WORDS = 8


def restore_marks(table: Table, roles: Roles) -> None:
    """Put back marks such as 'NA' and '-' in columns of text, where the user lists them as real or as categories."""
    for column, marks in table.marks.items():
        wanted = _codes_for(table, column, roles.not_missing or []) if column in table.columns else []
        if roles.levels and column in table.columns and set(table.text(column).categories) <= set(roles.levels):
            wanted += roles.levels
        real = marks[marks.isin(wanted)].astype(object)
        if len(real) and table.numeric_share(column) <= 0.5:
            table.put(column, coded(table.frame[column].astype(object).fillna(real), keep=wanted))
            table.notes.append(f"{column}: {listing(real.unique())} is a value, and not missing.")


def declare_missing(table: Table, roles: Roles) -> None:
    """Blank the cells that hold a declared code."""
    if not roles.missing:
        return
    # A subject may well be number 99, so columns that identify rows keep their values.
    spared = {*named(table.columns, (*SUBJECT, *VISIT)), roles.subject, roles.visit, roles.count}
    counts = {}
    for column in table.columns:
        real = _codes_for(table, column, roles.not_missing or [])
        if codes := [one for one in _codes_for(table, column, roles.missing, column in spared) if one not in real]:
            counts[column] = table.without(column, codes)
    for fault in table.faults:
        if fault.column in counts and fault.text in _codes_for(table, fault.column, roles.missing):
            counts[fault.column] += 1
    found = ", ".join(f"{count:,} in {column}" for column, count in counts.items() if count)
    table.notes.append(f"Cells declared missing ({', '.join(roles.missing)}): {found or 'none'}.")
    if found:
        _warn_of_deaths(table, [code.rpartition("=")[2] for code in roles.missing])


def _warn_of_deaths(table: Table, codes: list[str]) -> None:
    labels = [labels.get(as_float(code), code) for code in codes for labels in [{}, *table.value_labels.values()]]
    if deaths := list(dict.fromkeys(filter(reads_as_death, labels))):
        table.warnings.append(
            f"The missing code {listing(deaths, 3)} reads as death. The methods fill in or weight for those outcomes "
            "like any others, as if the subjects had lived."
        )


def _codes_for(table: Table, column: str, declared: list[str], is_spared: bool = False) -> list[str]:
    """'score=9' is the code 9 for that column alone."""
    codes = []
    for entry in declared:
        name, _, code = entry.rpartition("=")
        own = table.find(name) if name else None
        if own == column or (own is None and not is_spared):
            codes.append(code if own else entry)
    return codes


def _declaration(table: Table, roles: Roles, columns: list[str], codes: list[str]) -> list[str]:
    """What to give as ``missing``, so that the same value in a column such as an age stays what it is."""
    others = [name for name in table.columns if name not in (*columns, roles.subject, roles.visit)]
    declared = []
    for code in codes:
        is_elsewhere = any(table.label_of(name, code) for name in others)
        holders = [name for name in columns if table.label_of(name, code)]
        declared += [f"{name}={code}" for name in holders] if is_elsewhere and holders else [code]
    return declared


def refuse_faults(table: Table, roles: Roles) -> None:
    """A workbook's error cell is no missed visit, unless the user says so. Elsewhere it gets a warning."""
    rows = set(table.frame.index)
    outcomes = [*roles.outcome, roles.baseline]
    used = [*outcomes, roles.subject, roles.visit, roles.arm, roles.reason, *roles.covariates]
    faults = [
        fault
        for fault in table.faults
        if fault.column in used and fault.text not in _codes_for(table, fault.column, roles.missing or [])
    ]
    grave = [fault for fault in faults if fault.column in outcomes and (fault.row in rows or table.combined)]
    if grave:
        texts = list(Counter(fault.text for fault in grave))
        raise Question(
            f"Row {grave[0].row}, column {grave[0].column!r} holds no value, but {listing(texts[:1])} "
            f"({counted(len(grave), 'such cell')}). Open the workbook, let it calculate, mend any errors and save it; "
            "or say that these visits were missed.",
            [Answer("These visits were missed", {"missing": texts})],
        )
    for column, count in Counter(fault.column for fault in faults if fault.column not in outcomes).items():
        table.warnings.append(
            f"{column} has an error or an uncalculated formula in {counted(count, 'cell')}, which were read as empty."
        )


def take_evident_codes(table: Table, roles: Roles) -> None:
    """Words among the outcome's numbers, and codes that the file labels as no answer, are read as missed visits."""
    columns = list(dict.fromkeys(name for name in (*roles.outcome, roles.baseline) if name in table.columns))
    if roles.levels:
        return
    words = _words_among_numbers(table, roles.outcome)
    if _is_numeric(table, roles.baseline) and all(_is_numeric(table, name) for name in roles.outcome):
        words = _words_among_numbers(table, columns)
    if words:
        declared = _take(table, roles, columns, words)
        table.doubt(
            f"The outcome holds {listing(words)} among its numbers, which was read as a missed visit. If it stands "
            "for a value, write that value in the file.",
            Answer("It means missing", {"missing": declared}),
        )
    labels = {code: label for column in roles.outcome for code, label in table.value_labels.get(column, {}).items()}
    if not labels:
        return
    values = np.column_stack([Columns(table, roles).rough_numbers(name) for name in roles.outcome])
    if codes := [code for code in _suspects(values, labels, _real(table, roles, roles.outcome)) if code in labels]:
        numbers = [spelled(code) for code in codes]
        declared = _take(table, roles, columns, numbers)
        shown = ", ".join(f"{code:g} ({labels[code]})" for code in codes)
        table.doubt(
            f"The outcome is {shown} in {counted(np.isin(values, codes).sum(), 'cell')}, which was read as a missed "
            "visit.",
            Answer("It means missing", {"missing": declared}),
            Answer("It is a real value", {"not_missing": numbers}),
        )


def _is_numeric(table: Table, column: str | None) -> bool:
    return column in table.columns and table.numeric_share(str(column)) > 0.5


def _take(table: Table, roles: Roles, columns: list[str], codes: list[str]) -> list[str]:
    """Blank the codes as if they had been declared, and record them so. Gives what to declare."""
    declared = _declaration(table, roles, columns, codes)
    for column in columns:
        table.without(column, codes)
    roles.missing = [*(roles.missing or []), *declared]
    _warn_of_deaths(table, codes)
    return declared


def _words_among_numbers(table: Table, columns: list[str]) -> list[str]:
    """A few words with no digits. Text such as '<5' is a value of sorts, and gets an error where it is read."""
    texts = [name for name in columns if table.frame[name].dtype != float and name not in table.codes]
    labels = dict.fromkeys(label for name in texts for label in table.text(name).categories)
    words = [label for label in labels if not re.search(r"\d", label) and label.casefold() not in MISSING_NUMBER]
    if not words or len(words) > MOST_WORDS or {"inf", "-inf"} & set(map(str.casefold, words)):
        return []
    numbers = {label for name in columns for label in table.text(name).categories[:50] if NUMBER_LIKE.fullmatch(label)}
    return sorted(words) if len(numbers) > 1 else []


def means_no_answer(label: str) -> bool:
    return bool(NO_ANSWER.search(folded(label))) or label == "?"


def point_out_codes(table: Table, roles: Roles, name: str, columns: list[str], values: Array) -> None:
    """Doubt each value that looks like a code for missing. ``values`` come from ``columns``, as subjects × visits."""
    labels = {code: label for column in columns for code, label in table.value_labels.get(column, {}).items()}
    suspects = _suspects(values, labels, _real(table, roles, columns))
    others = np.unique(values[~np.isnan(values) & ~np.isin(values, suspects)])
    for code in suspects if len(others) else ():
        shown = f"{code:g} ({labels[code]})" if code in labels else f"{code:g}"
        table.doubt(
            f"{name} is {shown} in {counted((values == code).sum(), 'cell')}, while its other values run from "
            f"{others[0]:g} to {others[-1]:g}. It was kept as a value. If it means missing, declare it a missing code.",
            Answer("It is a real value", {"not_missing": [spelled(code)]}),
            Answer("It means missing", {"missing": _declaration(table, roles, columns, [spelled(code)])}),
        )


def _real(table: Table, roles: Roles, columns: list[str]) -> list[str]:
    return [value for column in columns for value in _codes_for(table, column, roles.not_missing or [])]


def _suspects(values: Array, labels: dict[float, str], said: list[str]) -> list[float]:
    """The values that look like codes by their labels or their place, but for those that are ``said`` to be real."""
    real = {*map(as_float, said), *(code for code, label in labels.items() if label in said)}
    distinct = np.unique(values[~np.isnan(values)])
    found = [code for code in distinct[np.isin(distinct, list(labels))] if means_no_answer(labels[code])]
    found += _outlying_codes(values, distinct[~np.isin(distinct, found)], set(labels))
    return [code for code in found if code not in real]


def _outlying_codes(values: Array, distinct: Array, labelled: set[float]) -> list[float]:
    """The extreme values that are set apart from the rest, and are written or behave like a code."""
    ordinary = distinct[~np.isin(distinct, CODES)]
    if not len(ordinary):
        return []
    far = max(0.35 * np.ptp(ordinary), 2)
    found = [code for code in np.intersect1d(distinct, CODES) if max(ordinary[0] - code, code - ordinary[-1]) > far]
    rest = distinct[~np.isin(distinct, found)]
    for end in (0, -1):
        for count in (3, 2, 1):  # Codes come in runs, such as 7, 8 and 9, or −3, −2 and −1.
            run, others = (rest[:count], rest[count:]) if end == 0 else (rest[-count:], rest[:-count])
            if len(others) > 1 and _is_run_of_codes(values, run, others, labelled):
                found += list(run)
                rest = others
                break
    return found


def _is_run_of_codes(values: Array, run: Array, others: Array, labelled: set[float]) -> bool:
    if (run % 1).any() or np.ptp(run) > 3:
        return False
    gap = max(others[0] - run[-1], run[0] - others[-1])
    step = np.median(np.diff(others))
    is_apart = gap > max(2 * step, 0.35 * np.ptp(others))
    if is_apart and (set(run) <= labelled or re.fullmatch(r"9+|-9+", spelled(run[np.argmax(abs(run))]))):
        return bool(len(others) <= 7 or set(run) <= labelled or np.isin(values, run).sum() > 2)
    is_only_negative = run[-1] < 0 <= others[0] and len(others) > 2
    if is_only_negative and gap > 2 * step and (is_apart or np.isin(values, run).sum() > 1):
        return True
    if is_apart and list(run) == [0] and len(others) > 7 and values.ndim == 2:  # An outcome, and no dose or count.
        return True
    if values.ndim < 2:
        return False
    is_code = np.isin(values, run)
    following = is_code[:, 1:][is_code[:, :-1] & ~np.isnan(values[:, 1:])]
    marks_dropout = len(following) >= 3 and following.mean() >= 0.9  # A subject who has it then has nothing else.
    if len(run) == 1 and run[0] <= 0 and not np.isnan(values).any():  # Otherwise nobody would have missed a visit.
        return bool(marks_dropout or gap > (3 if following.all() else 8) * step)
    return bool(marks_dropout and is_apart)
