"""Merge labels that are one visit, such as 'Week 4' and 'Wk4'."""

import numpy as np
import pandas as pd

from explorer.core.note import Cell, Cells
from explorer.data.roles import Roles
from explorer.data.table import Table, coded
from explorer.data.visits.dates import looks_like_dates
from explorer.data.visits.labels import REDCAP_ARM, meaning_of

MOST_LABELS = 200


def merge_visit_spellings(table: Table, roles: Roles) -> None:
    """Labels that say the same become the commonest, unless a subject has two of them or the user listed both."""
    column = str(roles.visit)
    visit = table.labels(column)
    if len(visit.categories) > MOST_LABELS or table.frame[column].dtype == float or looks_like_dates(table, column):
        return
    spellings: dict[object, list[str]] = {}
    for text in pd.Series(visit).value_counts(sort=False).sort_values(ascending=False, kind="stable").index:
        arm = REDCAP_ARM.findall(text)
        spellings.setdefault((meaning_of(text), *arm), []).append(text)
    subject = table.text(str(roles.subject)).codes
    renamed: dict[str, str] = {}
    for texts in spellings.values():
        listed = [text for text in texts if text in (roles.visits or [])]
        pairs = pd.DataFrame({"subject": subject, "visit": visit.codes})[np.asarray(visit.isin(texts))]
        if len(texts) > 1 and len(listed) < 2 and not pairs.drop_duplicates()["subject"].duplicated().any():
            usual = (listed or texts)[0]
            renamed |= {text: usual for text in texts if text != usual}
            table.note(
                "visit_spellings",
                "{column}: {spellings} were read as one visit, {visit}.",
                column=column,
                spellings=Cells(texts),
                visit=Cell(usual),
            )
    if renamed:
        table.put(column, coded(pd.Series(visit).astype(object).replace(renamed)))
