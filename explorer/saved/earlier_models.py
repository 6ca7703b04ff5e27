"""An analysis from before format 8 named only the models that its user wrote. It keeps the defaults that it had."""

from dataclasses import replace

from explorer.core.errors import ExplorerError
from explorer.core.family import Link
from explorer.core.options import Arguments
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import chosen_methods
from explorer.models.checks import has_doubtful_margin, has_impossible_margin
from explorer.models.count_terms import with_counts_logged
from explorer.models.defaults import Defaults
from explorer.models.formula import parse, split_by_visit
from explorer.models.plan import Plan, better_of
from explorer.models.stops import follows_stops

METHODS_THEN = {
    Link.IDENTITY: ("complete_case", "locf", "mmrm", "ipw", "mi", "aipw_i"),
    Link.LOGIT: ("complete_case", "locf", "gee", "ipw", "mi", "aipw_i"),
    Link.LOG: ("complete_case", "gee", "glmm", "ipw", "mi", "aipw_i"),
    Link.CUMULATIVE: ("complete_case", "glmm", "ipw", "mi"),
}


def with_earlier_models(setup: UserSetup, engine: Engine) -> UserSetup:
    """The setup with each default that has since moved written out, as it then was."""
    try:
        spec = setup.spec.changed(**_stated(setup.spec, engine))
    except ExplorerError:  # The options do not fit these data, which is said when they are checked.
        return setup
    has_stops = engine.whole.stop is not None
    pinned = tuple(
        one._replace(assumed=one.assumed.changed(assumption="mar")) if has_stops and not one.assumed.assumption else one
        for one in setup.pinned
    )
    return replace(setup, spec=spec, pinned=pinned)


def _differs(model: str, then: Plan, now: Plan) -> bool:
    return getattr(then, model).text != getattr(now, model).text


def _as_plain_numbers(text: str, trial: Trial) -> str:
    """The formula with each count that would now be logged put inside I()."""

    def plain(part: str) -> str:
        terms = zip(parse(part), with_counts_logged(parse(part), trial), strict=True)
        factors = (zip(written, logged, strict=True) for written, logged in terms)
        return " + ".join(":".join(a.text if a is b else f"I({a.text})" for a, b in one) for one in factors) or "1"

    usual, own = split_by_visit(text, trial.visits)
    return "; ".join([plain(usual), *(f"at {trial.visits[visit]}: {plain(part)}" for visit, part in own.items())])


def _stated(spec: Spec, engine: Engine) -> Arguments:
    trial = engine.trial(spec)
    then = Plan.of(trial, spec, Defaults.textbook(trial))
    stated: Arguments = {}
    if follows_stops(trial, spec) and not spec.assumption:
        stated["assumption"] = "mar"
    if spec.responder or trial.family.is_rate:
        stated["y_form"] = "regression" if spec.responder else "gamma_poisson"
    if trial.baseline_is_count:
        stated["adjust"] = ["baseline", *spec.adjust]
    if "non_responder" in (spec.methods or ()) and better_of(trial, spec) is None:
        stated["better"] = "higher"  # A missed visit counted as no event.
    if spec.margin and has_doubtful_margin(then):
        stated["margin"] = 1 / spec.margin  # A ratio and its reciprocal are the same margin.
    if has_impossible_margin(then):
        stated["margin"] = 0.9999  # The widest that is allowed gives the same verdicts.
    now = engine.plan(spec.changed(**stated))
    stated |= {name: getattr(then, name).text for name in ("pi", "y") if _differs(name, then, now)}
    if trial.family.is_rate:  # Its π-model took the counts as plain numbers.
        stated["pi"] = _as_plain_numbers(then.pi.text, trial)
    methods = tuple(name for name in METHODS_THEN[then.family.link] if name != "glmm" or len(trial.visits) > 1)
    usual = tuple(method.id for method in chosen_methods(trial, spec.changed(**stated)))
    if spec.methods is None and spec.estimand != "categories" and methods != usual:
        stated["methods"] = methods
    if spec.df == "satterthwaite" and "mmrm" not in (spec.methods or methods):  # Only the MMRM's default has moved.
        stated["df"] = None
    return stated
