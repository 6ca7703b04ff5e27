"""The report's sections on how far the result leans on the models, and on people's beliefs."""

from explorer.analysis.balance import balance_of
from explorer.analysis.engine import Engine
from explorer.analysis.specifications import CAUTION, methods_with
from explorer.analysis.user_setup import UserSetup
from explorer.errors import ExplorerError
from explorer.plots.balance import balance_chart
from explorer.plots.specifications import specification_chart
from explorer.reporting.beliefs import room, room_map, use_text
from explorer.reporting.disagreement import balance_text
from explorer.reporting.forest import forest_table
from explorer.reporting.markup import Html, join, tag
from explorer.reporting.specifications import curve_text, maker_for
from explorer.reporting.svg import figure_markup

# A report must not take minutes, so its curve has at most so many models, and fewer in a large trial.
MOST_MODELS = 128
FEWEST_MODELS = 8
MOST_CELLS = 130_000


def model_checks(engine: Engine, setup: UserSetup, smallest: int) -> Html:
    """The balance and the specification curve, where a method has weights or models and some subjects left."""
    trial = engine.trial(setup.spec)
    if not trial.left[:, setup.visit_in(trial)].any():
        return Html()
    parts = [part for part in (_balance(engine, setup, smallest), _curve(engine, setup)) if part]
    return join([tag("h2", "How far the result leans on the models"), parts]) if parts else Html()


def _balance(engine: Engine, setup: UserSetup, smallest: int) -> Html:
    spec = setup.spec
    if not methods_with(engine, spec, "pi"):
        return Html()
    trial = engine.trial(spec)
    visit = setup.visit_in(trial)
    try:
        # The mean of one or two subjects is as good as their own data.
        found = [one for one in balance_of(engine, spec) if trial.seen[trial.arm == one.arm, visit].sum() >= smallest]
        chart = balance_chart(trial, found, visit, spec.level)
    except ExplorerError as error:
        return tag("p.quiet", str(error))
    return join([figure_markup(chart), tag("p", balance_text(found, visit, spec.level))])


def _curve(engine: Engine, setup: UserSetup) -> Html:
    """Of the π-model if a method has one. Methods that impute are too slow for it."""
    trial = engine.trial(setup.spec)
    most = min(max(MOST_CELLS // trial.y.size, FEWEST_MODELS), MOST_MODELS)
    for vary, name in (("pi", "π"), ("y", "y")):
        methods = tuple(one.id for one in methods_with(engine, setup.spec, vary) if one.direct_inference != "rubin")
        if methods:
            curve = maker_for(engine, setup, vary, methods, most).whole(intervals=False)
            chart = specification_chart(engine.plan(setup.spec), curve)
            chart.title = f"The estimate under each choice of terms for the {name}-model"
            return join([figure_markup(chart), tag("p", curve_text(curve)), tag("p.quiet", CAUTION)])
    return Html()


def beliefs_section(engine: Engine, setup: UserSetup) -> Html:
    """Each person's answers with the interval that they lead to, and their pool."""
    if not setup.opinions:
        return Html()
    heading = tag("h3", "Beliefs about those who left")
    try:
        found = room(engine, setup)
        drawn = figure_markup(list(room_map(engine, setup))[-1]) if len(engine.whole.arms) > 1 else None
    except ExplorerError as error:
        return join([heading, tag("p.warning", f"The beliefs could not be analysed. {error}")])
    said = tag("p", " ".join(filter(None, [found.said, found.remark, use_text(setup)])))
    return join([heading, tag("p", found.forest.title), forest_table(found.forest), said, drawn])
