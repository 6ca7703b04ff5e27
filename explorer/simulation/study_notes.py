"""What to tell someone whose study does not do what they may expect."""

import math

from explorer.core.errors import listing
from explorer.core.model_choices import CASES
from explorer.core.options import Arguments
from explorer.engine.engine import Engine
from explorer.engine.estimates import not_applied
from explorer.methods.base import Method
from explorer.methods.registry import METHODS, method_of
from explorer.simulation.catalogue import title_of
from explorer.simulation.runs import FinishedRuns, StudyDesign

# Each of these acts on just the methods that list it. The three left out can act on others too.
METHODS_OWN = {name for method in METHODS.values() for name in method.options} - {"mean", "level", "better"}


class TruthWarning(UserWarning):
    """A study's bias and coverage may be measured against the wrong truth."""


def truth_warning(design: StudyDesign) -> str | None:
    """A scenario's truth is a fixed number, so options that change what is estimated leave it behind."""
    case, spec = next(iter(design.specs.items()))
    own = design.scenario._spec(case)
    defining = ["responder", "visits", "strategy", "transform"]
    if {spec.estimand, own.estimand} != {"contrast", "odds_ratio"}:  # For a yes/no outcome these are the same.
        defining.append("estimand")
    if spec.estimand == "coefficients":
        defining += ["mean", "link", "adjust"]
    changed = [name for name in defining if getattr(spec, name) != getattr(own, name)]
    if not changed:
        return None
    return (
        f"Giving {listing(changed)} can change what is estimated, but the truth is still that of "
        f"“{title_of(design.scenario.name)}”. Unless it holds under these options too, the bias and coverage are "
        "wrong; then write a Scenario with the right truth."
    )


def unused_options(design: StudyDesign, given: Arguments) -> list[str]:
    """A line for each method that cannot read some of the ``given`` options, whatever trial is drawn."""
    spec = design.first_spec
    names = [name for name in spec.options() if name in given]
    lines = []
    for method in map(method_of, spec.methods or ()):
        if unused := [name for name in names if _cannot_read(method, name)]:
            lines.append(f"{method.label}: {not_applied(dict.fromkeys(unused, ''))}")
    return lines


def replaced_models(design: StudyDesign, given: Arguments) -> list[str]:
    """A line for each model that was given, since the cases' names then no longer say whether it is right."""
    spec = design.first_spec
    read = {model for method in map(method_of, spec.methods or ()) for model in method.models}
    return [
        f"The {name} that was given holds in every case, so a case's name does not say whether that model is right."
        for name in ("pi", "y")
        if name in given and name in read
    ]


def failures(design: StudyDesign, finished: FinishedRuns) -> list[str]:
    """A line for each method that gave no estimate in any run of a case. Runs keep no reasons, so one is refitted."""
    rows = [row for run in finished.values() for row in run]
    answered = {(row.case, row.method) for row in rows if not math.isnan(row.estimate)}
    failed = {row.method: row.case for row in rows if (row.case, row.method) not in answered}
    if not failed:
        return []
    trial, specs = design.drawn(min(finished))
    engine = Engine(trial)
    lines = []
    for name, case in failed.items():
        method = method_of(name)
        found = engine.estimates(engine.fit(method, specs[case], intervals=design.intervals), specs[case])
        reasons = filter(None, map(found.reason, range(len(found.rows))))
        reason = next(reasons, "It does not estimate what the scenario's truth names.")
        lines.append(f"{method.label} gave no estimate in any run of “{CASES[case]}”: {reason}")
    return lines


def _cannot_read(method: Method, option: str) -> bool:
    if option in METHODS_OWN:
        return option not in method.options
    if option in ("pi", "pi_fit", "truncate"):
        return "pi" not in method.models
    return option.startswith("shift") and not method.shiftable
