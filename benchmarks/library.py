"""The library beside R and statsmodels. Each of our calls builds a new engine, so nothing is cached between them."""

import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import statsmodels.api as sm

import explorer
from benchmarks.ratios import Ratio, agree, timed
from benchmarks.trials import simulated
from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.data.bundled import file_of
from explorer.engine.engine import Engine
from explorer.sensitivity.tipping import ShiftSurface

BOOTSTRAPS = 1000


# The models and intervals that the peers give.
AS_IN_R = {"by_arm": False, "small_sample": False, "df": "satterthwaite"}


def in_r(task: str, file: Path, repeats: int, *more: str) -> tuple[float, list[float]]:
    command = ["Rscript", str(Path(__file__).with_name("peers.R")), task, str(file), str(repeats), *more]
    seconds, *answer = map(float, subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split())
    return seconds, answer


def ours(trial: explorer.Trial, method: str, **options: Any) -> tuple[float, list[float]]:
    seconds, table = timed(lambda: explorer.analyse(trial, methods=[method], **AS_IN_R | options).table)
    return seconds, list(table.iloc[-1][["estimate", "se"]])


def beside(task: str, peer: str, own: Any, theirs: Any, tolerance: float, faster: float) -> Ratio:
    agree(task, own[1], theirs[1], tolerance)
    return Ratio(task, peer, own[0], theirs[0], faster)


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
    return beside("AIPW-I, 1,000 bootstraps, 500 × 5", "statsmodels loop", own, theirs, 0.1 * own[1][1], 40)


def tipping_map(trial: explorer.Trial) -> Ratio:
    spec, axis, fits, maps = Spec.of(methods=["mi"]), np.linspace(-5, 5, 101), [], []
    for _ in range(9):
        engine = Engine(trial)
        fits.append(timed(lambda engine=engine: engine.run(spec), 1)[0])
        arms = [(arm,) for arm in trial.arms]
        maps.append(timed(lambda e=engine, a=arms: list(ShiftSurface(e, spec, "mi", a).grids(axis, axis)), 1)[0])
    return Ratio("101 × 101 tipping map, antidepressant", "the MI fit it follows", np.median(maps), np.median(fits), 1)


def mixed_model() -> Ratio:
    """glmer gets the fewest nodes, in steps of 5, that put its coefficients within 0.001 of those with 100."""
    trial, file = explorer.dataset("toenail", baseline=None), file_of("toenail")
    exact = in_r("glmer", file, 1, "100")[1]
    nodes = next(n for n in range(5, 101, 5) if np.allclose(in_r("glmer", file, 1, str(n))[1], exact, 0, 1e-3))
    options = {"mean": "arm * time", "estimand": "coefficients"}
    seconds, table = timed(lambda: explorer.analyse(trial, methods="glmm", **options).table)
    theirs = in_r("glmer", file, 5, str(nodes))[0], exact
    peer = f"lme4 `glmer`, {nodes} nodes"
    return beside("Logistic mixed model, toenail", peer, (seconds, table["estimate"]), theirs, 1e-3, 10)


def measure(data: Path) -> list[Ratio]:
    files = {name: data / f"{name}.csv" for name in ("antidepressant", "bcva_data", "amenorrhea")}
    depression, eyes = explorer.load(files["antidepressant"], outcome="CHANGE"), explorer.load(files["bcva_data"])
    women = explorer.load(files["amenorrhea"], baseline=None)
    gee = {"mean": "arm * (time + time^2)", "estimand": "coefficients", "correlation": "exchangeable"}
    gls, jumping = (
        in_r("antidepressant", files["antidepressant"], 5),
        ours(depression, "conditional_mean", assumption="j2r"),
    )
    agree("J2R, against rbmi's published result", jumping[1], (-2.12553, 0.85814), 1e-3)
    return [
        beside("MMRM, antidepressant", "nlme `gls`", ours(depression, "mmrm"), gls, 1e-3, 25),
        beside("MMRM, bcva", "nlme `gls`", ours(eyes, "mmrm"), in_r("bcva", files["bcva_data"], 1), 1e-3, 200),
        beside(
            "100 imputations, pooled, antidepressant",
            "mice",
            ours(depression, "mi", draws=100),
            in_r("mice", files["antidepressant"], 3),
            0.2,
            50,
        ),
        Ratio("J2R with jackknife, antidepressant", "one `gls` fit", jumping[0], gls[0], 1),
        bootstrap(),
        beside(
            "Exchangeable logistic GEE, amenorrhea",
            "geepack",
            ours(women, "gee", **gee),
            in_r("geepack", files["amenorrhea"], 9),
            1e-3,
            5,
        ),
        mixed_model(),
        tipping_map(depression),
    ]
