"""What a specification curve shows, in words."""

from collections.abc import Callable
from functools import partial

from explorer.checks.specifications import MOST_MODELS, Curve, CurveMaker, methods_with
from explorer.core.errors import OptionError, counted
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.models.fit_context import Progress
from explorer.views import estimate_views
from explorer.words.numbers import decimals, number


def quick_methods(engine: Engine, setup: UserSetup, vary: str) -> tuple[str, ...]:
    """The setup's methods with a model to vary. Those that impute are slow, so they come in only if they must."""
    methods = methods_with(engine, setup.spec, vary)
    return tuple(method.id for method in [one for one in methods if one.direct_inference != "rubin"] or methods)


def maker_for(
    engine: Engine,
    setup: UserSetup,
    vary: str,
    methods: tuple[str, ...],
    most: int = MOST_MODELS,
    progress: Progress | None = None,
) -> CurveMaker:
    """The curve of the contrast and visit in focus."""
    if not methods:
        raise OptionError("None of the methods has such a model to vary. Add one that has, such as AIPW-I.")
    spec = setup.spec.changed(methods=methods)
    first = engine.estimates(engine.fit(engine.check(spec)[0], spec, progress), spec, progress)
    contrast = estimate_views.contrast_in_focus(setup, [first])
    return CurveMaker(engine, spec, vary, contrast, setup.visit_label(engine.trial(spec)), most)


def curve_text(curve: Curve, written: Callable[[float], str] | None = None) -> str:
    """Each method's range, over how many models, and how many of them failed. Estimates may be ``written`` so."""
    sentences = []
    every = [outcome.interval.estimate for method in curve.possible for _, outcome in curve.sorted_for(method)]
    places = max(decimals((max(every) - min(every)) / 3 or abs(every[0])), 1) if every else 2
    written = written or partial(number, places=places)
    for method, possible in curve.possible.items():
        fitted = curve.sorted_for(method)
        tried = [outcome for one, outcome in curve.points if one.method is method]
        if not fitted:
            sentences += [f"{method.label} has no estimate. {tried[0].note}"] if tried else []
            continue
        low, high = (written(outcome.interval.estimate) for _, outcome in (fitted[0], fitted[-1]))
        among = counted(len(fitted), "model") + (f", sampled from {possible:,}" if possible > curve.most else "")
        failed = f" ({len(tried) - len(fitted):,} more could not be fitted)" if len(tried) > len(fitted) else ""
        sentences.append(f"{method.label} ranges from {low} to {high} over {among}{failed}.")
    return " ".join(sentences)
