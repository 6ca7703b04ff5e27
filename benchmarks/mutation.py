"""Put a random sample of cosmic-ray's mutants into the statistical layers, and see how many the tests catch.

It needs the ``mutation`` extra, and works on copies of the project. Each mutant meets only the tests that run its line,
quickest first and within a time limit, so the share caught is a lower bound.
"""

import argparse
import ast
import difflib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names
from coverage import CoverageData
from joblib import Parallel, delayed

ROOT = Path(__file__).resolve().parent.parent
LAYERS = ("kernels", "models", "methods", "inference", "shifts", "engine", "sensitivity", "checks")
TESTS = [*(f"tests/{name}" for name in (*LAYERS, "reference", "simulation/test_papers.py")), "tests/test_cases.py"]
SECONDS_OF_TESTS, SECONDS_TO_HANG = 40, 120


class Mutant(NamedTuple):
    file: str
    line: int
    operator: str
    occurrence: int


def mutants_of(root: Path, file: str) -> list[Mutant]:
    """All but those inside type annotations, which never run."""
    source = (root / file).read_text(encoding="utf-8")
    notes = [
        getattr(node, "annotation", None) or getattr(node, "returns", None) for node in ast.walk(ast.parse(source))
    ]
    spans = [((note.lineno, note.col_offset), (note.end_lineno, note.end_col_offset)) for note in notes if note]
    nodes, found = list(ast_nodes(get_ast(source))), []
    for name in operator_names():
        if get_operator(name).arguments():
            continue
        operator = get_operator(name)()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        found += [
            Mutant(file, start[0], name, occurrence)
            for occurrence, start in enumerate(starts)
            if not any(first <= start < last for first, last in spans)
        ]
    return found


def survey(root: Path) -> dict[str, float]:
    """Run the tests once, noting which lines each runs. Gives each test's time."""
    options = ["--cov=explorer", "--cov-context=test", "--cov-report=", "--junitxml=times.xml", "-q", "-n", "auto"]
    subprocess.run([sys.executable, "-m", "pytest", *options, *TESTS], cwd=root, check=True)
    cases = ElementTree.parse(root / "times.xml").iter("testcase")
    return {f"{c.attrib['classname'].replace('.', '/')}.py::{c.attrib['name']}": float(c.attrib["time"]) for c in cases}


def tests_for(mutant: Mutant, root: Path, times: dict[str, float]) -> list[str]:
    """One case of every test function comes before a second case of any."""
    data = CoverageData(str(root / ".coverage"))
    data.read()
    by_line = data.contexts_by_lineno(str(root / mutant.file))
    own = {name.rpartition("|")[0] for name in by_line.get(mutant.line, [])} & times.keys()
    own = own or {name.rpartition("|")[0] for names in by_line.values() for name in names} & times.keys() or set(times)
    met: Counter[str] = Counter()
    rounds = {}
    for name in sorted(own, key=times.__getitem__):
        met[name.partition("[")[0]] += 1
        rounds[name] = met[name.partition("[")[0]] * (times[name] + 0.05)
    chosen, spent = [], 0.0
    for name in sorted(own, key=rounds.__getitem__):
        if spent < SECONDS_OF_TESTS:
            chosen.append(name)
            spent += times[name]
    return chosen


def trial_of(mutant: Mutant, root: Path, tests: list[str]) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(root, Path(scratch) / "project", ignore=shutil.ignore_patterns(".coverage")))
        source = (copy / mutant.file).read_text(encoding="utf-8")
        changed = mutate_code(source, get_operator(mutant.operator)(), mutant.occurrence)
        (copy / mutant.file).write_text(changed, encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *tests]
        with subprocess.Popen(command, cwd=copy, stdout=subprocess.DEVNULL, start_new_session=True) as run:
            try:
                caught = run.wait(SECONDS_TO_HANG) != 0
            except subprocess.TimeoutExpired:
                os.killpg(run.pid, signal.SIGKILL)
                caught = True
    lines = difflib.ndiff(source.splitlines(), changed.splitlines())
    return mutant._asdict() | {"caught": caught, "change": [line for line in lines if line[0] in "+-"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mutants", type=int, default=160)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=-1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(shutil.copytree(ROOT, Path(scratch).resolve() / "project", ignore=shutil.ignore_patterns(".*")))
        files = sorted(str(path.relative_to(root)) for name in LAYERS for path in root.glob(f"explorer/{name}/**/*.py"))
        # Each operator sign has a dozen replacements, so lines are sampled first, or arithmetic would be all there is.
        by_line: dict[tuple[str, int], list[Mutant]] = {}
        for mutant in (mutant for file in files for mutant in mutants_of(root, file)):
            by_line.setdefault((mutant.file, mutant.line), []).append(mutant)
        rng, times = random.Random(arguments.seed), survey(root)
        sample = [rng.choice(by_line[line]) for line in rng.sample(sorted(by_line), arguments.mutants)]
        runs = Parallel(arguments.workers, prefer="threads", return_as="generator_unordered")
        caught = 0
        for outcome in runs(delayed(trial_of)(one, root, tests_for(one, root, times)) for one in sample):
            caught += bool(outcome["caught"])
            print(json.dumps(outcome, ensure_ascii=False), flush=True)
    print(f"Caught {caught} of {len(sample)}.")


if __name__ == "__main__":
    main()
