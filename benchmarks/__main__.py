"""Time the library and the app beside their peers, in one run, and check that the answers agree."""

import argparse
from pathlib import Path

from benchmarks import classroom, curve, library, ratios, release, scale, screen, steps
from benchmarks.pages import publish

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parts = {
    "library": lambda: ratios.table(library.measure(arguments.data)),
    "screen": lambda: ratios.table(screen.measure()),
    "release": release.default_methods,
    "small-fits": lambda: ratios.table(release.work_of_r(arguments.data)),
    "toggles": steps.toggles,
    "shifts": steps.shifts,
    "curve": lambda: ratios.table(curve.measure()),
    "scale": scale.measure,
    "classroom": classroom.measure,
}
parser.add_argument("--data", type=Path, help="the folder of antidepressant.csv, bcva_data.csv and amenorrhea.csv")
parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
parser.add_argument("--write", action="store_true", help="update docs/performance.md")
arguments = parser.parse_args()
if {"library", "small-fits"} & set(arguments.only) and arguments.data is None:
    parser.error("library and small-fits need --data")
for name in arguments.only:
    publish("performance.md", name, parts[name](), arguments.write)
