"""The methods' sentences on assumptions, shifts, doubt and tilt: each for just the methods that it acted on."""

from explorer.core.assumptions import ASSUMPTIONS, FROM_A_JOINT_MODEL, REFERENCE_BASED
from explorer.core.departures import Shift
from explorer.core.scale import shift_scale
from explorer.engine.estimates import Estimates
from explorer.report.paper.method_words import short_name
from explorer.report.paper.reported import Reported
from explorer.report.plain.narrator import uncapitalised
from explorer.words.assumed import assumption_title
from explorer.words.printable import joined

SHIFT_KINDS = {
    "constant": "",
    "growing": ", times the number of visits missed so far",
    "carried": ", and carried into the later predictions",
}


def applying(estimates: list[Estimates], option: str) -> list[Estimates]:
    """Those of the fitted methods on which an option that was set acted."""
    return [
        found
        for found in estimates
        if found.fit.context and option in found.plan.applied and option not in found.unused
    ]


def _group(reported: Reported, who: tuple[str, ...], visit: str | None = None) -> str:
    """Such as "usual care at week 8"."""
    trial = reported.named
    group = " with ".join(map(reported.narrator.group_title, who)) or "everyone"
    return f"{group} at {trial.visit_title(trial.visit_index(visit))}" if visit else group


def _signed(value: float) -> str:
    return f"{value:.4g}".replace("-", "−")


def _size(reported: Reported, amount: float) -> str:
    return f"{_signed(amount)} {shift_scale(reported.named, reported.spec).after_number(amount)}"


def _shift(reported: Reported, shift: Shift) -> str:
    in_words = shift_scale(reported.named, reported.spec).in_words(shift.amount)
    times = f" ({in_words})" if in_words else ""
    return f"{_size(reported, shift.amount)}{times} for {_group(reported, shift.who, shift.visit)}"


def shifts_words(reported: Reported) -> str:
    """The shifts that were set, as a clause."""
    spec = reported.spec
    shifts = joined([_shift(reported, shift) for shift in spec.shift if shift.amount])
    which = "missing outcomes" if spec.shift_gaps else "outcomes missing after leaving"
    return f"the {which} were shifted from their predictions by {shifts}{SHIFT_KINDS[spec.shift_kind]}"


def _assumptions(reported: Reported, opening: str) -> list[str]:
    spec, trial = reported.spec, reported.named
    rules = reported.plan.assumption
    names = {name for _, name in rules}
    parts = []
    for who, name in rules:
        usual = "those who stopped treatment" if trial.stop is not None and name in FROM_A_JOINT_MODEL else "everyone"
        usual = usual if len(rules) == 1 else "the others"
        title = uncapitalised(assumption_title(name, spec))
        parts.append(f"“{title}” for {_group(reported, who) if who else usual}")
    used = [assumption for name, assumption in ASSUMPTIONS.items() if name in names]
    sources = "; ".join(dict.fromkeys(one.source for one in used if one.source))
    source = f" ({sources})" if sources and reported.plan.family.has_normal_model else ""
    said = [f"{opening} the assumption about missing outcomes was {joined(parts)}{source}."]
    share = "that share"
    if spec.decay < 1:
        share = f"a share ({spec.maintained * spec.decay:.3g} at the first visit off treatment)"
    said += [one.definition.format(share=share) for one in used if one.definition]
    if trial.stop is not None and names & set(FROM_A_JOINT_MODEL):
        unfitted = ", but not in the imputation model's fit" if names <= {*REFERENCE_BASED, "mar"} else ""
        said.append(
            "The assumption held from the first visit off treatment, and outcomes measured after that stayed in the "
            f"analysis{unfitted}."
        )
    return said


def departures(reported: Reported) -> list[str]:
    spec = reported.spec

    def among(option: str) -> str:
        """The opening of a sentence on the methods that the option acted on; empty if it acted on none."""
        names = [short_name(found.method) for found in applying(reported.described, option)]
        return f"For {joined(names)}," if names else ""

    said = []
    if opening := among("assumption"):
        said += _assumptions(reported, opening)
    if opening := among("shift"):
        said.append(f"{opening} {shifts_words(reported)}.")
    if opening := among("shift_sd"):
        doubts = [f"{_size(reported, sd)} for {_group(reported, who, visit)}" for who, visit, sd in spec.doubted]
        together = f", and a correlation of {spec.shift_correlation:.2g}" if len(doubts) > 1 else ""
        said.append(
            f"{opening} the intervals include uncertainty about the shift, as a normal prior with an SD of "
            f"{joined(doubts)}{together} (White et al. 2007)."
        )
    if opening := among("tilt"):
        said.append(
            f"{opening} the log-odds of staying also depended on the unmeasured outcome, with a fixed slope of "
            f"{_signed(spec.tilt)}."
        )
    return said
