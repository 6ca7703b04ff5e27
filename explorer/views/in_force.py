"""The line under a result that names every setting behind it which its page does not show."""

from collections.abc import Collection
from dataclasses import replace

from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine.design_notes import ENDINGS
from explorer.engine.estimates import Estimates
from explorer.models.deaths import SURVIVORS
from explorer.views.markup import Html, tag
from explorer.words.assumed import assumed, setting

# `assumed` words these, a page's heading names its methods, and a margin has a sentence of its own.
SAID_OTHERWISE = (
    *("shift", "shift_kind", "shift_scale", "shift_sd", "shift_correlation"),
    *("assumption", "maintained", "decay", "tilt", "methods", "primary", "estimand", "margin", "better"),
)


def settings_behind(trial: Trial, spec: Spec, estimates: list[Estimates], shown: Collection[str] = ()) -> list[str]:
    """A phrase for each option that moves any of the estimates, and is not ``shown``. With none, for every option."""
    unused = [found.unused for found in estimates]
    acting = [name for name in spec.options() if not (unused and all(name in one for one in unused))]
    idle = {name: OPTIONS[name].default for name in ("shift", "shift_sd", "assumption", "tilt") if name not in acting}
    said = replace(spec, **idle)
    if "shift" in shown:  # The sliders are those of the arms, and of everyone.
        with_sliders = [(), *((arm,) for arm in trial.arms)]
        said = replace(said, shift=tuple(one for one in said.shift if one.visit or one.who not in with_sliders))
    others = [name for name in acting if name not in (*SAID_OTHERWISE, *shown)]
    is_by_default = trial.dead.any() and spec.after_death == SURVIVORS and "after_death" not in shown
    return [
        *([f"the result is given {ENDINGS[SURVIVORS]}"] if is_by_default else []),
        *assumed(trial, said),
        *(setting(trial, spec, name) for name in others),
    ]


def left_out(spec: Spec) -> Html:
    """For the models that say for themselves how those who left did."""
    if not (spec.shift or spec.doubted or (spec.assumption and not spec.states_mar)):
        return Html()
    return tag("p.in-force", "The shifts and assumptions of the other tabs do not act on these models.")


def in_force(phrases: list[str], margin: object = None) -> Html:
    """``margin`` is the sentence that gives a verdict's threshold."""
    said = [f"Also in force: {'; '.join(phrases)}. " if phrases else None, margin]
    return tag("p.in-force", said) if any(said) else Html()
