"""Time the library, the command line and the app, beside their peers where they have any."""

import argparse
from pathlib import Path

from benchmarks import calls, classroom, library, ratios, screen, steps
from benchmarks.pages import publish

parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parts = {
    "peers": lambda: ratios.table(library.measure(arguments.data)),
    "calls": lambda: calls.grid(calls.in_the_library, arguments.seed),
    "command": lambda: calls.grid(calls.on_the_command_line, arguments.seed),
    "memory": lambda: calls.memory(arguments.seed),
    "others": lambda: calls.others(arguments.seed),
    "app": lambda: steps.measure(arguments.seed),
    "screen": lambda: ratios.table(screen.measure()),
    "classroom": classroom.measure,
}
parser.add_argument("--data", type=Path, help="the folder of antidepressant.csv, bcva_data.csv and amenorrhea.csv")
parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
parser.add_argument("--seed", type=int, default=1, help="that of the generated trials")
parser.add_argument("--write", action="store_true", help="update docs/performance.md")
arguments = parser.parse_args()
if "peers" in arguments.only and arguments.data is None:
    parser.error("peers needs --data")
for name in arguments.only:
    publish("performance.md", name, parts[name](), arguments.write)
