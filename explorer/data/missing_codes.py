"""Values that stand for a missed visit: those that the user declares, and those that look as if they should be."""

import re
from collections import Counter

import numpy as np

from explorer.data.doubts import Answer, Question
from explorer.data.guessing.names import SUBJECT, VISIT
from explorer.data.roles import Roles
from explorer.data.table import MISSING_NUMBER, NUMBER_LIKE, Table, as_float, spelled
from explorer.data.words import folded, named
from explorer.errors import counted, listing
from explorer.kernels import Array

CODES = (-99999, -9999, -999, -888, -99, -88, -9, 88, 98, 99, 777, 888, 998, 999, 9998, 9999, 99999)
NO_ANSWER = re.compile(
    r"\b(missing|unknown|refused|lost|withdr\w+|drop\w*|not (done|assessed|available|applicable|known|recorded)|nd|unk"
    r"|don.?t know|no (answer|data)|fehl\w+|unbekannt|keine angabe|manquant\w*|inconnu\w*|desconocid\w+|perdid\w+)\b"
)
MOST_WORDS = 8


def declare_missing(table: Table, roles: Roles) -> None:
    """Blank the cells that hold a declared code."""
    if not roles.missing:
        return
    # A subject may well be number 99, so columns that identify rows keep their values.
    spared = {*named(table.columns, (*SUBJECT, *VISIT)), roles.subject, roles.visit, roles.count}
    counts = {}
    for column in table.columns:
        if codes := _codes_for(table, column, roles.missing, is_spared=column in spared):
            counts[column] = table.without(column, codes)
    found = ", ".join(f"{count:,} in {column}" for column, count in counts.items() if count)
    table.notes.append(f"Cells declared missing ({', '.join(roles.missing)}): {found or 'none'}.")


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
        is_elsewhere = as_float(code) < np.inf and any(table.label_of(name, code) for name in others)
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


def ask_about_words(table: Table, columns: list[str]) -> None:
    """Words among an outcome's numbers, such as 'lost', probably mark missed visits. Only the user can say."""
    texts = [name for name in columns if table.frame[name].dtype != float and name not in table.codes]
    words = [
        label
        for label in dict.fromkeys(label for name in texts for label in table.labels(name).categories)
        if not re.search(r"\d", label) and label.casefold() not in MISSING_NUMBER
    ]
    numbers = {label for name in columns for label in table.text(name).categories[:50] if NUMBER_LIKE.fullmatch(label)}
    if not words or len(words) > MOST_WORDS or len(numbers) < 2:
        return
    column = next(name for name in texts if table.labels(name).isin(words).any())
    position = int(np.argmax(table.labels(column).isin(words)))
    raise Question(
        f"{table.where(column, position)} holds {table.labels(column)[position]!r}, which is not a number. Correct it, "
        f"or declare such words missing codes.",
        [Answer(f"{listing(words)}: the visit was missed", {"missing": words})],
    )


def means_no_answer(label: str) -> bool:
    return bool(NO_ANSWER.search(folded(label))) or label == "?"


def point_out_codes(table: Table, roles: Roles, name: str, columns: list[str], values: Array) -> None:
    """Doubt each value that looks like a code for missing. ``values`` come from ``columns``, as subjects × visits."""
    labels = {code: label for column in columns for code, label in table.value_labels.get(column, {}).items()}
    real = {as_float(text) for text in roles.not_missing or []}
    real |= {code for code, label in labels.items() if label in (roles.not_missing or [])}
    distinct = np.unique(values[~np.isnan(values)])
    suspects = [code for code in distinct[np.isin(distinct, list(labels))] if means_no_answer(labels[code])]
    suspects += _outlying_codes(values, distinct[~np.isin(distinct, suspects)], set(labels))
    others = distinct[~np.isin(distinct, suspects)]
    for code in suspects:
        if code in real or not len(others):
            continue
        shown = f"{code:g} ({labels[code]})" if code in labels else f"{code:g}"
        table.doubt(
            f"{name} is {shown} in {counted((values == code).sum(), 'cell')}, while its other values run from "
            f"{others[0]:g} to {others[-1]:g}. It was kept as a value. If it means missing, declare it a missing code.",
            Answer("It is a real value", {"not_missing": [spelled(code)]}),
            Answer("It means missing", {"missing": _declaration(table, roles, columns, [spelled(code)])}),
        )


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
    return _marks_dropout(values, run) and (is_apart or (len(run) == 1 and run[0] <= 0 and not np.isnan(values).any()))


def _marks_dropout(values: Array, run: Array) -> bool:
    """Whether, once a subject has one of these values, they have nothing else."""
    if values.ndim < 2:
        return False
    is_code = np.isin(values, run)
    following = is_code[:, 1:][is_code[:, :-1] & ~np.isnan(values[:, 1:])]
    return bool(len(following) >= 3 and following.mean() >= 0.9)
