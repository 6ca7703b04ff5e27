"""The pseudo-likelihood f(y | d) f(d | y), which joins the pattern-mixture and selection views (Michiels §7.2–7.4)."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.maximum import jacobian, maximise, multinomial
from explorer.methods.base import Estimator, Group, Method
from explorer.methods.categorical.tables import parameter_table, table_estimator
from explorer.methods.categorical.two_visits import TwoVisits, observable
from explorer.models.fit_context import FitContext

NAMES = ["first outcome (α1)", "last outcome (α2)", "staying (α3)", "first × last (α4)", "first × staying (α5)"]


def pseudo_likelihood(context: FitContext) -> Estimator:
    """Maximise the pseudo-likelihood of two yes/no visits, with sandwich errors.

    Both forms assume MAR. They differ only in whether α1 is conditional on the last outcome.
    """
    table = TwoVisits(context)
    stayed, first, last = np.indices((2, 2, 2))
    stayed = 1 - stayed
    width = len(table.names)

    def cells(parameters: Array, x: Array) -> Array:
        slopes = parameters[:, 5:].reshape(len(parameters), 3, width)
        a1, a2, a3 = np.moveaxis((parameters[:, :3, None] + slopes @ x.T)[..., None, None, None], 1, 0)
        a4, a5 = parameters[:, 3:5].T[..., None, None, None, None]
        joint = np.exp(a1 * first + a2 * last + a3 * stayed + a4 * first * last + a5 * first * stayed)
        if context.options.joint == "logistic":
            joint = joint / (1 + np.exp(a2 + a4 * first))
        return joint / joint.sum(axis=(2, 3, 4), keepdims=True)

    def conditionals(parameters: Array) -> Array:
        joint = cells(parameters, table.x)
        given_pattern = joint / joint.sum(axis=(3, 4), keepdims=True)
        return observable(given_pattern * joint.sum(axis=4, keepdims=True) / joint.sum(axis=(2, 4), keepdims=True))

    likelihood = multinomial(conditionals, table.counts)
    best = maximise(likelihood, np.zeros(5 + 3 * width))
    value, slopes = jacobian(conditionals, best)
    influence = table.inverse_information(likelihood, best) @ (slopes / np.maximum(value, 1e-300))
    covariance = (influence * table.counts.ravel()) @ influence.T
    fit = table.result(cells, best, covariance)
    units = np.r_[np.ones(5), np.tile(table.unit, 3)]
    names = NAMES + [f"{part}: {name}" for part in ("first outcome", "last outcome", "staying") for name in table.names]
    fit.parameters = parameter_table(context, names, best / units, np.diag(covariance) / units**2)
    return table_estimator(table.data, fit)


def _needs_yes_or_no(trial: Trial, spec: Spec) -> str | None:
    return None if trial.family.under(spec).is_share else "Needs a yes/no outcome; cut this one at a threshold."


PSEUDO_LIKELIHOOD = Method(
    id="pseudo_likelihood",
    label="Pseudo-likelihood",
    group=Group.TABLES,
    text="Fits the outcomes given dropout and dropout given the outcomes together.",
    name="pseudo-likelihood",
    did="fitted the outcomes given dropout, and dropout given the outcomes",
    source="Michiels 1999, §7.2–7.4",
    assumes="MAR",
    links=(),
    fits_tables=True,
    options=("joint", "errors", "level"),
    inference=("model",),
    direct_inference="model",
    refusal=_needs_yes_or_no,
    build=pseudo_likelihood,
)
