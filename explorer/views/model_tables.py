"""The tables that go with a generalised mixed model, and with proportional odds."""

from explorer.core.errors import FitError
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.glmm import GLMM
from explorer.models.fit_context import Progress
from explorer.models.ordered_analysis import OrderedAnalysis
from explorer.models.proportionality import FEWEST
from explorer.views import markup
from explorer.views.markup import Html, join, tag
from explorer.words.readable import readable

PROPORTIONALITY = (
    "One odds ratio stands for every way to cut the scale in two. Here each cut has its own, among those seen. A small "
    f"p says that they differ by more than chance; it leaves out any cut with under {FEWEST} of an arm on one side. If "
    "they do differ, report the cut that matters as a responder rule."
)


def mixed_model_tables(engine: Engine, spec: Spec, progress: Progress | None = None) -> Html:
    """The subject-specific coefficients, with why they differ from the forest's row."""
    fit = engine.fit(GLMM, spec, progress)
    if fit.estimator is None:
        raise FitError(fit.reasons[0])
    tables = fit.estimator.details()
    trial = engine.trial(spec)
    shown = [markup.table(readable(tables[name], trial)) for name in ("random effects", "fit")]
    return join(
        [
            tag("p", tables["about"]["note"].iloc[0]),
            tag("div.row", markup.table(readable(tables["coefficients"], trial)), tag("div.stack", shown)),
        ]
    )


def proportionality_table(engine: Engine, spec: Spec) -> Html:
    """Each cut's own odds ratio, and how to read them."""
    table = OrderedAnalysis(engine.fit_context(spec)).details()["proportional odds"]
    return join([tag("p", PROPORTIONALITY), markup.table(readable(table, engine.trial(spec), spec))])
