"""One regression whose columns are settled on the data and then reused for every replicate and imputation."""

import re

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError, counted, listing
from explorer.kernels.linear import Design, least_squares, whitening
from explorer.kernels.logistic import fitted_risks
from explorer.kernels.ordinal import OrdinalFit, fit_ordinal
from explorer.kernels.poisson import fit_rates
from explorer.kernels.posterior import Drawn, GroupedPosterior, NormalPosterior
from explorer.kernels.separation import Logistic, LogisticFit
from explorer.models.fit_context import FitContext
from explorer.models.terms import Columns, stack

# These repeat other columns at some visits by their definition, which is no news to the user.
OVERLAPPING = re.compile(r"\b(previous|history|change|time|visit|lag|later|taken|off_treatment|off_before)\b|1/π")
WHOLE_SHRUNK = "the whole fit is penalised, which weakens every term. Use fewer terms."
# An ordered y-model's slopes, in log-odds for each SD of a term, get a normal prior with this SD. It moves an ordinary
# fit by about a thousandth, and keeps a separated one finite. A slope beyond it has been held back.
SLOPE_SD = 5.0


class Regression:
    """A regression on ``named`` columns, among the subjects that ``weights`` (n,) mark.

    ``model`` and ``visit`` say which one it is, for notes and errors. Aliased columns are dropped and the rest
    whitened, so coefficients refer to whitened columns; `raw` gives them by name.
    """

    def __init__(self, context: FitContext, model: str, visit: int | None, named: Columns, weights: Array) -> None:
        self.context = context
        self.model = model
        self.visit = visit
        self.names = list(named)
        self._logistic: dict[int | None, Logistic] = {}
        self._rate_starts: dict[int, Array] = {}
        self._weights = weights
        where = "" if visit is None else f" at {context.trial.visit_title(visit)}"
        x = stack({name: values[:1, : len(weights)] for name, values in named.items()}, len(weights))[0]
        x = x[:, weights > 0]
        weights = weights[weights > 0]
        if bad := [name for name, values in zip(self.names, x, strict=True) if not (abs(values) < 1e100).all()]:
            raise FitError.because(
                "term_not_finite",
                "The {model}'s term {term} is not a finite number for every subject{where}. Check for the log of zero "
                "or the root of a negative value.",
                model=model,
                term=bad[0],
                where=where,
            )
        self.count = float(weights.sum())
        if self.count:
            self.transform, self.kept = whitening(x, weights)
        if not self.count or self.count <= self.kept.sum() < len(self.names):
            raise FitError.because(
                "too_many_terms",
                "The {model} has {terms} terms but only {subjects}{where}. Use fewer terms or fewer visits.",
                model=model,
                terms=len(self.names),
                subjects=counted(self.count, "subject"),
                where=where,
            )
        aliased = [name for name, kept in zip(self.names, self.kept, strict=True) if not kept]
        if surprising := [name for name in aliased if not OVERLAPPING.search(name)]:
            context.warn(
                "collinear",
                "Collinear in the {model}{at}, and left out: {terms}.",
                model=model,
                terms=listing(surprising, 4),
                at=visit,
            )
        if self.count < 2 * self.kept.sum():
            context.warn(
                "few_per_term",
                "The {model} has under 2 subjects per term{at}, so it is unstable. Use fewer terms.",
                model=model,
                at=visit,
            )

    def design(self, named: Columns, size: int) -> Design:
        """The whitened design for the same columns of ``size`` other subjects or histories."""
        return Design(self.transform @ stack(named, size, self.names))

    def means(self, named: Columns, size: int, coefficients: Array) -> Array:
        """What linear coefficients (B, 1, p) predict (B, size) for some subjects, with no design built."""
        return Design(stack(named, size, self.names)).predict(coefficients @ self.transform)[:, 0]

    def fit(self, design: Design, y: Array, weights: Array, link: str, exposure: Array | None = None) -> Array:
        """Coefficients (B, k, p), with each of y (B, k, n) regressed by itself. Rates have an ``exposure`` (k, n)."""
        if link == "identity":
            return least_squares(design, y, weights)
        fits = []
        for k in range(y.shape[1]):
            if link == "logit":
                fits.append(self.categories(design, y[:, [k]], weights, k).coefficients)
            else:
                assert exposure is not None
                fits.append(self._rates(design, y[:, [k]], weights * exposure[k], k))
        return np.concatenate(fits, axis=1)

    def _rates(self, design: Design, y: Array, weights: Array, which: int) -> Array:
        """The first fit starts the later ones."""
        if which not in self._rate_starts:
            self._rate_starts[which] = np.nan_to_num(fit_rates(design.pick(np.zeros(1, int)), y[:1], weights[:1], None))
        return fit_rates(design, y, weights, self._rate_starts[which])

    def categories(self, design: Design, y: Array, weights: Array, which: int | None = 0) -> LogisticFit:
        """A logistic or multinomial fit, with a note if it had to be penalised.

        ``which`` tells apart the outcomes that are predicted. None marks a fit whose coefficients are shown, and so
        must be kept from running off.
        """
        if which not in self._logistic:
            reported = np.eye(design.width) if which is None else None
            self._logistic[which] = Logistic(self._weights, reported)
        coefficients, penalised = self._logistic[which].fit(design, y, weights)
        if penalised.mean() > 0.5 and self._logistic[which].shrunk:
            self._warn_of_shrinking()
        elif penalised.mean() > 0.5:
            self.context.remark(
                "separation",
                "In the {model}{at}, a group is all of one kind, and is predicted so.",
                model=self.model,
                at=self.visit,
            )
        return LogisticFit(coefficients, penalised)

    def _warn_of_shrinking(self) -> None:
        """The default terms are few, and their intervals hold when they are shrunk. A user's may be too many."""
        options = self.context.options
        if (options.y if self.model == "y-model" else options.pi) is None:
            self.context.remark(
                "separation", "The {model}{at} is penalised, to keep it finite.", model=self.model, at=self.visit
            )
        else:
            about = {"model": self.model, "remedy": WHOLE_SHRUNK}
            self.context.warn("separation", "Separation in the {model}{at}: {remedy}", at=self.visit, **about)

    def draw(
        self, design: Design, y: Array, weights: Array, is_share: bool, rng: np.random.Generator | None, count: int
    ) -> Drawn:
        """``count`` draws of the parameters from their posterior, or the point estimates if there is no ``rng``.

        A logistic fit is drawn by refitting it with random weights (Rubin 1981; Newton and Raftery 1994). Normal
        draws of its log-odds would raise every small risk, and without limit in a group with no events.
        """
        if is_share:
            weights = randomised(weights, rng, count)
            return Drawn(self.categories(design, y, weights).coefficients, np.ones((1, 1)))
        return self.posterior(design, y, weights).draw(rng, count)

    def posterior(
        self, design: Design, y: Array, weights: Array, groups: Array | None = None
    ) -> NormalPosterior | GroupedPosterior:
        """That of a linear regression of y (B, 1, n), with a variance for each of any ``groups`` (n, G)."""
        if self.count <= design.width:
            raise FitError.because(
                "no_degrees_of_freedom",
                "The {model} leaves no degrees of freedom for its variance. Use fewer terms.",
                model=self.model,
            )
        return (
            NormalPosterior.of(design, y, weights)
            if groups is None
            else GroupedPosterior.of(design, y, weights, groups)
        )

    def draw_ordered(
        self, design: Design, y: Array, weights: Array, rng: np.random.Generator | None, count: int
    ) -> OrdinalFit:
        """As `draw` for a yes/no outcome, but by proportional odds, for scores y (B or 1, n)."""
        scores = self.context.trial.scores
        weights = randomised(weights, rng, count)
        categories = np.searchsorted(scores, y).clip(max=len(scores) - 1)
        fit = fit_ordinal(Design(design.x[:, 1:]), categories, weights, len(scores), penalty=SLOPE_SD**-2)
        if np.median(np.linalg.norm(fit.slopes, axis=1)) > SLOPE_SD:
            self._warn_of_shrinking()
        return fit

    def raw(self, coefficients: Array) -> Columns:
        """Coefficients (B, 1, p) on the columns as named."""
        return dict(zip(self.names, (coefficients[:, 0] @ self.transform).T, strict=True))


def randomised(weights: Array, rng: np.random.Generator | None, count: int) -> Array:
    """Each subject counts an exponential number of times, so a row that stands for several gets a gamma weight."""
    return weights if rng is None else rng.standard_gamma(weights, (count, weights.shape[1]))


def information_weights(design: Design, coefficients: Array, weights: Array) -> Array:
    """The weights whose Gram matrix is a logistic fit's information."""
    p = fitted_risks(design, coefficients)[:, 0]
    return weights * p * (1 - p)


def predicted(design: Design, coefficients: Array, link: str) -> Array:
    """The fitted means (B, k, n)."""
    if link == "logit":
        return fitted_risks(design, coefficients)
    return np.exp(design.predict(coefficients)) if link == "log" else design.predict(coefficients)
