"""Rerun the papers' simulation tables, and set our biases beside the printed ones."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.printed import TABLES, Printed
from explorer import simulate
from explorer.core.model_choices import CASES
from explorer.simulation.catalogue import scenarios

# Of some 250 comparisons, fewer than one should pass this many combined Monte Carlo errors by chance.
ERRORS = 3
# The slowest scenarios get fewer runs than their papers gave them.
FEWER_RUNS = {"daniel_cross_sectional": 300, "daniel_binary": 200}


def rerun(printed: Printed, keep: Path | None) -> str:
    methods = list(dict.fromkeys(method for _, method in printed.biases))
    journal = keep / f"{printed.scenario}.jsonl" if keep and printed.runs else None
    runs = FEWER_RUNS.get(printed.scenario, printed.runs or 1)
    study = simulate(
        printed.scenario,
        runs=runs,
        methods=methods,
        intervals=False,
        journal=journal,
        progress=True,
        **printed.options,
    )
    ours = (study.table if printed.runs else study.exact.assign(bias_mc=0, failed=0)).set_index(
        ["target", "method", "case"]
    )
    both = np.sqrt(1 + runs / (printed.runs or 1))
    digits, rows = 2 if printed.rounding > 0.001 else 3, []
    for (target, method), figures in printed.biases.items():
        cells = [""] * len(CASES)
        for position, (case, figure) in enumerate(zip(CASES, figures, strict=False)):
            if figure is not None:
                row = ours.loc[target, method, case]
                differs = abs(row.bias - figure) > ERRORS * both * row.bias_mc + printed.rounding
                error = f" ± {row.bias_mc:.{digits}f}" if printed.runs else ""
                text = f"{row.bias:.{digits}f}{error} ({figure:.{digits}{'f' if abs(figure) < 100 else 'g'}})"
                cells[position] = (f"**{text}**" if differs else text) + (
                    f", {row.failed:.0f} failed" if row.failed else ""
                )
        rows.append([target, f"`{method}`", *cells])
    return markdown(["Target", "Method", *CASES.values()], rows)


def timed_table() -> str:
    """Qiu and Messer's Table 1 in full for their three imputation estimators: 500 runs × 300 bootstraps × 4 cases."""
    coverage = {
        "aipw_i": (0.95, 0.95, 0.95, 0.42),
        "aipw_s": (0.95, 0.95, 0.95, 0.55),
        "paik": (0.95, 0.95, 0.45, 0.45),
    }
    errors = {"aipw_i": (0.31, 0.30, 0.31, 0.31), "aipw_s": (0.31, 0.31, 0.36, 0.36), "paik": (0.30, 0.30, 0.32, 0.32)}
    start = time.perf_counter()
    table = simulate(scenarios()["qiu_messer_moderate"], runs=500, progress=True).table.set_index(["method", "case"])
    seconds, rows = time.perf_counter() - start, []
    for method in coverage:
        found = [table.loc[method, case] for case in CASES]
        rows.append(
            [
                f"`{method}`",
                "coverage",
                *(
                    f"{r.coverage:.2f} ± {r.coverage_mc:.2f} ({p:.2f})"
                    for r, p in zip(found, coverage[method], strict=True)
                ),
            ]
        )
        rows.append(
            [
                f"`{method}`",
                "mean SE",
                *(f"{r.mean_se:.2f} ({p:.2f})" for r, p in zip(found, errors[method], strict=True)),
            ]
        )
    return markdown(["Method", "Measure", *CASES.values()], rows) + f"\n\nThis study took {seconds:.0f} seconds."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the tables whose title contains this")
    parser.add_argument("--keep", type=Path, help="a folder in which finished runs are kept")
    parser.add_argument("--write", action="store_true", help="update results/papers.md")
    arguments = parser.parse_args()
    for printed in TABLES:
        if arguments.only in printed.title:
            print(printed.title)
            publish(RESULTS / "papers.md", printed.title, rerun(printed, arguments.keep), arguments.write)
    if arguments.only in (title := "Qiu and Messer, intervals"):
        publish(RESULTS / "papers.md", title, timed_table(), arguments.write)


if __name__ == "__main__":
    main()
