"""Bias, coverage and warnings of each default method that claims to be valid, in small and middling trials."""

import argparse
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks.default_settings import SETTINGS, Setting
from benchmarks.pages import RESULTS, markdown, publish
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.inference.cores import on_one_core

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


def study(setting: Setting, per_arm: int, runs: range) -> pd.DataFrame:
    batches = (runs[start : start + BATCH] for start in range(0, len(runs), BATCH))
    return pd.concat(Parallel(-1)(delayed(batch)(setting, per_arm, one) for one in batches))


def _marked(text: str, holds: bool) -> str:
    return text if holds else f"**{text}**"


def cells(found: pd.DataFrame, method: str, truth: float, mark: str = "") -> list[str]:
    """One method's bias in SEs, its coverage and its share of warnings. A run with no interval counts as a miss."""
    own = found[found.method == method]
    bias = (own.estimate.mean() - truth) / own.se.mean()
    coverage = ((own.lower <= truth) & (truth <= own.upper)).mean()
    warned = (own.warnings != "").mean()
    return [
        _marked(f"{bias:z.2f}", abs(bias) < MOST_BIAS),
        _marked(f"{coverage:.1%}", COVERAGE[0] <= round(coverage, 3) <= COVERAGE[1]) + mark,
        _marked(f"{warned:.0%}", warned <= MOST_WARNED),
    ]


def settled(setting: Setting, per_arm: int, truth: float, runs: int, most: int) -> dict[str, list[str]]:
    """Each method's cells. A bias or a coverage that misses may be chance, so that study goes on to ``most`` runs."""
    found = study(setting, per_arm, range(runs))
    # A method that is no default for such trials is still run in the odd one that does not show its kind.
    methods = [method for method in found.method.unique() if (found.method == method).sum() > runs / 2]
    judged = 1 if setting.is_rare else 2
    if most > runs and any("**" in cell for method in methods for cell in cells(found, method, truth)[:judged]):
        found = pd.concat([found, study(setting, per_arm, range(runs, most))])
    mark = "†" if found.run.max() >= runs else ""
    return {method: cells(found, method, truth, mark) for method in methods}


def lines(setting: Setting, runs: int, most: int) -> list[list[str]]:
    truth = setting.truth()
    small, large = (settled(setting, per_arm, truth, runs, most) for per_arm in PER_ARM)
    return [
        [setting.name * (position == 0), f"`{method}`", *small[method], *large[method]]
        for position, method in enumerate(large)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--most", type=int, default=2000, help="the runs of a study in which a figure misses")
    parser.add_argument("--named", default="", help="run only the trials with this in their name")
    parser.add_argument("--write", action="store_true", help="update results/defaults.md")
    arguments = parser.parse_args()
    if arguments.named and arguments.write:
        parser.error("--write replaces the whole table, so it cannot go with --named")
    chosen = [setting for setting in SETTINGS if arguments.named in setting.name]
    rows = [line for setting in tqdm(chosen) for line in lines(setting, arguments.runs, arguments.most)]
    header = ["Trial", "Method", *(f"{name}, {size}" for size in PER_ARM for name in ("Bias", "Coverage", "Warns"))]
    publish(RESULTS / "defaults.md", "defaults", markdown(header, rows), arguments.write)


if __name__ == "__main__":
    main()
