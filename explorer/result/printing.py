"""Text for a terminal, whatever its width and its encoding."""

import io
import json
import shutil
import sys

import pandas as pd

from explorer.views.export import to_csv

NARROWEST = 40
WIDEST = 100


def text_width() -> int:
    """How wide a paragraph may be: the terminal's width, within what is easy to read."""
    return min(max(shutil.get_terminal_size().columns, NARROWEST), WIDEST)


def print_for_reading(text: str) -> None:
    """A letter that the output's encoding lacks, as Windows's lacks π in a pipe, is written as its escape."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def print_frame(table: pd.DataFrame, form: str) -> None:
    """Print a whole table in the ``form`` "csv", "json" or "table"."""
    if form == "csv":
        if isinstance(sys.stdout, io.TextIOWrapper):  # A program reads this, so no letter may become an escape.
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(to_csv(table))
    elif form == "json":  # JSON has no infinity or NaN, so both are null.
        rows = table.astype(object).where(table.notna() & ~table.isin([float("inf"), -float("inf")]), None)
        print(json.dumps(rows.to_dict("records"), indent=1))
    else:
        print_for_reading(table.to_string(index=False, float_format="{:.4g}".format))
