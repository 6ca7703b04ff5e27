"""One method's numbers as they are shown: shifted, with limits, and on the estimand's own scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, stdtr, stdtrit

from explorer.analysis.inference import Fit
from explorer.analysis.shifts import Moments
from explorer.kernels import Array
from explorer.methods.base import Method
from explorer.models.targets import Row
from explorer.spec import ASSUMPTIONS, OPTIONS, Spec


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float


def limits(moments: Moments, level: float) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        half = quantile(moments.df, level) * np.sqrt(moments.variance)
    return moments.estimate - half, moments.estimate + half


def quantile(df: Array, level: float) -> Array:
    """Student's. On a large grid it is interpolated in 1/df, to about 1e-8, since it would dominate the time."""
    inverse = 1 / np.maximum(df, 1e-3)
    if inverse.size < 500 or not np.isfinite(inverse).all() or np.ptp(inverse) > 0.05:
        return stdtrit(np.minimum(df, 1e12), 0.5 + level / 2)
    knots = np.linspace(inverse.min(), inverse.max(), 200)
    return np.interp(inverse, knots, stdtrit(1 / np.maximum(knots, 1e-12), 0.5 + level / 2))


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays (K,) over ``rows``. For an odds ratio ``se`` is that of its logarithm."""

    method: Method
    rows: list[Row]
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    p: Array
    df: Array
    assumes: str
    notes: list[str]
    fit: Fit
    ratio: bool

    @classmethod
    def of(cls, fit: Fit, moments: Moments, spec: Spec, ratio: bool, binary: bool) -> "Estimates":
        estimate, (lower, upper) = moments.estimate, limits(moments, spec.level)
        with np.errstate(all="ignore"):
            se = np.where(np.isnan(estimate), np.nan, np.sqrt(moments.variance))
            p = 2 * stdtr(np.minimum(moments.df, 1e12), -abs(estimate) / se)
            if binary:  # A risk's interval is found on the logit scale, so that it stays within 0 and 1.
                risk = np.array([row.is_mean for row in fit.rows]) & (abs(estimate - 0.5) < 0.5)
                half = (upper - estimate) / (estimate * (1 - estimate))
                lower, upper = (
                    np.where(risk, expit(logit(estimate) + s * half), v) for s, v in ((-1, lower), (1, upper))
                )
            if ratio:
                main = np.array([not row.profile for row in fit.rows])
                estimate, lower, upper = (np.where(main, np.exp(v), v) for v in (estimate, lower, upper))
        df = np.where(np.isnan(estimate), np.nan, moments.df)
        assumes, notes = _assumption(fit, spec)
        return cls(fit.method, fit.rows, estimate, se, lower, upper, p, df, assumes, notes, fit, ratio)

    def find(self, contrast: str, visit: int | None, profile: bool = False) -> int | None:
        """The position of a row; one that belongs to no visit matches every visit."""
        matches = (k for k, row in enumerate(self.rows) if row.contrast == contrast and row.profile == profile)
        return next((k for k in matches if self.rows[k].visit in (visit, None)), None)

    def interval(self, row: int) -> Interval:
        return Interval(float(self.estimate[row]), float(self.lower[row]), float(self.upper[row]))

    def reason(self, row: int) -> str | None:
        """Why there is no estimate."""
        if not np.isnan(self.estimate[row]):
            return None
        return self.fit.reasons.get(row, "This quantity is not defined under this shift.")

    def warnings(self, row: int) -> list[str]:
        if reason := self.reason(row):
            return [reason]
        return [*self.notes, *([self.fit.remarks[row]] if row in self.fit.remarks else [])]

    def missing_information(self, row: int) -> tuple[float, float] | None:
        """For pooled imputations: the fraction of missing information, and the estimate's Monte Carlo error."""
        between, study = self.fit.values.between, self.fit.study
        if between is None or study is None or not self.se[row] > 0:
            return None
        share, df = (1 + 1 / study.spec.draws) * between[row] / self.se[row] ** 2, self.df[row]
        return share + (1 - share) * 2 / (df + 3) * (share > 1e-20), np.sqrt(between[row] / study.spec.draws)

    def how(self, row: int) -> str:
        found = self.missing_information(row)
        extra = f"; missing information {found[0]:.0%}, Monte Carlo error {found[1]:.2g}" if found else ""
        return f"{self.fit.how}{extra}."

    def note(self, row: int) -> str:
        scale = ["Odds ratio; se is that of its logarithm."] if self.ratio and not self.rows[row].profile else []
        pooled = [self.how(row)] if self.missing_information(row) else []
        return self.reason(row) or " ".join([*self.warnings(row), *pooled, *scale])


def _assumption(fit: Fit, spec: Spec) -> tuple[str, list[str]]:
    """What the method assumes under these settings, and notes on the settings that it ignores."""
    method, notes = fit.method, list(fit.notes)
    assumes, shifted = method.assumes, any(shift.amount for shift in spec.shift)
    special = sorted({name for _, name in spec.assumption} - {"mar", "acmv"})
    if "dropout_on" in method.options:
        assumes = OPTIONS["dropout_on"].metadata["choices"][spec.dropout_on].split("(")[1][:-1]
    if special and "assumption" in method.options:
        assumes = "/".join(name.upper() for name in special)
    elif special and method.shiftable:
        notes.append(f"Stays at MAR: {ASSUMPTIONS[special[0]]} needs imputation.")
    if "tilt" in method.options and not ("estimate_tilt" in method.options and spec.estimate_tilt):
        assumes = "tilted" if spec.tilt else "MAR"
    elif spec.tilt and method.shiftable:
        notes.append("The tilt does not move this method.")
    if shifted and method.shiftable:
        assumes += " + shift"
    elif shifted and method.assumes in ("MNAR", "MAR", "as chosen"):
        notes.append("Shifts do not move this method.")
    return assumes, notes
