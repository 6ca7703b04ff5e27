"""Trials and shortcuts that many tests share."""

from copy import deepcopy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import explorer

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared" / "data"
SAMPLES = ROOT / "tests" / "samples"
VISITS = ["v1", "v2", "v3"]
# The options that give the models and intervals of the papers, and of R's defaults.
TEXTBOOK = {"by_arm": False, "small_sample": False, "df": "satterthwaite"}


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"The reference file {name} is not part of the project, and is not beside it.")
    return SHARED / name


def antidepressant(name="antidepressant.csv"):
    return explorer.load(shared(name), outcome="CHANGE", covariates=["GENDER"])


def by_code(notes):
    """Each note's sentence under its code. Those that share a code are joined."""
    found = {}
    for note in notes:
        found[note.code] = f"{found.get(note.code, '')} {note}".strip()
    return found


def notes_of(about):
    """All that is said of a trial's reading, or of a result as a whole."""
    return by_code(about.reading if isinstance(about, explorer.Trial) else about._notes())


def with_notes(result):
    """The table, with each row's notes `by_code` in one more column."""
    rows = [(found, k) for found in result._estimates for k, row in enumerate(found.rows) if not row.profile]
    return result.table.assign(notes=[by_code(found.notes(k)) for found, k in rows])


def has_note(table, code):
    return table.notes.map(lambda notes: code in notes)


def last(trial, method, **options):
    """A method's row at the last visit."""
    return with_notes(explorer.analyse(trial, methods=[method], **options)).iloc[-1]


def wide(size=200, seed=0, binary=False, leave=-1.3, gaps=0.0, arms=2):
    """A simulated wide table in which leaving depends on the previous outcome, and its complete outcomes."""
    rng = np.random.default_rng(seed)
    arm, x, base = np.arange(size) % arms, rng.normal(size=size), rng.normal(size=size)
    full, seen, previous, staying = [], [], base, np.ones(size, bool)
    for t in range(3):
        staying = staying & (rng.random(size) > expit(leave + 0.8 * previous - 0.4 * (arm == 1)))
        linear = 0.6 * previous + 0.5 * x + 0.3 * (t + 1) * (arm > 0)
        previous = (rng.random(size) < expit(linear - 0.5)) * 1.0 if binary else linear + rng.normal(size=size)
        full.append(previous)
        seen.append(staying & (rng.random(size) >= gaps * (t < 2)))
    table = pd.DataFrame({"id": np.arange(size), "arm": np.array(list("ABC"))[arm], "base": base, "x": x})
    table["site"] = rng.choice(["north", "south"], size)
    table[VISITS] = np.where(seen, full, np.nan).T
    return table, np.array(full).T


def loaded(table, **roles):
    """The letters that name `wide`'s arms do not mark a reference, so the first is given as one."""
    marked = {"reference": "A"} if "arm" not in roles and "arm" in table and "A" in set(table.arm) else {}
    return explorer.load(table, **{"outcome": VISITS, "baseline": "base"} | marked | roles)


@cache
def _read_once(**keywords):
    return loaded(wide(**keywords)[0])


def trial(**keywords):
    return deepcopy(_read_once(**keywords))


def long(table):
    return table.melt([name for name in table if name not in VISITS], var_name="visit", value_name="score")


def counts(*numbers):
    """A 2 × 2 table of completers (00, 01, 10, 11) and the leavers' first outcomes (0, 1)."""
    table = {"y1": [0, 0, 1, 1, 0, 1], "y2": [0, 1, 0, 1, None, None], "count": numbers}
    return explorer.load(pd.DataFrame(table), outcome=["y1", "y2"])


def within_error(estimates, truth, errors=3.5):
    """Whether the mean of simulated estimates is within Monte Carlo error of the truth."""
    estimates = np.asarray(estimates, float)
    return abs(estimates.mean() - truth) < errors * estimates.std(ddof=1) / np.sqrt(len(estimates))
