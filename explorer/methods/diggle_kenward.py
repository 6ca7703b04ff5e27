"""Diggle and Kenward's (1994) selection model: normal outcomes, and staying that depends on the current one."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import log_expit

from explorer.core.arrays import Array
from explorer.core.errors import FitError, counted
from explorer.core.family import Link
from explorer.kernels.covariance import correlation_of
from explorer.kernels.linear import balanced_inverse
from explorer.kernels.logistic import expit
from explorer.kernels.longitudinal import apply_by_class, masked_inverse, padded, patterns_of
from explorer.kernels.maximum import information
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.dropout import DropoutModel, any_cause
from explorer.models.fit_context import FitContext
from explorer.models.normal import NormalModel, chosen_structure
from explorer.models.outcome import OutcomeModel

NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


class Optimum(NamedTuple):
    """Parameters: mean, covariance, π-model, and last the tilt; all for the outcome in units of its residual SD."""

    parameters: Array
    log_likelihood: float


class SelectionModel:
    """The joint likelihood of the outcomes and of staying, started from the two models' separate fits."""

    def __init__(self, context: FitContext) -> None:
        self.context = context
        self.cohort = context.cohort
        cohort = self.cohort
        weights = context.cohort.weights
        self.analysis = AnalysisModel(context, longitudinal=True, normal=True)
        structure = chosen_structure(context)
        if not self.analysis.estimands.estimable(cohort.seen).all():
            raise FitError.because(
                "nobody_seen",
                "An arm or a category has nobody seen at some visit. Use fewer visits or a simpler mean.",
            )
        dropout = DropoutModel(context, [any_cause(cohort)])
        filled = OutcomeModel(context).monotone(weights).y
        if not dropout.groups:
            raise FitError.because("nobody_left", "Nobody left, so there is no dropout to model. Use the MMRM.")
        if cohort.gaps.any():
            context.remark(
                "gaps_in_pi_only", "The {gaps} enter only the π-model.", gaps=counted(cohort.gaps.sum(), "filled gap")
            )
        separate = dropout.fit(filled, weights)
        self.normal = NormalModel(context, self.analysis.design, structure, reml=False, df="satterthwaite")
        normal = self.normal.fit
        self.design = self.normal.design
        # In these units one numerical step suits every parameter, whatever the scales of the visits.
        precision = normal.point.parameter_scale.reshape(normal.point.parameters.shape)[0]
        unit = np.sqrt(cohort.size) / precision if structure.linear else np.ones(len(precision))
        self.structure = structure.in_units(unit)
        self.scale = normal.scale
        self.y = cohort.y[0] / normal.scale
        self.centre = self.y[cohort.seen].mean()
        self.blocks = separate.blocks

        def rows(values: Array) -> Array:
            return np.concatenate([dropout.rows(block.visits, values)[0] for block in self.blocks])

        self.x = block_diag(*(block.design.x[0] for block in self.blocks))
        self.stayed = rows(cohort.present[None])
        self.row_weights = rows(weights)
        self.current = rows(filled) / self.scale - self.centre
        self.visit = rows(np.broadcast_to(np.arange(cohort.visits)[:, None], cohort.y.shape))[~self.stayed]
        self.who = rows(np.arange(cohort.size)[None])[~self.stayed]
        member, self.classes = patterns_of(cohort.seen, self.normal.group)
        self.seen = cohort.seen[:, member].T
        self.class_group = self.normal.group[member]
        parts = [normal.coefficients / self.scale, (normal.point.parameters / unit).ravel()]
        self.edges = np.cumsum([len(parts[0]), len(parts[1]), len(self.x)])
        self.start = np.concatenate([*parts, *(found.ravel() for found in separate.coefficients), [0.0]])
        # In these coordinates the likelihood is nearly round, so the search needs few steps.
        curvature = information(self.evaluate, self.start)[:-1, :-1]
        scale = _scales(curvature)
        values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
        self.round = vectors / np.sqrt(np.maximum(abs(values), 1e-10 * values[-1])) / scale[:, None]

    def evaluate(self, parameters: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient. Each leaver's unseen outcome is integrated out by quadrature."""
        beta, theta, alpha, (tilt,) = np.split(parameters, self.edges)
        weights = self.cohort.weights[0]
        group = self.normal.group
        thetas = theta.reshape(group.max() + 1, -1)
        by_group = self.structure.build(thetas)
        if np.linalg.eigvalsh(np.nan_to_num(correlation_of(by_group))).min() <= 0:
            return -1e12, np.zeros(len(parameters))
        covariance = by_group[self.class_group]
        means = self.design.predict(beta[None])[0]
        precision = masked_inverse(covariance, self.seen)
        residuals = (self.y - means) * self.cohort.seen
        pulled = apply_by_class(precision[None], self.classes, residuals[None])[0]
        sizes = np.bincount(self.classes, weights)
        constant = np.linalg.slogdet(padded(covariance, self.seen))[1] + self.seen.sum(1) * np.log(
            2 * np.pi * self.scale**2
        )
        total = -((sizes @ constant) + (weights * residuals * pulled).sum()) / 2
        by_mean = pulled * weights

        # A leaver's unseen outcome, given those seen, is normal; `lever` says how that moves with the mean and Σ.
        reach = by_group[group[self.who], self.visit]
        lever = np.eye(self.cohort.visits)[self.visit] - (precision[self.classes[self.who]] @ reach[..., None])[..., 0]
        sd = np.sqrt(np.maximum((lever * reach).sum(axis=1), 1e-30))
        centre = means[self.visit, self.who] + (reach * pulled[:, self.who].T).sum(axis=1) - self.centre
        unseen = centre[:, None] + sd[:, None] * NODES
        linear = alpha @ self.x
        leave = expit(-(linear[~self.stayed, None] + tilt * unseen))
        chance = np.maximum(leave @ NODE_WEIGHTS, 1e-300)
        slope = -leave * (1 - leave) * NODE_WEIGHTS / chance[:, None] * weights[self.who, None]
        log_odds = (linear + tilt * self.current)[self.stayed]
        stayers = self.row_weights[self.stayed]
        total += stayers @ log_expit(log_odds) + weights[self.who] @ np.log(chance / NODE_WEIGHTS.sum())

        by_row = np.empty(len(linear))
        by_row[self.stayed] = stayers * expit(-log_odds)
        by_row[~self.stayed] = slope.sum(axis=1)
        by_centre = tilt * slope.sum(axis=1)
        by_variance = tilt * (slope @ NODES) / (2 * sd)
        by_mean[:, self.who] += lever.T * by_centre
        by_tilt = by_row[self.stayed] @ self.current[self.stayed] + (slope * unseen).sum()
        by_theta: list[float] = []
        for g, own in enumerate(thetas):
            expected = np.tensordot(sizes * (self.class_group == g), precision, 1)
            by_entry = ((pulled * weights * (group == g)) @ pulled.T - expected) / 2
            own_lever = lever.T * (group[self.who] == g)
            by_entry += (own_lever * by_centre) @ pulled[:, self.who].T + (own_lever * by_variance) @ lever
            by_theta += list((self.structure.slopes(own) * by_entry).sum(axis=(1, 2)))
        return float(total), np.r_[self.design.score(by_mean[None])[0], by_theta, self.x @ by_row, by_tilt]

    def maximise(self, tilt: float | None, start: Array | None = None) -> Optimum:
        """The maximum with the tilt fixed, in the outcome's units, or with None free."""
        origin = np.array(self.start if start is None else start)
        if tilt is None:
            basis = block_diag(self.round, 0.3)
        else:
            basis = np.vstack([self.round, np.zeros(len(self.round))])
            origin[-1] = tilt * self.scale

        def objective(point: Array) -> tuple[float, Array]:
            if self.context.progress:
                self.context.progress(0.5)
            value, gradient = self.evaluate(origin + basis @ point)
            return -value, -gradient @ basis

        found = minimize(
            objective,
            np.zeros(basis.shape[1]),
            jac=True,
            method="L-BFGS-B",
            options={"gtol": 1e-7, "ftol": 1e-15, "maxcor": 30},
        )
        if not abs(found.jac).max() < 1e-2 or found.fun >= 1e12:
            raise FitError.because(
                "not_converged", "The selection model did not converge. Use a smaller tilt or a simpler covariance."
            )
        return Optimum(origin + basis @ found.x, -found.fun)

    def profile(self, tilts: Array) -> list[Optimum]:
        """Walk outwards from no tilt, starting each fit from its neighbour."""
        found: dict[int, Optimum] = {}
        for position in np.argsort(abs(tilts)):
            nearest = min(found, key=lambda other: abs(tilts[other] - tilts[position]), default=None)
            found[position] = self.maximise(tilts[position], None if nearest is None else found[nearest].parameters)
        return [found[position] for position in range(len(tilts))]

    def coefficients(self, optimum: Optimum) -> Array:
        return self.normal.widened(optimum.parameters[: self.edges[0]] * self.scale)

    def estimator(self) -> Estimator:
        """Maximise the likelihood, and give the rows' estimates with the tables for `Result.details`."""
        options = self.context.options
        estimands = self.analysis.estimands
        weights = self.cohort.weights
        if options.estimate_tilt:  # The profile can have two peaks.
            best = max(self.profile(np.linspace(-2, 2, 9) / self.scale), key=lambda found: found.log_likelihood)
            optimum = self.maximise(None, best.parameters)
        else:
            optimum = self.maximise(options.tilt)
        free = len(optimum.parameters) if options.estimate_tilt else len(optimum.parameters) - 1
        covariance = np.zeros((len(optimum.parameters),) * 2)
        curvature = information(self.evaluate, optimum.parameters)[:free, :free]
        covariance[:free, :free] = balanced_inverse(curvature, _scales(curvature), 1e-12)
        coefficients = self.coefficients(optimum)
        size = self.edges[0]
        gradient = estimands.gradient(coefficients)[0][:, self.normal.keep] * self.scale
        variance = ((gradient @ covariance[:size, :size]) * gradient).sum(axis=1)
        variance += (weights * np.atleast_3d(estimands.covariate_influence(coefficients) / weights.sum()) ** 2).sum(
            axis=2
        )[0]
        tilt = optimum.parameters[-1] / self.scale
        error = np.sqrt(abs(covariance[-1, -1])) / self.scale
        if options.estimate_tilt:
            self.context.warn(
                "tilt_estimated",
                "Estimated tilt {tilt:.3g} (SE {error:.2g}); only the normality of the outcome identifies it.",
                tilt=tilt,
                error=error,
            )
        fit = pd.DataFrame({"deviance": [-2 * optimum.log_likelihood], "tilt": tilt, "tilt se": error})
        details = {"fit": fit, "dropout": self._dropout_table(optimum)}
        direct = RawEstimates(estimands.value(coefficients, weights)[0], variance, np.full(len(variance), np.inf))
        return Estimator(self.analysis.rows, self.analysis, direct=lambda: direct, details=lambda: details)

    def _dropout_table(self, optimum: Optimum) -> pd.DataFrame:
        alpha = optimum.parameters[self.edges[1] : -1]
        tilt = optimum.parameters[-1]
        parts = np.split(alpha, np.cumsum([block.design.width for block in self.blocks])[:-1])
        rows = []
        for block, part in zip(self.blocks, parts, strict=True):
            log_odds = {name: value.item() for name, value in block.regression.raw(part[None, None]).items()}
            log_odds["intercept"] -= tilt * self.centre  # The fit centres the outcome that the tilt multiplies.
            rows += [(self.context.trial.visits[block.visits[0]], name, value) for name, value in log_odds.items()]
        return pd.DataFrame(rows, columns=["from visit", "term", "log-odds of staying"])


def _scales(curvature: Array) -> Array:
    diagonal = abs(np.diag(curvature))
    return np.sqrt(np.where(diagonal > 0, diagonal, 1))


def diggle_kenward(context: FitContext) -> Estimator:
    """Maximise the joint likelihood, at the chosen tilt or over it."""
    return SelectionModel(context).estimator()


DIGGLE_KENWARD = Method(
    id="diggle_kenward",
    label="Diggle–Kenward",
    group=Group.NOT_AT_RANDOM,
    text="A normal model joined to a dropout model that also depends on the unseen outcome.",
    name="a selection model",
    abbreviation="Diggle–Kenward",
    did="joined a normal model of the outcomes to the dropout model, by maximum likelihood",
    source="Diggle and Kenward 1994",
    assumes="MNAR",
    links=(Link.IDENTITY,),
    models=("pi",),
    options=("mean", "covariance", "covariance_by_arm", "tilt", "estimate_tilt"),
    inference=("model",),
    direct_inference="model",
    mean="normal",
    joins_dropout=True,
    build=diggle_kenward,
)
