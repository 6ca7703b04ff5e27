"""The departures from missing at random that a spec makes, as short phrases."""

from explorer.core.assumptions import ASSUMPTIONS, FROM_A_JOINT_MODEL
from explorer.core.options import Option
from explorer.core.scale import shift_scale
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial


def assumption_title(name: str, spec: Spec) -> str:
    """The name of one of the `ASSUMPTIONS`, with any share that it keeps."""
    if not ASSUMPTIONS[name].keeps_a_share:
        return ASSUMPTIONS[name].label
    fading = f", times {spec.decay:g} at each visit," if spec.decay < 1 else ""
    return f"{100 * spec.maintained:.4g}% of the benefit maintained{fading}"


def assumed(trial: Trial, spec: Spec) -> list[str]:
    """The departures from MAR, one phrase each."""
    scale = shift_scale(trial, spec)
    titles = dict(zip(trial.visits, trial.titles_of_visits, strict=True))

    def reached(name: str) -> str:
        return "those who stopped" if trial.stop is not None and name in FROM_A_JOINT_MODEL else "everyone"

    phrases = [
        f"{assumption_title(name, spec)} for {' and '.join(who) or reached(name)}"
        for who, name in spec.assumption
        if not spec.states_mar
    ]

    phrases += [
        f"a {spec.shift_kind} shift of {scale.phrase(amount)} for {' and '.join(who) or 'everyone'}"
        + (f" at {titles.get(visit, visit)}" if visit else "")
        for who, visit, amount in spec.shift
        if amount
    ]
    doubts = [
        f"{sd:.3g} {scale.units} for {' and '.join(who) or 'everyone'}"
        + (f" at {titles.get(visit, visit)}" if visit else "")
        for who, visit, sd in spec.doubted
    ]
    if doubts:
        together = f", with correlation {spec.shift_correlation:.2g}" if len(doubts) > 1 else ""
        phrases.append(f"doubt about the shift, as a normal belief with an SD of {' and '.join(doubts)}{together}")
    if spec.tilt:
        phrases.append(f"a tilt of {spec.tilt:g}")
    return phrases


def setting(trial: Trial, spec: Spec, name: str) -> str:
    """One option and its value, such as "Covariance: AR(1)"."""
    return f"{OPTIONS[name].label}: {_value(OPTIONS[name], getattr(spec, name), trial)}"


def _value(about: Option, value: object, trial: Trial) -> str:
    if value is None or value == ():
        return "none" if value == () or about.name in ("responder", "transform", "by", "margin") else "the default"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if about.kind == "strategy" and isinstance(value, tuple):
        return ", ".join(" for ".join([about.choices[name].lower(), *who]) for who, name in value)
    if about.kind == "pairs" and isinstance(value, tuple):
        return ", ".join(f"{lender} for {borrower}" for borrower, lender in value)
    if isinstance(value, tuple):
        titles = dict(zip(trial.visits, trial.titles_of_visits, strict=True))
        return ", ".join(name if about.name == "adjust" else titles.get(name) or name for name in map(str, value))
    return about.choices.get(str(value), str(value))
