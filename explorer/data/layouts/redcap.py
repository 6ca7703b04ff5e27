"""The conventions of REDCap's exports, raw or with labels."""

import re
from itertools import chain

import numpy as np
import pandas as pd

from explorer.core.note import Answer
from explorer.core.options import GUESS
from explorer.data.doubts import one_of
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import families, shows_visits
from explorer.data.guessing.names import SUBJECT, UNNAMED
from explorer.data.layouts.filters import matches
from explorer.data.limits import MAX_VISITS
from explorer.data.roles import Roles
from explorer.data.table import Table, coded
from explorer.data.visits.dates import looks_like_dates
from explorer.data.visits.labels import REDCAP_ARM, labels_of
from explorer.data.words import named

EVENT = ("redcapeventname|eventname",)
INSTRUMENT = ("(redcap)?repeatinstrument",)
INSTANCE = ("(redcap)?repeatinstance",)
BOOKKEEPING = ("redcap(?!dataaccess).*", r".+(complete|timestamp)|complete\d*|surveyidentifier", *INSTRUMENT, *INSTANCE)
RECORD = ("(record|study|participant)id",)
FORM_STATUS = re.compile(r"(?i)^complete\?|[_ ]complete$")
CHECKBOX = re.compile(r"___\w+$|\(choice=.*\)$")
ARM_COLUMN = "redcap_arm"


def is_redcap(table: Table) -> bool:
    """Whether the table has REDCap's own columns, or a record's identifier and a form's status."""
    has_status = any(map(FORM_STATUS.search, table.columns))
    has_own = named(table.columns, ("redcap.+",)) or named(table.columns[:5], (*EVENT, *INSTANCE))
    return bool(has_own or (has_status and named(table.columns[:2], RECORD)))


def apply_redcap(table: Table, roles: Roles) -> None:
    """Take the subject and visit from where REDCap puts them, and set aside the columns that it adds."""
    if not is_redcap(table):
        return
    table.note("redcap", "Recognised as a REDCap export.")
    event, instrument, instance = (next(iter(named(table.columns, one)), None) for one in (EVENT, INSTRUMENT, INSTANCE))
    table.bookkeeping |= set(named(table.columns, BOOKKEEPING))
    _blank_unfilled_checkboxes(table)
    own = [name for name in table.columns if name not in table.bookkeeping and not named([name], UNNAMED)]
    if roles.subject is GUESS:
        roles.subject = next(iter(named(own[:3], (*RECORD, *SUBJECT)) + own), None)
    if event and table.find(roles.subject):
        _split_off_arms(table, event, roles)
    if instance and instrument and table.frame[instance].isna().any():
        once = table.frame[instance].isna()
        table.repeating = frozenset(name for name in own if table.frame[name][once].isna().all())
    if roles.visit not in (GUESS, None):
        return
    is_listed_wide = roles.visit is None or (isinstance(roles.outcome, list) and len(roles.outcome) > 1)
    if event and table.frame[event].nunique() > 1:
        roles.visit = None if is_listed_wide else event
    elif instance and table.repeating and _is_wide(table, roles, [name for name in own if name not in table.repeating]):
        table.note(
            "repeating_forms_skipped",
            "Rows of repeating forms skipped: {count:,}.",
            count=table.frame[instance].notna().sum(),
        )
        table.frame = table.frame[table.frame[instance].isna()]
    elif instance and not is_listed_wide and table.frame[instance].nunique() > 1:
        roles.visit = _visit_of_a_repeating_form(table, own, instance)


def _blank_unfilled_checkboxes(table: Table) -> None:
    """REDCap exports a checkbox as unticked on a form that nobody filled in. A form's fields end with its status."""
    fields: list[str] = []
    blanked = 0
    for column in table.columns[1:]:
        if not FORM_STATUS.search(column):
            fields += [] if column in table.bookkeeping or named([column], EVENT) else [column]
            continue
        boxes = list(filter(CHECKBOX.search, fields))
        is_unfilled = matches(table, column, ["0", "Incomplete"], strict=False) if boxes else np.zeros(0, bool)
        for field in fields if boxes else ():
            if field in boxes or _is_of_the_form(table, field, column):
                is_unfilled &= matches(table, field, ["", "0", "Unchecked"] if field in boxes else [""], strict=False)
        for box in boxes if is_unfilled.any() else ():
            table.put(box, table.frame[box].mask(is_unfilled))
        blanked += is_unfilled.sum()
        fields = []
    if blanked:
        table.note(
            "unfilled_forms", "Checkboxes are missing on the forms that nobody filled in: {count:,}.", count=blanked
        )


def _is_of_the_form(table: Table, field: str, status: str) -> bool:
    """An export may lack an earlier form's status. That form's fields have values where this one has none."""
    return not (table.frame[field].notna() & table.frame[status].isna()).any()


def _is_wide(table: Table, roles: Roles, once: list[str]) -> bool:
    """Whether the outcome is among the columns that are filled in ``once`` for each subject."""
    if isinstance(roles.outcome, list):
        return all(table.find(name) in once for name in roles.outcome)
    columns = Columns(table, roles)
    return any(shows_visits(columns, family) for family in families(columns, once))


def _visit_of_a_repeating_form(table: Table, own: list[str], instance: str) -> str:
    """The form's own field for it, if there is one. The instance only counts the forms that were filled in."""
    fields = [name for name in own if not table.repeating or name in table.repeating]
    few = [
        name for name in fields if 1 < table.frame[name].nunique() <= MAX_VISITS and not looks_like_dates(table, name)
    ]
    for name in few:
        labels = labels_of(list(table.labels(name).categories))
        timed = sum(label.days is not None or label.phase is not None for label in labels)
        if 2 * timed > len(labels) or named([name], (".*(visit|timepoint|week|month)(no|num|number|name)?",)):
            return name
    table.doubt(
        "instance_as_visit",
        "{instance} was taken as the visit. It counts the forms that were filled in, so after a missed visit the later "
        "ones may be too early. If a field holds the visit or its date, choose that.",
        Answer("It is the visit", {"visit": instance}),
        *one_of("visit", [name for name in fields if looks_like_dates(table, name)]),
        instance=instance,
    )
    return instance


def _split_off_arms(table: Table, event: str, roles: Roles) -> None:
    """Where the events are those of several arms, 'week_2_arm_1' and 'week_2_arm_2' are one visit."""
    text = table.text(event)
    found = [REDCAP_ARM.search(label) for label in text.categories]
    arms = [(match[3] or f"Arm {match[1] or match[2]}") if match else None for match in found]
    mentioned = [roles.baseline, *(roles.visits or []), *chain.from_iterable((roles.where or {}).values())]
    if len(set(arms)) < 2 or None in arms or set(mentioned) & set(text.categories):
        return
    visits = [REDCAP_ARM.sub("", label) for label in text.categories]
    by_row = pd.Series(np.array([*arms, None], object)[text.codes])
    # Some projects screen everyone in one arm, and then move them to another.
    last_arm = by_row.groupby(table.text(table.column(roles.subject)).codes).transform("last")
    table.put(event, coded(np.array([*visits, None], object)[text.codes]))
    table.put(ARM_COLUMN, coded(last_arm))
    table.note(
        "arms_from_events",
        "The arms were taken out of the names in {event}, into a column {column}.",
        event=event,
        column=ARM_COLUMN,
    )
