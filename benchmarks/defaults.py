"""Bias, coverage and warnings of each default method that claims to be valid, in small and middling trials."""

import argparse
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.default_settings import SETTINGS, Setting
from benchmarks.pages import markdown, publish
from explorer.analysis.cores import on_one_core
from explorer.analysis.engine import Engine
from explorer.spec import Spec

PER_ARM = (40, 150)
DRAWS = 100
COVERAGE = (0.93, 0.975)
MOST_BIAS = 0.2  # In standard errors.
MOST_WARNED = 0.1
BATCH = 50


def one_run(setting: Setting, per_arm: int, run: int) -> Iterator[tuple[object, ...]]:
    """Each method's numbers at the last visit, with ratios as their logarithms."""
    engine = Engine(setting.draw(np.random.default_rng([zlib.crc32(setting.name.encode()), per_arm, run]), 2 * per_arm))
    spec = Spec.of(methods=setting.only, draws=DRAWS, seed=run, **setting.options)
    for method in engine.check(spec):
        if setting.only or method.shiftable or (setting.by_chance and method.assumes == "MCAR"):
            found = engine.estimates(engine.fit(method, spec), spec)
            row = max(k for k, one in enumerate(found.rows) if not one.profile)
            interval = np.log(found.interval(row)) if found.ratio else found.interval(row)
            warned = [note.code for note in (*found.warnings(row), *engine.warnings(spec))]
            yield run, method.id, *interval, found.se[row], " ".join(warned)


def batch(setting: Setting, per_arm: int, runs: range) -> pd.DataFrame:
    with on_one_core():
        rows = [row for run in runs for row in one_run(setting, per_arm, run)]
    return pd.DataFrame(rows, columns=["run", "method", "estimate", "lower", "upper", "se", "warnings"])


def study(setting: Setting, per_arm: int, runs: int) -> pd.DataFrame:
    batches = (range(start, min(start + BATCH, runs)) for start in range(0, runs, BATCH))
    return pd.concat(Parallel(-1)(delayed(batch)(setting, per_arm, one) for one in batches))


def _marked(text: str, holds: bool) -> str:
    return text if holds else f"**{text}**"


def cells(found: pd.DataFrame, method: str, truth: float) -> list[str]:
    """One method's bias in SEs, its coverage and its share of warnings. A run with no interval counts as a miss."""
    own = found[found.method == method]
    bias = (own.estimate.mean() - truth) / own.se.mean()
    coverage = ((own.lower <= truth) & (truth <= own.upper)).mean()
    warned = (own.warnings != "").mean()
    return [
        _marked(f"{bias:z.2f}", abs(bias) < MOST_BIAS),
        _marked(f"{coverage:.1%}", COVERAGE[0] <= round(coverage, 3) <= COVERAGE[1]),
        _marked(f"{warned:.0%}", warned <= MOST_WARNED),
    ]


def lines(setting: Setting, runs: int) -> list[list[str]]:
    truth = setting.truth()
    studies = [study(setting, per_arm, runs) for per_arm in PER_ARM]
    return [
        [
            setting.name * (position == 0),
            f"`{method}`",
            *(cell for one in studies for cell in cells(one, method, truth)),
        ]
        for position, method in enumerate(studies[-1].method.unique())
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--named", default="", help="run only the trials with this in their name")
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    arguments = parser.parse_args()
    if arguments.named and arguments.write:
        parser.error("--write replaces the whole table, so it cannot go with --named")
    rows = [line for setting in SETTINGS if arguments.named in setting.name for line in lines(setting, arguments.runs)]
    header = ["Trial", "Method", *(f"{name}, {size}" for size in PER_ARM for name in ("Bias", "Coverage", "Warns"))]
    publish("validation.md", "defaults", markdown(header, rows), arguments.write)


if __name__ == "__main__":
    main()
