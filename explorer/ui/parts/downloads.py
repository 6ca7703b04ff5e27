"""Buttons that save a report or a table."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import panel as pn

from explorer.report.report import report
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.outcomes import secondary_of
from explorer.views.export import to_csv, to_excel
from explorer.views.tables import ResultTables

REPORTS = {".html": "the web page", ".docx": "for Word", ".pptx": "for PowerPoint"}
Sheets = dict[str, pd.DataFrame]


def report_buttons(host: Host, with_patient_data: Callable[[], bool] = bool) -> list[pn.widgets.Button]:
    """One for each format."""

    def save(suffix: str) -> None:
        state = host.state
        write, secondary = partial(report, state.engine, state.setup, suffix, with_patient_data()), secondary_of(state)
        host.download(f"report{suffix}", lambda: write(secondary()))

    return [button(host, f"Download {name}", partial(save, suffix), "primary") for suffix, name in REPORTS.items()]


def table_buttons(host: Host, name: str, prepare: Callable[[], Callable[[], Sheets]]) -> list[pn.widgets.Button]:
    """The workbook holds every sheet, and the CSV the one called ``name``.

    ``prepare`` is called at the click, and notes the settings. What it returns makes the sheets, off the event loop.
    """

    def save_csv() -> None:
        sheets = prepare()
        host.download(f"{name}.csv", lambda: to_csv(sheets()[name]))

    def save_workbook() -> None:
        sheets = prepare()
        host.download(f"{name}.xlsx", lambda: to_excel(sheets()))

    return [button(host, f"Download {name}.csv", save_csv), button(host, f"Download {name}.xlsx", save_workbook)]


def estimates_buttons(host: Host) -> list[pn.widgets.Button]:
    def prepare() -> Callable[[], Sheets]:
        engine, spec = host.state.engine, host.state.spec

        def sheets() -> Sheets:
            tables = ResultTables(engine, spec, engine.run(spec))
            return {"estimates": tables.table, "profiles": tables.profiles, "tests": tables.tests}

        return sheets

    return table_buttons(host, "estimates", prepare)
