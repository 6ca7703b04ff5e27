"""How often the Bayesian interval holds the truth, when the leavers' shift is drawn from the prior."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import explorer

RUNS, SIZE, EFFECT, LIKELY, SD = 1000, 200, 0.5, -0.5, 1.0


def covers(seed: int) -> bool:
    rng, arm = np.random.default_rng(seed), np.arange(SIZE) % 2
    y = rng.multivariate_normal(np.zeros(2), [[1, 0.6], [0.6, 1]], SIZE) + EFFECT * arm[:, None]
    y[rng.random(SIZE) < np.where(y[:, 0] > EFFECT * arm, 0.45, 0.15), 1] = np.nan
    truth = EFFECT + 0.3 * rng.normal(LIKELY, SD)  # Three in ten leave.
    trial = explorer.load(pd.DataFrame({"arm": arm, "v1": y[:, 0], "v2": y[:, 1]}))
    result = explorer.analyse(trial, methods=["bayes"], shift={"1": LIKELY}, shift_sd={"1": SD}, draws=200, seed=seed)
    row = result.table.iloc[-1]
    return bool(row.lower <= truth <= row.upper)


if __name__ == "__main__":
    covered = Parallel(n_jobs=-1)(delayed(covers)(seed) for seed in range(RUNS))
    print(f"{np.mean(covered):.1%} of {RUNS:,} intervals hold the truth.")
