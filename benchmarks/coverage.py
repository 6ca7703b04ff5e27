"""How often each method's 95% interval covers the truth, with the textbook's models and no small-sample correction."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

from benchmarks.coverage_trials import binary_cells
from benchmarks.pages import markdown, publish
from explorer import simulate
from explorer.core.family import AS_READ
from explorer.methods.registry import METHODS
from explorer.simulation.catalogue import scenarios
from explorer.simulation.scenario import Scenario, drawing

DRAWS = 200
TEXTBOOK = {"by_arm": False, "small_sample": False, "df": "satterthwaite"}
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
    options = options | TEXTBOOK
    family = AS_READ[kind]
    serving = [m for m in METHODS.values() if family.link in m.links or (family.is_share and m.fits_tables)]
    valid = [m.id for m in serving if m.assumes in ("MAR", "as chosen")]
    three = Scenario(kind, draw, {"1 - 0": truths[1]}, 500, tuple(m for m in valid if m not in TWO_VISITS), options)
    short = tuple(m for m in valid if m in TWO_VISITS)
    return [
        three,
        replace(
            three, name=f"{kind}_two", truth={"1 - 0": truths[0]}, methods=short, options=options | {"visits": visits}
        ),
    ]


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
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--named", default="", help="run only the methods with this in their name")
    parser.add_argument("--keep", type=Path, help="a folder in which finished runs are kept")
    parser.add_argument("--write", action="store_true", help="update docs/validation.md")
    arguments = parser.parse_args()
    if arguments.named and arguments.write:
        parser.error("--write replaces the whole table, so it cannot go with --named")
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    publish("validation.md", "coverage", every_method(arguments.runs, arguments.keep, arguments.named), arguments.write)


if __name__ == "__main__":
    main()
