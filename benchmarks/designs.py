"""Bias and coverage with an interim cut, deaths, clusters and parts of periods, each against its own truth."""

import argparse
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.pages import markdown, publish
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.inference.cores import on_one_core
from explorer.methods.registry import METHODS
from explorer.simulation.designs import EFFECT, cluster_trial, dying_trial, exacerbation_trial, interim_trial

SIZE, LARGE, DRAWS = 300, 200_000, 50
VALID = ("mmrm", "ipw", "mi", "aipw_i")


class Setting(NamedTuple):
    draw: Callable[[np.random.Generator], Trial]
    methods: tuple[str, ...]
    options: dict[str, Any]
    truth: Callable[[], float]


def last(trial: Trial, **options: Any) -> list[tuple[Any, ...]]:
    """Each method's estimate, limits and standard error at the last visit, with ratios as their logarithms."""
    rows = []
    for found in Engine(trial).run(Spec.of(**options)):
        k = max(k for k, row in enumerate(found.rows) if not row.profile)
        rows.append((found.method.id, *(np.log(found.interval(k)) if found.ratio else found.interval(k)), found.se[k]))
    return rows


def _when_finished(options: dict[str, Any]) -> float:
    quickly = {"methods": "mi", "inference": "rubin", "draws": 5}
    return last(interim_trial(np.random.default_rng(0), LARGE)[1], **options | quickly)[0][1]


def _with_all_seen(question: str) -> float:
    trial = dying_trial(np.random.default_rng(0), LARGE).with_all_seen(question)
    return last(trial, methods="mi", draws=2, after_death=question)[0][1]


def _in_a_large_trial(options: dict[str, Any]) -> float:
    trial = cluster_trial(np.random.default_rng(0), LARGE // 10, independent=True)
    return last(trial, methods="complete_case", **options)[0][1]


def _interim(methods: tuple[str, ...], **options: Any) -> Setting:
    return Setting(lambda rng: interim_trial(rng, SIZE)[0], methods, options, partial(_when_finished, options))


def _deaths(question: str, methods: tuple[str, ...]) -> Setting:
    options = {"after_death": question}
    return Setting(lambda rng: dying_trial(rng, SIZE).trial, methods, options, partial(_with_all_seen, question))


RESPONDERS = {"responder": ">= 58"}
SETTINGS = {
    "Interim cut, MAR": _interim(VALID),
    "Interim cut, shift of −8": _interim(VALID, shift={"Treated": -8}),
    "Interim cut, jump to reference": _interim(("mi", "conditional_mean"), assumption="j2r"),
    "The same, with the bootstrap": _interim(("mi",), assumption="j2r", inference="bootstrap", draws=200),
    "Deaths, among survivors": _deaths("survivors", VALID),
    "Deaths as worst": _deaths("worst", ("mi",)),
    "Deaths, hypothetical": _deaths("hypothetical", VALID),
    **{
        f"{count} clusters an arm, measured": Setting(partial(cluster_trial, per_arm=count), VALID, {}, lambda: EFFECT)
        for count in (6, 15)
    },
    **{
        f"{count} clusters an arm, yes/no": Setting(
            partial(cluster_trial, per_arm=count), VALID[1:], RESPONDERS, partial(_in_a_large_trial, RESPONDERS)
        )
        for count in (6, 15)
    },
    "Part of a period": Setting(partial(exacerbation_trial, size=SIZE), ("mi",), {}, lambda: np.log(0.6)),
}


def _batch(name: str, runs: range) -> list[tuple[Any, ...]]:
    setting = SETTINGS[name]
    trials = {run: setting.draw(np.random.default_rng([zlib.crc32(name.encode()), run])) for run in runs}
    with on_one_core():
        options = {"methods": setting.methods, "draws": DRAWS, **setting.options}
        return [row for run, trial in trials.items() for row in last(trial, seed=run, **options)]


def summary(name: str, runs: int) -> list[str]:
    """The setting's row of the table."""
    batches = Parallel(-1)(delayed(_batch)(name, range(start, runs, 8)) for start in range(8))
    found = pd.DataFrame(
        [row for rows in batches for row in rows], columns=["method", "estimate", "lower", "upper", "se"]
    )
    truth, cells = SETTINGS[name].truth(), []
    for method, own in found.groupby("method", sort=False):
        bias = (own["estimate"].mean() - truth) / own["estimate"].std()
        coverage = ((own["lower"] <= truth) & (truth <= own["upper"])).mean()
        cell = f"{METHODS[str(method)].label} {coverage:.1%} ({bias:+.2f})"
        cells.append(cell if 0.93 <= coverage <= 0.975 and abs(bias) < 0.2 else f"**{cell}**")
    return [name, "; ".join(cells)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.designs", description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="the settings whose names hold this")
    parser.add_argument("--write", action="store_true", help="update docs/designs.md")
    arguments = parser.parse_args()
    rows = [summary(name, arguments.runs) for name in SETTINGS if arguments.only in name]
    table = markdown(["Setting", "Coverage (bias in SDs of the estimate)"], rows)
    publish("designs.md", "designs", table, arguments.write)
