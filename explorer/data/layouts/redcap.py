"""The conventions of REDCap's exports, raw or with labels."""

import re

import numpy as np
import pandas as pd

from explorer.data.roles import Roles
from explorer.data.table import Table, coded
from explorer.data.visits.labels import REDCAP_ARM
from explorer.data.words import named
from explorer.options import GUESS

EVENT = ("redcapeventname|eventname",)
INSTRUMENT = ("(redcap)?repeatinstrument",)
INSTANCE = ("(redcap)?repeatinstance",)
BOOKKEEPING = re.compile(
    r"redcap_(?!data_access).*|.*_(complete|timestamp)|(Complete\?|Survey (Timestamp|Identifier)).*"
)
ARM_COLUMN = "redcap_arm"


def is_redcap(table: Table) -> bool:
    has_status = any(name.startswith("Complete?") or name.endswith("_complete") for name in table.columns)
    is_first_an_id = bool(named(table.columns[:1], ("(record|study|participant)id",)))
    is_labelled = "Event Name" in table.columns[:3] or "Repeat Instance" in table.columns[:5]
    return any(name.startswith("redcap_") for name in table.columns) or is_labelled or (has_status and is_first_an_id)


def apply_redcap(table: Table, roles: Roles) -> None:
    """Take the subject and visit from where REDCap puts them, and set aside the columns that it adds."""
    if not is_redcap(table):
        return
    table.notes.append("Recognised as a REDCap export.")
    event, instrument, instance = (next(iter(named(table.columns, one)), None) for one in (EVENT, INSTRUMENT, INSTANCE))
    added = {name for name in table.columns if BOOKKEEPING.fullmatch(name)} | set(filter(None, [instrument, instance]))
    table.bookkeeping = frozenset(added)
    if roles.subject is GUESS and table.columns[0] not in added:
        roles.subject = table.columns[0]
    if instance:
        repeated = table.frame[instance].notna()
        own = [name for name in table.columns if name not in added and table.frame[name][~repeated].isna().all()]
        table.repeating = frozenset(own if instrument and not repeated.all() else ())
    if event:
        _split_off_arms(table, event, roles)
    is_listed_wide = isinstance(roles.outcome, list) and len(roles.outcome) > 1
    has_events = event and table.frame[event].nunique() > 1
    if roles.visit is GUESS and not is_listed_wide and has_events:
        roles.visit = event
    elif roles.visit is GUESS and not is_listed_wide and instance and not named(table.repeating, ("visit.*|time.*",)):
        roles.visit = instance if table.frame[instance].nunique() > 1 else GUESS


def _split_off_arms(table: Table, event: str, roles: Roles) -> None:
    """Where the events are those of several arms, 'week_2_arm_1' and 'week_2_arm_2' are one visit."""
    text = table.text(event)
    found = [REDCAP_ARM.search(label) for label in text.categories]
    arms = [(match[3] or f"Arm {match[1] or match[2]}") if match else None for match in found]
    if len(set(arms)) < 2 or None in arms or set(roles.visits or []) & set(text.categories):
        return
    visits = [REDCAP_ARM.sub("", label) for label in text.categories]
    by_row = pd.Series(np.array([*arms, None], object)[text.codes])
    # Some projects screen everyone in one arm, and then move them to another.
    last_arm = by_row.groupby(table.text(table.columns[0]).codes).transform("last")
    table.put(event, coded(np.array([*visits, None], object)[text.codes]))
    table.put(ARM_COLUMN, coded(last_arm))
    table.notes.append(f"The arms were taken out of the names in {event}, into a column {ARM_COLUMN}.")
