"""One simulated trial gives one table of results, whatever the format and the types of its columns."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import explorer
from tests.data.trials import long

ROWS = long([0, 2, 4, 8]).rename(columns={"visit": "week"}).astype({"week": int})
WHOLE = ["int16", "int32", "float32", "float64", "Int32", str]
TYPES = {
    "id": WHOLE,
    "age": WHOLE,
    "week": WHOLE,
    "arm": [object, "string", "category", pd.CategoricalDtype(["Placebo", "Drug"], ordered=True)],
    "score": ["float32", "float64", "Float64", "Float32", str],
}


def plain(frame):
    """For the writers that know only NumPy's numbers and text."""
    numeric = {name: getattr(dtype, "numpy_dtype", dtype) for name, dtype in frame.dtypes.items() if dtype.kind in "if"}
    return frame.astype(dict.fromkeys(frame, object) | numeric)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="xlsxwriter"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: plain(frame).assign(arm=frame.arm).to_stata(path, write_index=False),
    "sav": lambda frame, path: pyreadstat.write_sav(plain(frame), str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(plain(frame), str(path)),
    "rds": lambda frame, path: rdata.write_rds(path, plain(frame).apply(in_r)),
}


def in_r(column):
    return column.astype({"f": float, "i": np.int32}.get(column.dtype.kind, object))


def results(source):
    """The cut is a value in the data, so a number that is read a shade too high or too low changes sides.

    A text file may spell a visit "2.0", and the notes quote it so.
    """
    options = {"methods": ["complete_case", "locf"], "adjust": ["age"], "responder": f"<= {ROWS.score[3]}"}
    trial = explorer.load(source)
    return trial.y, explorer.analyse(trial, **options).table.astype({"visit": float}).drop(columns="note")


@pytest.mark.parametrize("form", ["frame", *WRITERS])
@settings(max_examples=8)
@given(types=st.fixed_dictionaries({name: st.sampled_from(kinds) for name, kinds in TYPES.items()}))
def test_the_results_are_the_same(form, types, tmp_path_factory):
    source = frame = ROWS.astype(types)
    if form != "frame":
        WRITERS[form](frame, source := tmp_path_factory.mktemp("formats") / f"trial.{form}")
    (y, table), (true_y, true_table) = results(source), results(ROWS)
    np.testing.assert_array_equal(y, true_y)
    pd.testing.assert_frame_equal(table, true_table)
