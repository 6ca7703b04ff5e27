"""How often each MAR-valid method's default 95% interval covers the truth, with both models right."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.pages import markdown, publish
from explorer.data.trial import Trial
from explorer.kernels import Array
from explorer.methods.registry import METHODS
from explorer.simulation.catalogue import scenarios
from explorer.simulation.discrete import bernoulli, every, with_dropout
from explorer.simulation.scenario import Scenario, drawing
from explorer.simulation.study import simulate

DRAWS = 200
TWO_VISITS = ("drmi_weighted", "dale_selection", "dale_pattern_mixture", "pseudo_likelihood")


def binary_cells() -> tuple[Trial, Array]:
    arm, y = every(4)[:, 0], every(4)[:, 1:]
    risks = expit(
        [-0.2 + 0.3 * arm, -0.8 + 0.4 * arm + 1.4 * y[:, 0], -1.2 + 0.4 * arm + 0.6 * y[:, 0] + 1.4 * y[:, 1]]
    ).T
    stay = np.c_[np.ones(len(y)), expit(2.0 + 0.4 * arm[:, None] - 1.3 * y[:, :2])]
    return with_dropout(y, bernoulli(y, risks).prod(axis=1) / 2, stay, arm)


def studies(kind: str) -> list[Scenario]:
    """Most methods on three visits, and those that need it on the first two."""
    if kind == "continuous":
        options = {"pi": "arm + history", "pi_fit": "per_visit", "y": "arm + x1 + history", "adjust": ["x1"]}
        draw, truths, visits = scenarios()["qiu_messer_moderate"].draw, (-6.25, -12.25), ["0", "1"]
    else:
        trial, chance = binary_cells()
        full = np.where(trial.seen, trial.y, trial.recovered)
        risks = [2 * (chance * (trial.arm == a)) @ full for a in (0, 1)]
        options, draw, truths, visits = (
            {},
            drawing(binary_cells, True),
            (logit(risks[1]) - logit(risks[0]))[1:],
            ["1", "2"],
        )
    kinds = {kind} | ({"categorical"} if kind == "binary" else set())
    valid = [m.id for m in METHODS.values() if m.assumes in ("MAR", "as chosen") and kinds & set(m.outcomes)]
    three = Scenario(kind, draw, {"1 - 0": truths[1]}, 500, tuple(m for m in valid if m not in TWO_VISITS), options)
    short = tuple(m for m in valid if m in TWO_VISITS)
    return [
        three,
        replace(
            three, name=f"{kind}_two", truth={"1 - 0": truths[0]}, methods=short, options=options | {"visits": visits}
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--keep", type=Path, help="a folder in which finished runs are kept")
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    arguments = parser.parse_args()
    found = {}
    for kind in ("continuous", "binary"):
        tables = [
            simulate(
                scenario, runs=arguments.runs, draws=DRAWS, progress=True,
                journal=arguments.keep and arguments.keep / f"coverage_{scenario.name}.jsonl",
            ).table
            for scenario in studies(kind)
        ]  # fmt: skip
        found[kind] = pd.concat(tables).set_index("method")

    def cells(table: pd.DataFrame, name: str) -> list[str]:
        if name not in table.index:
            return ["", ""]
        row = table.loc[name]
        lost = f" ({row.failed + row.no_interval} failed)" if row.failed + row.no_interval else ""
        return [f"{row.coverage:.1%}{lost}", f"{row.mean_se / row.sd:.2f}"]

    names = [name for name in METHODS if any(name in table.index for table in found.values())]
    rows = [[f"`{name}`", *cells(found["continuous"], name), *cells(found["binary"], name)] for name in names]
    header = ["Method", "Coverage, continuous", "Mean SE ÷ SD", "Coverage, yes/no", "Mean SE ÷ SD"]
    publish("validation.md", "coverage", markdown(header, rows), arguments.write)


if __name__ == "__main__":
    main()
