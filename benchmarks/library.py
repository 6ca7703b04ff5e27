"""The library beside R and statsmodels. Each of our calls builds a new engine, so nothing is cached between them."""

import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import statsmodels.api as sm

import explorer
from benchmarks.calls import SMALL, saved
from benchmarks.ratios import Ratio, agree, timed
from benchmarks.trials import KINDS, loaded, simulated
from explorer.core.arrays import Array
from explorer.data.catalogue import file_of

BOOTSTRAPS = 1000


# The models and intervals that the peers give.
AS_IN_R = {"by_arm": False, "small_sample": False}
MICE = {"Measured": "norm", "Responder": "pmm", "Yes/no": "logreg", "Count": "pmm", "Ordered": "polr"}


def in_r(task: str, file: Path, repeats: int, *more: str) -> tuple[float, list[float]]:
    command = ["Rscript", str(Path(__file__).with_name("peers.R")), task, str(file), str(repeats), *more]
    seconds, *answer = map(float, subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split())
    return seconds, answer


def ours(trial: explorer.Trial, method: str, **options: Any) -> tuple[float, list[float]]:
    seconds, table = timed(lambda: explorer.analyse(trial, methods=[method], **AS_IN_R | options).table)
    return seconds, list(table.iloc[-1][["estimate", "se"]])


def beside(task: str, peer: str, own: Any, theirs: Any, tolerance: float) -> Ratio:
    agree(task, own[1], theirs[1], tolerance)
    return Ratio(task, peer, own[0], theirs[0])


def imputation(kind: str) -> Ratio:
    """The data are monotone, so mice gets its fastest exact setting: one pass through the visits."""
    with saved(kind, SMALL, 1) as file:
        own = ours(loaded(file, kind), "mi", draws=100, **KINDS[kind][1])
        theirs = in_r("mice", file, 1, kind, MICE[kind])
    estimate, se = own[1]
    found = own[0], [estimate if kind == "Measured" else np.log(estimate), se]
    return beside(f"100 imputations, pooled: {kind.lower()}", f"mice, `{MICE[kind]}`", found, theirs, se / 2)


def plain_aipw(arm: Array, base: Array, y: Array) -> float:
    """AIPW-I at the last visit, with the default models: one statsmodels fit for each."""
    seen, visits = ~np.isnan(y), y.shape[1]
    at_risk, previous = np.c_[np.ones(len(y), bool), seen[:, :-1]], np.c_[base, y[:, :-1]]
    who, when = np.nonzero(at_risk)
    staying = sm.Logit(seen[at_risk] * 1.0, np.c_[np.eye(visits)[when], arm[who], previous[at_risk]]).fit(disp=0)
    chance = np.ones(y.shape)
    chance[at_risk] = staying.predict()
    weight = np.c_[np.ones(len(y)), seen / chance.cumprod(axis=1), np.zeros(len(y))]
    filled = y[:, -1].copy()
    total = weight[:, visits] * np.nan_to_num(filled)
    for t in reversed(range(visits)):
        x = np.nan_to_num(np.c_[np.ones(len(y)), arm, base, y[:, :t]])
        predicted = sm.OLS(filled[seen[:, t]], x[seen[:, t]]).fit().predict(x)
        filled = np.where(seen[:, t], filled, predicted)
        total += (weight[:, t] - weight[:, t + 1]) * predicted
    return float(sm.OLS(total, np.c_[np.ones(len(y)), arm, base]).fit().params[1])


def bootstrap() -> Ratio:
    trial, rng = simulated(500, 5), np.random.default_rng(1)
    data, arms = (trial.arm, trial.baseline, trial.y), [np.flatnonzero(trial.arm == a) for a in (0, 1)]

    def loop() -> list[float]:
        samples = (np.concatenate([rng.choice(arm, len(arm)) for arm in arms]) for _ in range(BOOTSTRAPS))
        return [plain_aipw(*data), float(np.std([plain_aipw(*(part[who] for part in data)) for who in samples]))]

    own, theirs = ours(trial, "aipw_i", draws=BOOTSTRAPS), timed(loop, 1)
    time.sleep(1)  # For a moment after that loop, other work takes up to twice as long, and ours is timed next.
    agree("The AIPW-I estimate", own[1][:1], theirs[1][:1], 1e-6)
    return beside("AIPW-I, 1,000 bootstraps, 500 × 5", "statsmodels loop", own, theirs, 0.1 * own[1][1])


def mixed_model() -> Ratio:
    """glmer gets the fewest nodes, in steps of 5, that put its coefficients within 0.001 of those with 100."""
    trial, file = explorer.dataset("toenail", baseline=None), file_of("toenail")
    exact = in_r("glmer", file, 1, "100")[1]
    nodes = next(n for n in range(5, 101, 5) if np.allclose(in_r("glmer", file, 1, str(n))[1], exact, 0, 1e-3))
    options = {"mean": "arm * time", "estimand": "coefficients"}
    seconds, table = timed(lambda: explorer.analyse(trial, methods="glmm", **options).table)
    theirs = in_r("glmer", file, 3, str(nodes))[0], exact
    peer = f"lme4 `glmer`, {nodes} nodes"
    return beside("Logistic mixed model, toenail", peer, (seconds, table["estimate"]), theirs, 1e-3)


def measure(data: Path) -> list[Ratio]:
    files = {name: data / f"{name}.csv" for name in ("antidepressant", "bcva_data", "amenorrhea")}
    depression, eyes = explorer.load(files["antidepressant"], outcome="CHANGE"), explorer.load(files["bcva_data"])
    women = explorer.load(files["amenorrhea"], baseline=None)
    gee = {"mean": "arm * (time + time^2)", "estimand": "coefficients", "correlation": "exchangeable"}
    small, large = in_r("antidepressant", files["antidepressant"], 9), in_r("bcva", files["bcva_data"], 1)
    return [
        beside("MMRM, Kenward–Roger, antidepressant", "mmrm", ours(depression, "mmrm"), small, 1e-3),
        beside("MMRM, Kenward–Roger, bcva", "mmrm", ours(eyes, "mmrm"), large, 1e-3),
        *map(imputation, KINDS),
        bootstrap(),
        beside(
            "Exchangeable logistic GEE, amenorrhea",
            "geepack",
            ours(women, "gee", **gee),
            in_r("geepack", files["amenorrhea"], 9),
            1e-3,
        ),
        mixed_model(),
    ]
