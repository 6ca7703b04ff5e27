"""Read several sheets as one table: a sheet for each arm or visit, or patients and their visits."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from explorer.core.errors import DataError, listing
from explorer.core.note import Cell, Cells, remark
from explorer.data.guessing.arms import guess_reference
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import families, shows_visits
from explorer.data.guessing.names import ARM
from explorer.data.layouts.spreadsheet import subject_column, tidied
from explorer.data.layouts.subject_file import joined, with_absent
from explorer.data.roles import Roles
from explorer.data.table import Fault, Table, concatenated
from explorer.data.visits.labels import label_of, meaning_of
from explorer.data.words import named

SHEET = "Sheet"


class Way(NamedTuple):
    """Sheets that could be read together, and whether the workbook leaves no doubt that they should be."""

    sheets: list[str]
    is_evident: bool


def _has_one_row_each(table: Table) -> bool:
    return not table.frame[subject_column(table)].duplicated().any()


def _subjects(table: Table) -> set[str]:
    return set(table.text(subject_column(table)).categories)


def _names_a_visit(title: str) -> bool:
    label = label_of(title)
    is_default_name = bool(named([title], (r"(sheet|tabelle|feuil|hoja|foglio|blad|лист)\d+",)))
    return bool(label.phase or label.numbers) and not is_default_name


def _stacks(tables: dict[str, Table]) -> list[list[str]]:
    """Group the sheets that hold the same things: most of their columns, or at visits, at least one measure."""
    groups: list[list[str]] = []
    for title, table in tables.items():
        for group in groups:
            first = tables[group[0]]
            own, others = (set(map(meaning_of, one.columns)) for one in (table, first))
            are_visits = _names_a_visit(title) and _names_a_visit(group[0]) and len(own & others) > 1
            needed = 0.8 if _subjects(table) & _subjects(first) else 0.5
            if (len(own & others) >= needed * len(own | others) or are_visits) and first.find(subject_column(table)):
                group.append(title)
                break
        else:
            groups.append([title])
    return groups


def ways_to_combine(tables: dict[str, Table]) -> list[Way]:
    """Each group of like sheets, with any sheet of the same subjects that has one row for each."""
    tables = {title: tidied(table) for title, table in tables.items()}
    groups = _stacks(tables)
    ways: list[Way] = []
    for group in groups:
        first = tables[group[0]]
        subjects = set.union(*(_subjects(tables[title]) for title in group))
        lists = [
            title
            for title, *more in groups
            if not more and title not in group and _has_one_row_each(tables[title])
            if first.find(subject_column(tables[title])) and subjects <= _subjects(tables[title])
        ]
        sheets = [title for title in tables if title in (*group, *lists)]
        if len(sheets) > 1 and sheets not in [way.sheets for way in ways]:
            rest = [
                table for title, table in tables.items() if title not in sheets and first.find(subject_column(table))
            ]
            leaves_some_out = any(not _subjects(table) <= subjects for table in rest)
            is_evident = _is_evident_stack({title: tables[title] for title in group}) and not leaves_some_out
            is_evident &= all(_is_evident_list(tables[title], subjects, first) for title in lists)
            ways.append(Way(sheets, is_evident))
    return [way for way in ways if not any(set(way.sheets) < set(other.sheets) for other in ways)]


def _is_evident_stack(tables: dict[str, Table]) -> bool:
    """Like sheets with the same subjects may be two versions of the data, unless named as visits or arms."""
    subjects = [_subjects(table) for table in tables.values()]
    if len(tables) > 1 and any(table.frame[subject_column(table)].isna().all() for table in tables.values()):
        return False
    if len(set.union(*subjects)) == sum(map(len, subjects)):
        # Sheets that each hold every arm are something else, such as a pilot or those who were excluded.
        arms = [table.frame[name].nunique() for table in tables.values() for name in named(table.columns, ARM)]
        return len(tables) == 1 or max(arms, default=0) <= 1
    are_visits = all(map(_has_one_row_each, tables.values())) and 2 * sum(map(_names_a_visit, tables)) > len(tables)
    return are_visits or guess_reference(next(iter(tables.values())), SHEET, list(tables)).why is not None


def _is_evident_list(listed: Table, subjects: set[str], records: Table) -> bool:
    """A sheet of patients has no visits of its own, and most of them have records. A log of events fails either."""
    if _has_one_row_each(records):
        return True
    columns = Columns(listed, Roles())
    has_visits = any(shows_visits(columns, family) for family in families(columns, listed.columns))
    return not has_visits and len(subjects) >= 0.7 * len(_subjects(listed))


def combined(tables: dict[str, Table]) -> Table:
    """Stack the like sheets, with their names in a new column, and join the others by subject."""
    tidy = {title: replace(tidied(table), name=f"the sheet {title!r}", merges=()) for title, table in tables.items()}
    parts = [_stacked({title: tidy[title] for title in group}) for group in _stacks(tidy)]
    table, *lists = sorted(parts, key=lambda part: (_has_one_row_each(part), len(part.frame), -len(part.columns)))
    for subjects in lists:
        if not _has_one_row_each(subjects):
            raise DataError(
                f"The sheets {listing(tables)} cannot be combined: they have other columns, and more than one has "
                "several rows for a subject. Choose fewer."
            )
        join = joined(table, subjects, Roles(subject=subject_column(table)))
        table = with_absent(join.table, join, {})
    table.notes.insert(
        0, remark("sheets_combined", "The sheets {sheets} were read as one table.", sheets=Cells(tables))
    )
    return replace(table, combined=tuple(tables))


def _stacked(tables: dict[str, Table]) -> Table:
    first = next(iter(tables.values()))
    if len(tables) == 1:
        return first
    if any(table.find(SHEET) for table in tables.values()):
        raise DataError(f"The sheets cannot be combined, since one has a column named {SHEET!r}. Rename it.")
    frames = []
    usual = {meaning_of(name): name for name in first.columns}
    stack = replace(first, notes=[], faults=(), marks={})
    for title, table in tables.items():
        own = Counter(map(meaning_of, table.columns))
        renamed = {name: usual.get(meaning_of(name), name) for name in table.columns if own[meaning_of(name)] == 1}
        frame = table.frame.rename(columns=renamed)
        frames.append(frame.assign(**{SHEET: title}).set_axis([f"{row} of {title}" for row in frame.index]))
        stack.notes += [note.headed(Cell(title)) for note in table.notes]
        stack.faults += tuple(
            Fault(renamed.get(fault.column, fault.column), f"{fault.row} of {title}", fault.text)
            for fault in table.faults
        )
    stack.frame = concatenated(frames)
    stack.note("sheet_column", "The column {column} holds the name of each row's sheet.", column=SHEET)
    return stack
