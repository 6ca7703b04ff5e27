"""Terms that a model lacks, and how much better it fits with each. No estimate or p-value of the trial is read."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, kl_div, xlogy

from explorer.checks.balance import Variable
from explorer.checks.diagnostics import regression_among_seen
from explorer.core.arrays import Array
from explorer.core.errors import ExplorerError
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.models.chips import CROSS, ChosenTerms, chips_of
from explorer.models.count_model import CountModel, outcome_model
from explorer.models.dropout import DropoutModel
from explorer.models.fit_context import FitContext, Progress
from explorer.models.formula import quoted
from explorer.models.regression import predicted
from explorer.models.terms import TREATMENT


class Mend(NamedTuple):
    """A change to the ``model`` "pi" or "y": its ``terms`` afterwards, and the addition in words.

    ``chip`` is the label of the variable that it adds, or lets act more freely.
    """

    model: str
    terms: ChosenTerms
    title: str
    chip: str

    def applied(self, spec: Spec) -> Spec:
        return spec.changed(**{self.model: self.terms.text})


class Gain(NamedTuple):
    """How far a mend lowers the model's deviance, for so many more coefficients."""

    mend: Mend
    deviance: float
    df: int

    @property
    def aic(self) -> float:
        """The fall in Akaike's criterion."""
        return self.deviance - 2 * self.df

    @property
    def chance(self) -> float:
        """How often useless terms would gain as much."""
        return float(chdtrc(self.df, max(self.deviance, 0)))


def chips_for(variable: Variable) -> list[str]:
    """The chips that would tell the π-model of a variable."""
    column = quoted(variable.column)
    return {
        "baseline": ["baseline"],
        "covariate": [column],
        "outcome": ["previous", "history"],
        "auxiliary": [f"previous({column})", f"history({column})"],
    }[variable.kind]


def outcome_chips(engine: Engine, spec: Spec) -> list[str]:
    """The chips that a y-model could lack. The treatment's change what is assumed, so they are never advised."""
    return [chip for chip in chips_of(engine.trial(spec)) if chip not in ("arm", "change", CROSS, *TREATMENT)]


def mends_with(engine: Engine, spec: Spec, model: str, chip: str) -> Iterator[Mend]:
    """The ways to add one chip's variable: as it is, differently in each arm, or with a curve."""
    trial = engine.trial(spec)
    chips = chips_of(trial)
    if chip not in chips:
        return
    terms = ChosenTerms.of(getattr(engine.plan(spec), model).text)
    label = chips[chip].label
    if not terms.has(chip):
        yield Mend(model, terms.adding(chip), f"“{label}”", label)
    if len(trial.arms) > 1 and not terms.crosses(chip):
        yield Mend(model, terms.adding("arm", chip, f"arm:{chip}"), f"“{label} × arm”", label)
    square = f"{chip}^2"
    if not chip.startswith("history") and not terms.has(square):
        yield Mend(model, terms.adding(chip, square), f"“{label} squared”", label)


def gains(engine: Engine, spec: Spec, mends: list[Mend], visit: int, progress: Progress | None) -> list[Gain]:
    """Those of one model's mends that can be fitted and lower its AIC, the best first.

    The y-model is judged at the visits up to this one.
    """
    if not mends:
        return []
    fitted = _dropout_fit if mends[0].model == "pi" else _outcome_fit
    found = []
    with np.errstate(all="ignore"):
        before = fitted(engine.fit_context(spec), visit)
        for done, mend in enumerate(mends):
            if progress:
                progress(done / len(mends))
            with suppress(ExplorerError, np.linalg.LinAlgError):  # Such as the square of a category.
                if engine.cohort(mend.applied(spec)).size == engine.cohort(spec).size:
                    found.append(_gain(mend, before, fitted(engine.fit_context(mend.applied(spec)), visit)))
    return sorted((gain for gain in found if gain.df > 0 and gain.aic > 0), key=lambda gain: -gain.aic)


class _Fitted(NamedTuple):
    """One regression's number of coefficients, and its deviance.

    If its scale is unknown, as for a measurement or a count, ``misfit`` is the logarithm of that, over so many
    ``subjects``.
    """

    width: int
    misfit: float
    subjects: float | None = None


def _gain(mend: Mend, before: list[_Fitted], after: list[_Fitted]) -> Gain:
    deviance = 0.0
    for old, new in zip(before, after, strict=True):
        # Bartlett's correction, without which a visit with few subjects for each term would always seem to gain.
        scale = 1.0 if new.subjects is None else max(new.subjects - (old.width + new.width) / 2 - 1, 0)
        deviance += scale * (old.misfit - new.misfit)
    df = sum(new.width for new in after) - sum(old.width for old in before)
    return Gain(mend, deviance if np.isfinite(deviance) else 0.0, df)


def _deviance(y: Array, risk: Array, weights: Array) -> float:
    return float(-2 * (weights * (xlogy(y, risk) + xlogy(1 - y, 1 - risk))).sum())


def _dropout_fit(context: FitContext, _: int) -> list[_Fitted]:
    cohort = context.cohort
    model = DropoutModel(context)
    fit = model.fit(outcome_model(context).monotone(cohort.weights).y, cohort.weights)
    return [
        _Fitted(design.width, _deviance(stayed * 1.0, chances, model.row_weights(cause, visits, cohort.weights)))
        for (cause, visits, _, design, stayed), chances in zip(fit.blocks, fit.chances, strict=True)
    ]


def _outcome_fit(context: FitContext, last: int) -> list[_Fitted]:
    cohort = context.cohort
    if context.plan.y_form == "gamma_poisson":
        return [_Fitted(*CountModel(context).deviance())]
    link = cohort.measured_link
    found = []
    for visit in range(last + 1):
        if cohort.seen[visit].all():  # Nobody's value is predicted there.
            continue
        regression, design, y, seen = regression_among_seen(context, visit)
        weights = cohort.weights[:, : design.size] * seen
        exposure = cohort.exposure[[visit], : design.size]
        mean = predicted(design, regression.fit(design, y[None, None], weights, link, exposure), link)[0, 0]
        if link == "logit":
            found.append(_Fitted(design.width, _deviance(y[seen], mean[seen], weights[0, seen])))
        else:
            misfit = exposure[0] * kl_div(y, mean) if link == "log" else (y - mean) ** 2
            found.append(_Fitted(design.width, float(np.log(weights[0] @ misfit)), float(weights.sum())))
    return found
