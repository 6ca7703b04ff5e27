"""The power that `sample_size` states, against that of the planned analysis in simulated trials."""

import sys
from typing import Any

import numpy as np
from scipy.optimize import brentq

import explorer
from benchmarks.pages import markdown, publish

RUNS = 2000
SIZES = (30, 100, 300)
RETENTION = [0.9, 0.8, 0.75]
THREE_VISITS = {"retention": RETENTION, "better": "higher"}


def outcomes() -> dict[str, tuple[dict[str, Any], float, float]]:
    """By kind: its settings, the largest difference that could be meant, and a shift against the treatment."""
    blues, epilepsy = (
        explorer.analyse(trial, methods="complete_case", visits=trial.visits[-3:])
        for trial in map(explorer.dataset, ("btheb", "epilepsy_simulated"))
    )
    return {
        "Measured": ({"pilot": blues, "retention": RETENTION}, -30, 3),
        "Responder": ({"pilot": blues, "responder": "<= 6", "retention": RETENTION}, 0.62, 3),
        "Yes/no": ({"risk": 0.2, "correlation": 0.35, **THREE_VISITS}, 0.75, -0.7),
        "Count": ({"pilot": epilepsy, "retention": RETENTION}, -3, 0.2),
    }


def with_power_of_80(settings: dict[str, Any], largest: float, is_ratio: bool) -> explorer.SampleSize:
    def sized(effect: float) -> explorer.SampleSize:
        return explorer.sample_size(difference=float(np.exp(effect)) if is_ratio else effect, **settings)

    return sized(brentq(lambda effect: sized(effect).power - 0.8, largest / 100, largest))


def main(runs: int = RUNS) -> None:
    rows = []
    for kind, (settings, largest, shift) in outcomes().items():
        for name, own in {"MAR": {}, "Jump to reference": {"assumption": "j2r"}, "A shift": {"shift": shift}}.items():
            sizes = [with_power_of_80(settings | own | {"per_arm": size}, largest, kind == "Count") for size in SIZES]
            rows.append([kind, name, *(f"{100 * size.simulate(runs).table.power[0]:.1f}" for size in sizes)])
            print(*rows[-1], flush=True)
    header = ["Outcome", "Analysis", *(f"{size} an arm" for size in SIZES)]
    publish("sample-size.md", "power", markdown(header, rows), runs == RUNS)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
