"""Tables as files."""

import io

import numpy as np
import pandas as pd

from explorer.core.errors import ExplorerError
from explorer.core.trial import Trial

EXCEL_ROWS = 1_048_575


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(cell, str) or not cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return cell
    return cell if cell[1:].replace(".", "", 1).isdigit() and cell[0] in "+-" else f"'{cell}"


def to_csv(table: pd.DataFrame) -> str:
    """The table as CSV, with no cell that a spreadsheet would run."""
    safe = table.apply(
        lambda values: values if pd.api.types.is_numeric_dtype(values) else values.astype(object).map(_inert)
    )
    return str(safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def to_excel(sheets: dict[str, pd.DataFrame]) -> bytes:
    """A workbook with a sheet for each table, in which text stays text."""
    if max(map(len, sheets.values())) > EXCEL_ROWS:
        raise ExplorerError("This table has more rows than Excel allows. Download it as CSV.")
    output = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(output, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        for name, table in sheets.items():
            sheet = writer.book.add_worksheet(name)
            # Even with formulas off, the library takes text in {= } for an array formula.
            sheet.add_write_handler(
                str, lambda own, row, column, text, *rest: own.write_string(row, column, text, *rest) if text else 0
            )
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
    return output.getvalue()


def patient_table(trial: Trial) -> pd.DataFrame:
    """The trial as it was read, a row for each subject."""
    columns = [("subject", trial.subjects), (trial.arm_name, np.array(trial.arms)[trial.arm])]
    if trial.baseline is not None:
        columns.append(("baseline", trial.baseline))
    titles = [f"{title} ({trial.units})" if trial.exposure else title for title in trial.titles_of_visits]
    columns += [*zip(titles, trial.y.T, strict=True), *trial.covariates.items()]
    if trial.reason is not None:
        columns.append(("reason", trial.reason))
    if trial.stop is not None:
        columns.append(("first visit off treatment", np.array([*trial.titles_of_visits, ""], object)[trial.stop]))
    if trial.taken:
        columns.append(("last treatment taken", np.array(trial.taken.names, object)[trial.taken.codes[:, -1]]))
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)
