"""What to tell someone whose options for a study do not do what they may expect."""

from explorer.errors import listing
from explorer.methods.base import Method
from explorer.methods.registry import METHODS, method_of
from explorer.options import Arguments
from explorer.simulation.runs import StudyDesign

# Each of these acts on just the methods that list it. The three left out can act on others too.
METHODS_OWN = {name for method in METHODS.values() for name in method.options} - {"mean", "level", "better"}


class TruthWarning(UserWarning):
    """A study's bias and coverage may be measured against the wrong truth."""


def truth_warning(design: StudyDesign) -> str | None:
    """A scenario's truth is a fixed number, so options that change what is estimated leave it behind."""
    case, spec = next(iter(design.specs.items()))
    own = design.scenario._spec(case)
    defining = ["responder", "visits"]
    if {spec.estimand, own.estimand} != {"contrast", "odds_ratio"}:  # For a yes/no outcome these are the same.
        defining.append("estimand")
    if spec.estimand == "coefficients":
        defining += ["mean", "link", "adjust"]
    changed = [name for name in defining if getattr(spec, name) != getattr(own, name)]
    if not changed:
        return None
    return (
        f"Giving {listing(changed)} can change what is estimated, but the truth is still that of "
        f"{design.scenario.name}. Unless it holds under these options too, the bias and coverage are wrong; then write "
        "a Scenario with the right truth."
    )


def unused_options(design: StudyDesign, given: Arguments) -> list[str]:
    """A line for each method that cannot read some of the ``given`` options, whatever trial is drawn."""
    spec = next(iter(design.specs.values()))
    names = [name for name in spec.options() if name in given]
    lines = []
    for method in map(method_of, spec.methods or ()):
        if unused := [name for name in names if _cannot_read(method, name)]:
            lines.append(f"{method.label}: Not applied: {', '.join(unused)}.")
    return lines


def _cannot_read(method: Method, option: str) -> bool:
    if option in METHODS_OWN:
        return option not in method.options
    if option in ("pi", "pi_fit", "truncate"):
        return "pi" not in method.models
    if option.startswith("shift"):
        return not method.shiftable
    return option == "margin"  # A study draws no conclusions.
