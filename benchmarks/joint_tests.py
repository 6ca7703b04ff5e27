"""How often the joint tests reject a hypothesis that is true."""

from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import explorer
from benchmarks.pages import markdown, publish
from explorer.inference.cores import on_one_core
from explorer.simulation.scenario import monotone, simulated

VISITS = 3
SETTINGS = [
    ("Measured", 40, ["mi", "mmrm"], 2000),
    ("Measured", 150, ["mi", "mmrm"], 2000),
    ("Yes/no", 150, ["mi"], 10_000),
]


def rejections(kind: str, per_arm: int, methods: list[str], run: int) -> pd.Series:
    rng, size = np.random.default_rng([per_arm, run]), 2 * per_arm
    site = rng.integers(3, size=size)
    values = rng.normal(size=(size, 1)) + rng.normal(size=(size, 1 + VISITS)) + 0.2 * site[:, None]
    values = (values > 0.3) * 1.0 if kind == "Yes/no" else values
    seen = monotone(rng.logistic(size=(size, VISITS)) > -2.5 + 0.5 * values[:, :-1])
    trial = simulated(values[:, 1:], seen, np.arange(size) % 2, baseline=values[:, 0])
    trial = replace(trial, covariates=pd.DataFrame({"site": pd.Categorical(site.astype(str))}))
    with on_one_core():
        tests = explorer.analyse(trial, methods=methods, by="site", draws=50, seed=run).tests
    return tests.set_index(["method", "test"])["p"].dropna() < 0.05


if __name__ == "__main__":
    rows = []
    for kind, per_arm, methods, runs in SETTINGS:
        found = pd.concat(Parallel(-1)(delayed(rejections)(kind, per_arm, methods, run) for run in range(runs)))
        shares = found.groupby(level=[0, 1], sort=False).mean()
        rows += [
            [kind, per_arm, f"{runs:,}", f"`{name}`", *(f"{100 * share:.1f}" for share in shares[name])]
            for name in methods
        ]
    header = ["Outcome", "An arm", "Trials", "Method", "Any difference", "By visit", "By subgroup, of three"]
    publish("plan.md", "joint", markdown(header, rows), True)
