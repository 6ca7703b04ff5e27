"""How often default 95% intervals cover the truth: the default methods in hard trials, and all in easy ones."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import logit

from benchmarks.coverage_trials import SETTINGS, Setting, binary_cells
from benchmarks.pages import markdown, publish
from explorer import analyse, simulate
from explorer.methods.registry import METHODS
from explorer.plots.estimates import ForestRow
from explorer.simulation.catalogue import scenarios
from explorer.simulation.scenario import Scenario, drawing

DRAWS = 200
TWO_VISITS = ("drmi_weighted", "dale_selection", "dale_pattern_mixture", "pseudo_likelihood")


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


def one_run(setting: Setting, run: int) -> pd.DataFrame:
    trial = setting.draw(np.random.default_rng([1, run]), 2 * setting.per_arm)
    result = analyse(trial, methods=setting.methods, draws=DRAWS, seed=run, **setting.options)
    rows = result.table[result.table.visit == trial.visits[-1]].set_index("method")
    numbers = rows[["estimate", "lower", "upper"]]
    numbers = np.log(numbers) if result.estimand in ("odds_ratio", "rate_ratio") else numbers
    warned = [
        bool(ForestRow.of(found, rows.contrast.iloc[0], len(trial.visits) - 1).warnings) for found in result._estimates
    ]
    return numbers.assign(se=rows.se, warned=warned)


def hard_trials(most: int | None, named: str) -> str:
    """A run with no interval counts as a miss."""
    rows = []
    for setting in (one for one in SETTINGS if named in one.name):
        runs = most or setting.runs
        found, truth = pd.concat(Parallel(-1)(delayed(one_run)(setting, run) for run in range(runs))), setting.truth()
        for position, method in enumerate(setting.methods):
            own = found.loc[method]
            coverage = ((own.lower <= truth) & (truth <= own.upper)).mean()
            rows.append(
                [
                    *([setting.name, str(setting.per_arm)] if position == 0 else ["", ""]),
                    f"`{method}`",
                    f"{coverage:.1%}" if 0.93 <= round(coverage, 3) <= 0.97 else f"**{coverage:.1%}**",
                    f"{own.warned.mean():.0%}",
                    f"{own.estimate.mean() - truth:z.3f}",
                    f"{own.se.mean() / own.estimate.std():.2f}",
                ]
            )
    return markdown(["Trial", "An arm", "Method", "Coverage", "Row warns", "Bias", "Mean SE ÷ SD"], rows)


def every_method(runs: int, keep: Path | None, named: str) -> str:
    found = {}
    for kind in ("continuous", "binary"):
        chosen = [replace(one, methods=tuple(name for name in one.methods if named in name)) for one in studies(kind)]
        tables = [
            simulate(
                scenario,
                runs=runs,
                draws=DRAWS,
                progress=True,
                journal=keep and keep / f"coverage_{scenario.name}.jsonl",
            ).table
            for scenario in chosen
            if scenario.methods
        ]
        found[kind] = pd.concat(tables).set_index("method") if tables else pd.DataFrame()

    def cells(table: pd.DataFrame, name: str) -> list[str]:
        if name not in table.index:
            return ["", ""]
        row = table.loc[name]
        lost = f" ({row.failed + row.no_interval} failed)" if row.failed + row.no_interval else ""
        return [f"{row.coverage:.1%}{lost}", f"{row.mean_se / row.sd:.2f}"]

    names = [name for name in METHODS if any(name in table.index for table in found.values())]
    rows = [[f"`{name}`", *cells(found["continuous"], name), *cells(found["binary"], name)] for name in names]
    header = ["Method", "Coverage, continuous", "Mean SE ÷ SD", "Coverage, yes/no", "Mean SE ÷ SD"]
    return markdown(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("hard", "every"), help="run one of the two tables")
    parser.add_argument("--runs", type=int, help="by default, up to 2,000 for a hard trial and 1,000 for every method")
    parser.add_argument(
        "--named", default="", help="print only the hard trials, or the methods, with this in their name"
    )
    parser.add_argument("--keep", type=Path, help="a folder in which the second table's finished runs are kept")
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    arguments = parser.parse_args()
    if arguments.named and arguments.write:
        parser.error("--write replaces a whole table, so it cannot go with --named")
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    if arguments.only != "every":
        publish("validation.md", "hard trials", hard_trials(arguments.runs, arguments.named), arguments.write)
    if arguments.only != "hard":
        publish(
            "validation.md",
            "coverage",
            every_method(arguments.runs or 1000, arguments.keep, arguments.named),
            arguments.write,
        )


if __name__ == "__main__":
    main()
