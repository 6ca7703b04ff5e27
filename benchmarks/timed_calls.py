"""Time an analysis in this process, with whichever version is on the path, and print a `release.Run`.

The argument is a `release.Call` as JSON. Only what release 99a5aaa also has may be used here.
"""

import json
import resource
import sys
import time
from pathlib import Path

import explorer
from benchmarks.trials import simulated


def peak_megabytes() -> float:
    if sys.platform == "linux":  # There getrusage would count the parent's memory too.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


source, repeats, roles, options = json.loads(sys.argv[1])
if isinstance(source, list):
    trial = simulated(*source)
else:
    trial = explorer.load(source, **roles) if source.endswith(".csv") else explorer.dataset(source)
seconds = []
for _ in range(repeats):
    start = time.perf_counter()
    table = explorer.analyse(trial, **options).table
    seconds.append(time.perf_counter() - start)
assert table.se.notna().all()
answers = {row.method: (row.estimate, row.se) for row in table.itertuples()}
print(json.dumps([seconds, answers, peak_megabytes()]))
