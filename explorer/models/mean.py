"""Designs of the analysis: the same terms at each visit, or one longitudinal mean model."""

from itertools import product
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError, OptionError, listing
from explorer.kernels.linear import independent
from explorer.kernels.longitudinal import MeanDesign
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula, Term
from explorer.models.regression import Regression
from explorer.models.terms import CLOCK, MAX_COLUMNS, Columns, Scope, blocks, columns, names_in, stack


class Mean(NamedTuple):
    """The design of an analysis model, with its coefficients' ``names`` unless it is fitted ``by_visit``.

    ``in_arm`` (A, q, n) holds the design's subject columns with everyone put in each arm in turn.

    Whitening the columns changes log |X′V⁻¹X|, and so the REML deviance, by ``whitened``. It ``hides_the_arms`` if
    their difference depends on which of some collinear columns is left out.
    """

    design: MeanDesign
    in_arm: Array
    names: list[str]
    by_visit: bool
    hides_the_arms: bool
    whitened: float = 0.0


def _scopes(context: FitContext) -> list[Scope]:
    cohort = context.cohort
    return [Scope(cohort, 0, cohort.y, arm=arm) for arm in (None, *range(len(context.trial.arms)))]


def by_visit(context: FitContext, formula: Formula) -> Mean:
    """The formula's terms with a coefficient of their own at every visit, on whitened columns."""
    own, *in_arm = (columns(formula, scope) for scope in _scopes(context))
    regression = Regression(context=context, model="analysis", visit=None, named=own, weights=context.cohort.weights[0])
    subject, *others = (regression.design(named, context.cohort.size).x[0] for named in (own, *in_arm))
    whitened = 2 * context.cohort.visits * np.linalg.slogdet(regression.transform[:, regression.kept])[1]
    return Mean(
        design=MeanDesign.by_visit(subject, context.cohort.visits),
        in_arm=np.array(others),
        names=[],
        by_visit=True,
        hides_the_arms=not regression.kept.all() and _hides_the_arms(context, [own, *in_arm]),
        whitened=whitened,
    )


def longitudinal(context: FitContext, formula: Formula) -> Mean:
    """One mean model over all visits, whose terms may use ``time`` and ``visit``."""
    cohort = context.cohort
    subject: list[Columns] = [{"": np.ones((1, 1))} for _ in _scopes(context)]
    names = ["intercept"]
    keys = [""]
    profiles = [np.ones(cohort.visits)]
    for term in formula:
        timed = _timed(context, term)
        by_arm = [blocks(term, formula, scope) for scope in _scopes(context)]
        by_time = [blocks(term, formula, Scope(cohort, t, cohort.y, slice(1))) for t in range(cohort.visits)]
        for parts in product(*by_arm[0]):
            key = ":".join(part for part, in_time in zip(parts, timed, strict=True) if not in_time)
            for known, found in zip(subject, by_arm, strict=True):
                known[key] = _product(found, parts, [not in_time for in_time in timed])
            names.append(":".join(parts))
            keys.append(key)
            profiles.append(np.array([_product(found, parts, timed).item() for found in by_time]))
            if len(names) > 4 * MAX_COLUMNS:
                raise OptionError(f"The mean model has more than {4 * MAX_COLUMNS:,} columns. Use fewer terms.")
    own, *in_arm = (stack(known, cohort.size)[0] for known in subject)
    design = MeanDesign(own, np.array(profiles).T, np.array([list(subject[0]).index(key) for key in keys]))
    if not (np.isfinite(own).all() and np.isfinite(design.visit).all()):
        raise FitError.because(
            "term_not_finite",
            "A term of the mean model is not a finite number. Check for the log of zero, such as time 0.",
        )
    keep = independent(design.gram(np.broadcast_to(cohort.weights, cohort.y.shape))[0])
    if not keep.all():
        context.warn(
            "collinear",
            "Collinear in the mean model, and left out: {terms}.",
            terms=listing(np.array(names)[~keep], 4),
        )
    if context.plan.estimand == "coefficients":  # An interaction that is left out leaves the arm's own coefficient be.
        subject = [{key: values for key, values in known.items() if ":" not in key} for known in subject]
    is_hidden = not keep.all() and _hides_the_arms(context, subject)
    return Mean(design.only(keep), np.array(in_arm), np.array(names)[keep].tolist(), False, is_hidden)


def _hides_the_arms(context: FitContext, named: list[Columns]) -> bool:
    """``named`` has the subjects' own columns, and then those with everyone in each arm."""
    own, *in_arm = (stack(one, context.cohort.size, list(named[0]))[0] for one in named)
    scale = np.maximum(np.linalg.norm(own, axis=1), 1e-300)
    values, vectors = np.linalg.eigh(own @ own.T / np.outer(scale, scale))
    contrasts = (np.mean(in_arm, axis=2) - in_arm[0].mean(axis=1)) / scale
    return bool(
        (abs(contrasts @ vectors[:, values < 1e-11]).sum(axis=1) > 1e-6 * np.linalg.norm(contrasts, axis=1)).any()
    )


def _timed(context: FitContext, term: Term) -> list[bool]:
    """Which factors depend on the visit. The design stores the two kinds apart."""
    read = [names_in((factor,), context.trial) for factor in term]
    for factor, names in zip(term, read, strict=True):
        if names & CLOCK and names - CLOCK:
            raise OptionError(f"{factor.text} mixes time with a covariate. Write it as an interaction, with a colon.")
    return [bool(names & CLOCK) for names in read]


def _product(found: list[Columns], parts: tuple[str, ...], wanted: list[bool]) -> Array:
    result = np.ones((1, 1))
    for block, part, use in zip(found, parts, wanted, strict=True):
        if use:
            result = result * block[part]
    return result
