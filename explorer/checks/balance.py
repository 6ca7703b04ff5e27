"""Balance: do those who were seen, once weighted, look like everyone on what was measured earlier?

If the π-model is right, a variable's weighted mean at a later visit differs only by chance from its weighted mean
at the visit where it was measured.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.kernels.linear import solve
from explorer.methods.registry import METHODS
from explorer.models.cohort import Category, Cohort
from explorer.models.count_model import outcome_model
from explorer.models.dropout import DropoutFit, DropoutModel
from explorer.models.fit_context import FitContext

AT_BASELINE = -1
# A variable that the model holds has almost no first-order chance left, but what the theory leaves out remains. So
# its variance is kept at this share, at least, of the one that known weights would give.
LEAST_SHARE = 0.1


class Variable(NamedTuple):
    """Something measured of each subject (n,), at the visit in position ``measured`` or `AT_BASELINE`.

    ``name`` is as the file has it and ``title`` as a screen does. ``kind`` is "baseline", "covariate", "outcome" or
    "auxiliary", and ``column`` names the covariate or the auxiliary variable. A ``share`` is of a category.
    """

    name: str
    title: str
    kind: str
    column: str
    measured: int
    share: bool
    values: Array


class Comparison(NamedTuple):
    """One variable among those of an arm who were seen at a visit, both by position.

    ``sd`` is the variable's where it was measured. ``se`` is that of weighted − target if the π-model is right.
    ``expected`` is its variance with the weights taken as known, and ``realised`` what this sample shows of that.
    """

    arm: int
    visit: int
    variable: Variable
    unweighted: float
    weighted: float
    target: float
    sd: float
    se: float
    expected: float
    realised: float

    @property
    def before(self) -> float:
        """The standardised difference with no weights."""
        return (self.unweighted - self.target) / self.sd

    @property
    def after(self) -> float:
        return (self.weighted - self.target) / self.sd

    @property
    def z(self) -> float:
        return abs(self.weighted - self.target) / self.se if self.se > 0 else 0.0

    def chance(self, level: float) -> float:
        """How far from 0 chance alone takes `after`, at this confidence level."""
        return float(ndtri(0.5 + level / 2) * self.se / self.sd)


def balance_of(engine: Engine, spec: Spec) -> list[Comparison]:
    """Every comparison, under the weights that IPW has with these options."""
    if refusal := engine.method_plan(METHODS["ipw"], spec).refusal:
        raise FitError.because("no_weights", "There are no weights to check. {refusal}", refusal=refusal)
    key = ("balance", engine.fit_key(METHODS["ipw"], spec))
    return engine.cached(key, lambda: comparisons(engine.fit_context(spec)))


def hidden_chance(engine: Engine, spec: Spec, arms: tuple[int, ...], visit: int) -> float:
    """How many times larger a weighted mean's variance is than resampling this sample can show; at least 1.

    When some subjects are very unlikely to stay, most samples have none of them left. The weights then look tame, and
    no resample has the heavy one that would have made up for them.
    """
    own = [one for one in balance_of(engine, spec) if one.visit == visit and one.arm in arms]
    own = [one for one in own if one.variable.kind in ("outcome", "baseline")] or own
    realised = sum(one.realised / one.sd**2 for one in own)
    return max(sum(one.expected / one.sd**2 for one in own) / realised, 1.0) if realised else 1.0


def balance_table(engine: Engine, spec: Spec) -> pd.DataFrame:
    """The table that `Result.balance` describes."""
    trial = engine.trial(spec)
    rows = [
        (
            trial.arms[one.arm],
            trial.visits[one.visit],
            one.variable.name,
            one.unweighted,
            one.weighted,
            one.target,
            one.after,
            one.before,
            one.chance(spec.level),
        )
        for one in balance_of(engine, spec)
    ]
    means = ["unweighted", "weighted", "target"]
    differences = ["standardised difference", "unweighted difference", "chance"]
    return pd.DataFrame(rows, columns=["arm", "visit", "term", *means, *differences])


def comparisons(context: FitContext) -> list[Comparison]:
    """By arm, visit and variable. There is none where nobody has left since the variable was measured."""
    cohort = context.cohort
    model = DropoutModel(context)
    y = outcome_model(context).monotone(cohort.weights).y
    fit = model.fit(y, cohort.weights, context.options.tilt)
    weights = model.observation_weights(fit)[0] * cohort.weights
    chance = _Chance(model, model.fit(y, cohort.weights) if context.options.tilt else fit)
    variables = list(_variables(cohort, y[0]))
    found = [one for arm in range(len(cohort.trial.arms)) for one in _in_arm(cohort, arm, variables, weights, chance)]
    return sorted(found, key=lambda one: (one.arm, one.visit))


def _in_arm(
    cohort: Cohort, arm: int, variables: list[Variable], weights: Array, chance: "_Chance"
) -> Iterator[Comparison]:
    own = cohort.arm == arm
    plain = cohort.present * cohort.weights * own
    weights = weights * own
    for variable in variables:
        values, measured = variable.values, variable.measured
        everyone = cohort.weights[0] * own if measured == AT_BASELINE else weights[measured]
        if not everyone.any() or np.ptp(values[everyone > 0]) == 0:
            continue
        target = np.average(values, weights=everyone)
        sd = np.sqrt(np.average((values - target) ** 2, weights=everyone))
        variances = chance.variances((values - target) * own / everyone.sum(), measured)
        for visit in range(measured + 1, cohort.visits):
            if weights[visit].any() and cohort.staying[visit] < cohort.at_risk(measured + 1):
                yield Comparison(
                    arm=arm,
                    visit=visit,
                    variable=variable,
                    unweighted=float(np.average(values, weights=plain[visit])),
                    weighted=float(np.average(values, weights=weights[visit])),
                    target=float(target),
                    sd=float(sd),
                    se=float(np.sqrt(variances.fitted[visit])),
                    expected=float(variances.expected[visit]),
                    realised=float(variances.realised[visit]),
                )


class _Variances(NamedTuple):
    """At each visit (T,): as the model expects, as those who stayed and left show, and allowing for the model's fit."""

    expected: Array
    realised: Array
    fitted: Array


class _Chance:
    """How much a weighted sum wanders from visit to visit if subjects leave as the fitted π-model says.

    At each visit a subject at risk, of weight w, adds x w (R − p) / p, which has the variance x² w² (1 − p) / p.
    That is known for those who left too, so it does not shrink when the heavy weights happen to be absent, as a
    bootstrap's would. Fitting the model takes back the part that its own terms explain.
    """

    def __init__(self, model: DropoutModel, fit: DropoutFit) -> None:
        cohort = model.cohort
        self._model = model
        self._blocks = fit.blocks
        at_risk = np.vstack([np.ones(cohort.size, bool), cohort.present[:-1]])
        self._reach = at_risk / model.running(fit)[0]
        self._information = at_risk * fit.stay[0] * (1 - fit.stay[0]) * cohort.weights
        self._surprise = at_risk * (cohort.present - fit.stay[0]) ** 2 * cohort.weights
        self._grams = []
        self._covariances = []  # By row, of staying with the block's own event.
        for (cause, visits, _, design, _), chances in zip(fit.blocks, fit.chances, strict=True):
            risks = model.row_weights(cause, visits, cohort.weights) * (1 - chances)
            self._grams.append(design.gram(risks * chances))
            self._covariances.append((risks * model.rows(visits, fit.stay))[0])

    def variances(self, values: Array, measured: int) -> _Variances:
        """Those of the change in the weighted sum of values (n,) since they were measured."""
        steps = self._reach * values
        steps[: measured + 1] = 0
        total = np.cumsum((self._information * steps**2).sum(axis=1))
        explained = np.zeros(len(steps))
        for block, gram, covariances in zip(self._blocks, self._grams, self._covariances, strict=True):
            pulls = np.zeros((len(steps), block.design.width))
            start = 0
            for visit in block.visits:
                size = self._model.cohort.at_risk(visit)
                rows = slice(start, start + size)
                pulls[visit] = block.design.x[0, :, rows] @ (covariances[rows] * steps[visit, :size])
                start += size
            so_far = np.cumsum(pulls, axis=0)
            explained += (so_far * solve(gram, so_far[None])[0]).sum(axis=1)
        realised = np.cumsum((self._surprise * steps**2).sum(axis=1))
        return _Variances(total, realised, np.maximum(total - explained, LEAST_SHARE * total))


def _variables(cohort: Cohort, y: Array) -> Iterator[Variable]:
    """The baseline, the covariates, and then what was measured at each visit but the last. ``y`` is (T, n)."""
    trial = cohort.trial
    is_share = trial.family.is_share
    if cohort.baseline is not None:
        share = is_share and trial.baseline_is_outcome
        yield Variable("baseline", "baseline", "baseline", "", AT_BASELINE, share, cohort.baseline)
    for column, values in cohort.covariates.items():
        if not isinstance(values, Category):
            yield Variable(column, column, "covariate", column, AT_BASELINE, False, values)
            continue
        first = int(len(values.levels) == 2)  # Of two shares, one gives the other.
        for code in range(first, len(values.levels)):
            name, title = f"{column}: {values.levels[code]}", f"{column} ({values.levels[code]})"
            yield Variable(name, title, "covariate", column, AT_BASELINE, True, (values.codes == code) * 1.0)
    for column, (_, baseline) in cohort.auxiliary.items():
        if baseline is not None:
            name = f"{column} at baseline"
            yield Variable(name, name, "auxiliary", column, AT_BASELINE, False, baseline)
    for visit, label in enumerate(trial.visits[:-1]):
        title = trial.visit_title(visit)
        yield Variable(label, f"outcome at {title}", "outcome", "", visit, is_share, y[visit])
        for column, (by_visit, _) in cohort.auxiliary.items():
            yield Variable(
                f"{column} at {label}", f"{column} at {title}", "auxiliary", column, visit, False, by_visit[visit]
            )
