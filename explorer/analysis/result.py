"""The tables of one analysis."""

from functools import cached_property

import numpy as np
import pandas as pd

from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.analysis.implied import shift_of_values
from explorer.analysis.inference import Fit
from explorer.data.trial import Trial
from explorer.errors import FitError, OptionError, unknown
from explorer.models.settings import estimand_of
from explorer.spec import Spec

COLUMNS = ["method", "contrast", "visit", "estimate", "se", "lower", "upper", "p", "df", "note"]


class Tables:
    def __init__(self, engine: Engine, spec: Spec, estimates: list[Estimates]) -> None:
        self._engine, self._spec, self._estimates = engine, spec, estimates

    @property
    def trial(self) -> Trial:
        return self._engine.trial(self._spec)

    @property
    def estimand(self) -> str:
        """What the rows hold. With "odds_ratio", ``se`` is that of the logarithm."""
        return estimand_of(self.trial, self._spec)

    @property
    def notes(self) -> list[str]:
        """The warnings and remarks that concern every method."""
        return self._engine.notes(self._spec)

    def _frame(self, profile: bool) -> pd.DataFrame:
        visits, records = self.trial.visits, []
        for found in self._estimates:
            numbers = np.array([found.estimate, found.se, found.lower, found.upper, found.p, found.df]).T.tolist()
            records += [
                (
                    found.method.id,
                    row.contrast,
                    "all" if row.visit is None else visits[row.visit],
                    *numbers[k],
                    found.note(k),
                )
                for k, row in enumerate(found.rows)
                if row.profile == profile
            ]
        return pd.DataFrame(records, columns=COLUMNS)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method, contrast and follow-up visit. A failure is NaN, with its reason in ``note``."""
        return self._frame(profile=False)

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """Each method's mean, or risk, for each arm and visit, at the covariates of all subjects."""
        return self._frame(profile=True).rename(columns={"contrast": "arm"}).drop(columns="p")

    def _fit(self, method: str) -> Fit:
        fits = {found.method.id: found.fit for found in self._estimates}
        if method not in fits:
            raise OptionError(unknown("method in this result called", method, fits))
        if fits[method].estimator is None:
            raise FitError(f"{method} failed. {fits[method].reasons[0]}")
        return fits[method]

    def details(self, method: str) -> dict[str, pd.DataFrame]:
        """A model's other tables by name, such as its fit, covariance, parameters or cell probabilities."""
        estimator = self._fit(method).estimator
        assert estimator
        return estimator.details()

    def completed(self, method: str, imputations: int = 5) -> pd.DataFrame:
        """The data as a method completed them, shifts included: a row for each imputation, subject and visit.

        Doubly robust methods also change the values that were seen. An ordinary interval from one completed data
        set is too narrow, since it takes the filled values for real ones.
        """
        fit = self._fit(method)
        assert fit.estimator
        if fit.estimator.completed is None:
            raise OptionError(f"{fit.method.label} completes no data. Choose an imputation or doubly robust method.")
        if not 1 <= imputations <= max(self._spec.draws, 5):
            raise OptionError(f"imputations is {imputations}. Give a number from 1 to draws, {self._spec.draws}.")
        trial, spec = self.trial, self._spec
        sample, values = (
            self._engine.sample(spec, fit.method.monotone and spec.gaps == "cut"),
            fit.estimator.completed(imputations),
        )
        values = values[..., sample.merged[1]] if fit.method.merges else values
        if fit.method.shiftable and any(shift.amount for shift in spec.shift):
            values = sample.analysed(values) if fit.method.own == "rubin" else values
            values = values + shift_of_values(self._engine, spec)[:, sample.order]
        order, (count, visits, size) = np.argsort(sample.order), values.shape
        subjects = np.tile(np.repeat(sample.order[order], visits), count)
        visit = np.tile(np.arange(visits), count * size)
        columns = {
            "imputation": np.repeat(np.arange(1, count + 1), visits * size),
            "subject": trial.subjects[subjects],
            "arm": np.array(trial.arms)[trial.arm[subjects]],
            "visit": np.array(trial.visits)[visit],
            "time": trial.times[visit],
            "observed": trial.y[subjects, visit],
            "completed": values[..., order].mT.ravel(),
        }
        known = trial.covariates.assign(**({} if trial.baseline is None else {"baseline": trial.baseline}))
        known = known.rename(columns=lambda name: f"{name} (covariate)" if name in columns else name)
        return pd.concat([pd.DataFrame(columns), known.iloc[subjects].reset_index(drop=True)], axis=1)
