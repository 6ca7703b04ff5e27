"""The question that an analysis answers, the strategies side by side, and how much benefit must last."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.charts import sensitivity
from explorer.charts.chart import Chart
from explorer.charts.estimates import Forest
from explorer.core.departures import STRATEGIES, Rule
from explorer.core.errors import OptionError
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.strategy_notes import strategy_clause
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.models.formula import term_text
from explorer.models.plan import COMPARISONS, WINS, estimand_of
from explorer.models.strategy import death_reasons, own_strategies, usual_strategy
from explorer.models.terms import TREATMENT, names_in
from explorer.report.plain.narrator import Narrator
from explorer.sensitivity.maintained import SHARES, MaintainedCurve, method_for_maintained
from explorer.views import estimate_views, shift_views
from explorer.views.forest import forest_table
from explorer.views.markup import Html, join, tag
from explorer.views.small_groups import withheld
from explorer.views.tipping_text import lasting_text
from explorer.words.titles import effect_label, subgroup_title

AS_CHOSEN = "As chosen, by reason"


def question(as_read: Trial, setup: UserSetup) -> str:
    """One plain sentence for the estimate in focus."""
    spec = setup.spec
    narrator = Narrator(as_read, setup)
    outcome = narrator.family.words.asked_about.format(outcome=narrator.inline_outcome, event=narrator.event)
    timed = f"{outcome} {narrator.at}"
    clause = strategy_clause(as_read, spec)
    if estimand_of(as_read, spec) == WINS:
        pair = f"a patient on {narrator.treated} do better than one on {narrator.control}"
        return f"How often does {pair} in {timed}, {clause}?"
    if estimand_of(as_read, spec) not in COMPARISONS:
        return f"What is {timed}, {clause}?"
    row = setup.compared(as_read)
    if row.is_interaction:
        effect = f"the effect of {narrator.treated} against {narrator.control}"
        return f"How does {effect} on {timed} differ by {spec.by}, {clause}?"
    where = f" among those with {subgroup_title(as_read, spec, row)}" if row.subgroups else ""
    return f"How do {narrator.treated} and {narrator.control} differ in {timed}{where}, {clause}?"


class Strategies(NamedTuple):
    """A forest line for each strategy that applies, and for every strategy its question or why it has none."""

    forest: Forest
    said: dict[str, str]


def strategies(engine: Engine, setup: UserSetup, progress: Progress | None = None, smallest: int = 1) -> Strategies:
    """The method in focus under each strategy. A death keeps its own strategy throughout.

    An estimate is withheld if it rests on fewer than ``smallest`` in an arm.
    """
    as_read = engine.as_read(setup.spec)
    if as_read.stop is None:
        raise OptionError("Comparing strategies needs to know who stopped treatment. Give off_treatment to load.")
    setup = setup.comparing(as_read)
    estimates, labels, said = [], [], {}
    for name, label in STRATEGIES.items():
        try:
            spec = _under(engine, setup.spec, name)
            estimates += [withheld(engine, spec, found, smallest) for found in engine.run(spec, progress)]
        except OptionError as error:
            said[label] = str(error)
            continue
        labels.append(label)
        said[label] = question(as_read, replace(setup, spec=spec))
    if set(own_strategies(setup.spec)) - set(death_reasons(engine.whole)):  # Then none of those is the one in force.
        estimates += [withheld(engine, setup.spec, found, smallest) for found in engine.run(setup.spec, progress)]
        labels.append(AS_CHOSEN)
        said[AS_CHOSEN] = question(as_read, setup)
    forest = estimate_views.forest(engine.trial(setup.spec), setup, estimates, labels)
    return Strategies(forest._replace(title=f"{forest.title}, by {METHODS[setup.method].label}"), said)


def _under(engine: Engine, spec: Spec, strategy: str) -> Spec:
    """What is assumed of the time off treatment belongs to the strategy in force, and is not carried to the others."""
    deaths = death_reasons(engine.whole)
    kept = [rule for rule in spec.strategy if rule.who and rule.who[0] in deaths]
    changed = replace(spec, strategy=(Rule((), strategy), *kept))
    if strategy == usual_strategy(spec):
        return changed
    plan = engine.plan(spec)
    for option in ("pi", "y"):
        model = getattr(plan, option)
        if getattr(spec, option) is not None and plan.treatment_in(model):
            others = [term_text(term) for term in model.usual if not names_in(term, plan.trial) & TREATMENT]
            changed = changed.changed(**{option: " + ".join(dict.fromkeys(["arm", *others]))})
    shifts = {
        name: [entry for entry in getattr(spec, name) if not set(entry.who) & set(plan.trial.regimen_groups)]
        for name in ("shift", "shift_sd")
    }
    return changed.changed(assumption=None, maintained=None, decay=None, borrow=None, **shifts)


def strategies_markup(found: Strategies) -> Html:
    """The forest, above each strategy's question."""
    questions = [tag("p", tag("b", f"{label}. "), text) for label, text in found.said.items()]
    remark = "These answer different questions, so they need not agree. Choose by the question, not by the result."
    return join([tag("h3", found.forest.title), forest_table(found.forest), questions, tag("p.quiet", remark)])


class Lasting(NamedTuple):
    """The estimate against the share of the benefit that is maintained, and the sentence on where it tips."""

    curve: MaintainedCurve
    chart: Chart
    text: str

    def marked(self, share: float) -> Chart:
        """The chart with this share marked."""
        estimate, *limits = self.curve.interval(share)
        return sensitivity.with_marker(self.chart, 100 * share, estimate, np.array(limits))


def lasting(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Lasting:
    """By the method in focus if it takes an assumption, and otherwise by multiple imputation."""
    trial = engine.trial(setup.spec)
    setup = setup.comparing(trial)
    method = METHODS[method_for_maintained(setup.method)]
    spec = replace(setup.spec, methods=(method.id,))
    curve = MaintainedCurve(engine, spec, method.id, setup.contrast, setup.visit_label(trial), progress)
    surface = curve.surface
    point = curve.tipping_point() if surface.compares else None
    chart = sensitivity.tipping_curve(
        shifts=100 * SHARES,
        interval=curve.interval(SHARES),
        criterion=surface.criterion if point else None,
        tipping=None if point is None or point.shift is None else 100 * point.shift,
        labels=("Benefit maintained after stopping (%)", effect_label(trial, spec).split(" (")[0]),
        ratio=surface.ratio,
        places=0,
    )
    chart.title = "How much of the benefit must last?"
    chart.subtitle = shift_views.subtitle(surface, method.id)
    return Lasting(curve, chart, f"By {method.label}: {lasting_text(point)}" if point else "")
