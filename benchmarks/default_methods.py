"""Time the default methods in this process, with whichever version is on the path, and print a `release.Run`.

The arguments are a bundled trial's name or a size such as 50000x10, and the number of analyses.
"""

import json
import resource
import sys
import time

import explorer
from benchmarks.trials import simulated

name, repeats = sys.argv[1:]
trial = simulated(*map(int, name.split("x"))) if name[0].isdigit() else explorer.dataset(name)
seconds = []
for _ in range(int(repeats)):
    start = time.perf_counter()
    table = explorer.analyse(trial, draws=1000).table
    seconds.append(time.perf_counter() - start)
assert table.se.notna().all()
answers = {row.method: (row.estimate, row.se) for row in table.itertuples()}
per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
print(json.dumps([seconds, answers, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte]))
