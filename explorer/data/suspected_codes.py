"""Values that look as if they stand for a missed visit, though nobody declared them to."""

import re

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import counted
from explorer.core.note import Answer, Cell, Cells, Note, Several, clause, doubt
from explorer.data.doubts import LikelierReadingError
from explorer.data.guessing.columns import Columns
from explorer.data.labels import NUMBER_LIKE, spelled
from explorer.data.missing_codes import codes_for
from explorer.data.roles import Roles
from explorer.data.table import LIMIT, MISSING_NUMBER, Table, as_float
from explorer.data.words import folded

CODES = (-99999, -9999, -999, -888, -99, -88, -9, 88, 98, 99, 777, 888, 998, 999, 9998, 9999, 99999)
NO_ANSWER = re.compile(
    r"\b(missing|unknown|refused|lost|withdr\w+|drop\w*|not (done|assessed|available|applicable|known|recorded)|nd|unk"
    r"|don.?t know|no (answer|data)|fehl\w+|unbekannt|keine angabe|manquant\w*|inconnu\w*|desconocid\w+|perdid\w+)\b"
)
MOST_WORDS = 8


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
            "words_among_numbers",
            "The outcome holds {words} among its numbers, which was read as no measurement. If it stands for a value, "
            "write that value in the file.",
            Answer("It means missing", {"missing": declared}),
            words=Cells(words),
        )
    labels = {code: label for column in roles.outcome for code, label in table.value_labels.get(column, {}).items()}
    if not labels:
        return
    values = np.column_stack([Columns(table, roles).rough_numbers(name) for name in roles.outcome])
    if codes := [code for code in _suspects(values, labels, _real(table, roles, roles.outcome)) if code in labels]:
        numbers = [spelled(code) for code in codes]
        declared = _take(table, roles, columns, numbers)
        shown = Several([_with_label(code, labels) for code in codes])
        table.doubt(
            "labelled_code",
            "The outcome is {shown} in {cells}, which was read as missing.",
            Answer("It means missing", {"missing": declared}),
            Answer("It is a real value", {"not_missing": numbers}),
            shown=shown,
            cells=counted(np.isin(values, codes).sum(), "cell"),
        )


def _is_numeric(table: Table, column: str | None) -> bool:
    return column in table.columns and table.numeric_share(str(column)) > 0.5


def _take(table: Table, roles: Roles, columns: list[str], codes: list[str]) -> list[str]:
    """Blank the codes as if they had been declared, and record them so. Gives what to declare."""
    declared = _declaration(table, roles, columns, codes)
    for column in columns:
        table.without(column, codes)
    roles.missing = [*(roles.missing or []), *declared]
    return declared


def _declaration(table: Table, roles: Roles, columns: list[str], codes: list[str]) -> list[str]:
    """What to give as ``missing``, so that the same value in a column such as an age stays what it is."""
    others = [name for name in table.columns if name not in (*columns, roles.subject, roles.visit)]
    declared = []
    for code in codes:
        is_elsewhere = any(table.label_of(name, code) for name in others)
        holders = [name for name in columns if table.label_of(name, code)]
        declared += [f"{name}={code}" for name in holders] if is_elsewhere and holders else [code]
    return declared


def _words_among_numbers(table: Table, columns: list[str]) -> list[str]:
    """A few words with no digits, other than those for a value below a detection limit."""
    texts = [name for name in columns if table.frame[name].dtype != float and name not in table.codes]
    labels = dict.fromkeys(label for name in texts for label in table.text(name).categories)
    words = [label for label in labels if not re.search(r"\d", label) and label.casefold() not in MISSING_NUMBER]
    words = [word for word in words if not LIMIT.fullmatch(word)]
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
    taken = []
    for code in suspects if len(others) else ():
        cells = (values == code).sum()
        found = clause(
            "{name} is {code} in {cells}, while its other values run from {lowest:g} to {highest:g}",
            name=name,
            code=_with_label(code, labels),
            cells=counted(cells, "cell"),
            lowest=others[0],
            highest=others[-1],
        )
        real = Answer("It is a real value", {"not_missing": [spelled(code)]})
        missing = Answer("It means missing", {"missing": _declaration(table, roles, columns, [spelled(code)])})
        if _is_likelier_missing(code, cells, others) and not set(missing.roles["missing"]) <= set(roles.missing or ()):
            taken.append(doubt("code_taken", "{found}. It was read as missing.", missing, real, found=found))
        else:
            table.doubt("suspected_code", "{found}. It was kept as a value.", real, missing, found=found)
    if taken:
        raise LikelierReadingError(taken)


def _is_likelier_missing(code: float, cells: int, others: Array) -> bool:
    """One 99 among lower scores may be real, and so may a 0 that lies just below the rest."""
    gap = max(others[0] - code, code - others[-1])
    is_far = gap > 0.35 * np.ptp(others)
    return bool(gap > 2 * np.ptp(others) or (code < 0 <= others[0]) or (cells > 1 and (is_far or code != 0)))


def _with_label(code: float, labels: dict[float, str]) -> Note:
    if code not in labels:
        return clause("{code:g}", code=code)
    return clause("{code:g} ({label})", code=code, label=Cell(labels[code]))


def _real(table: Table, roles: Roles, columns: list[str]) -> list[str]:
    return [value for column in columns for value in codes_for(table, column, roles.not_missing or [])]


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
    if values.ndim == 2 and len(ordinary) > 2 * MOST_WORDS:  # On a fine scale, nobody keeps one value by chance.
        found += [
            code for code in np.intersect1d(distinct, CODES) if code not in found and _is_never_left(values, code)
        ]
    rest = distinct[~np.isin(distinct, found)]
    for end in (0, -1):
        for count in (3, 2, 1):  # Codes come in runs, such as 7, 8 and 9, or −3, −2 and −1.
            run, others = (rest[:count], rest[count:]) if end == 0 else (rest[-count:], rest[:-count])
            if len(others) > 1 and _is_run_of_codes(values, run, others, labelled):
                found += list(run)
                rest = others
                break
    return found


def _following(values: Array, codes: Array | float) -> Array:
    """For each cell that holds one of the codes and has a value after it, whether that is one too."""
    is_code = np.isin(values, codes)
    return is_code[:, 1:][is_code[:, :-1] & ~np.isnan(values[:, 1:])]


def _is_never_left(values: Array, code: float) -> bool:
    following = _following(values, code)
    return len(following) >= 5 and bool(following.mean() >= 0.7)


def _is_run_of_codes(values: Array, run: Array, others: Array, labelled: set[float]) -> bool:
    """``run`` and ``others`` are the distinct values, in order. ``values`` has two dimensions if it is an outcome."""
    if (run % 1).any() or np.ptp(run) > 3:
        return False
    gap = max(others[0] - run[-1], run[0] - others[-1])
    steps = gap / np.median(np.diff(others))  # The gap, in the usual steps from one value to the next.
    is_apart = steps > 2 and gap > 0.35 * np.ptp(others)
    cells = np.isin(values, run).sum()
    is_nines = re.fullmatch(r"-?9+", spelled(run[np.argmax(abs(run))]))
    if is_apart and (set(run) <= labelled or (is_nines and (len(others) <= 7 or cells > 2))):
        return True
    is_only_negative = run[-1] < 0 <= others[0] and len(others) > 2
    if is_only_negative and steps > 2 and (is_apart or cells > 1):
        return True
    if values.ndim < 2:
        return False
    following = _following(values, run)
    marks_dropout = len(following) >= 3 and following.mean() >= 0.9  # A subject who has it then has nothing else.
    if is_apart and (marks_dropout or (list(run) == [0] and len(others) > 7)):
        return True
    is_the_only_way_to_miss = len(run) == 1 and run[0] <= 0 and not np.isnan(values).any()
    return bool(is_the_only_way_to_miss and (marks_dropout or steps > (3 if following.all() else 8)))
