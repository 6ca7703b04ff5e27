"""The specification curve of Beat the Blues, in units of that trial's default analysis."""

import explorer
from benchmarks.ratios import Ratio, timed

MODELS = 63
WITHIN = 10


def measure() -> list[Ratio]:
    trial = explorer.dataset("btheb")
    options = {"methods": ["ipw", "aipw_i"], "vary": "pi", "most": MODELS}
    ratios = []
    for work, intervals in (("Estimates, as the app draws it", False), ("With 1,000 bootstraps of each", True)):
        seconds, table = timed(lambda i=intervals: explorer.specification_curve(trial, intervals=i, **options), 3)
        assert table.estimate.count() == 2 * MODELS
        default = timed(lambda: explorer.analyse(trial).table)[0]
        ratios.append(Ratio(work, "The default analysis", seconds, default, within=WITHIN))
    return ratios
