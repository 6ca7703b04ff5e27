"""The tables of one analysis."""

from functools import cached_property

import numpy as np
import pandas as pd

from explorer.checks.balance import balance_table
from explorer.core.arrays import Array
from explorer.core.errors import FitError, OptionError, unknown
from explorer.core.note import Note, sentences
from explorer.core.scale import shift_scale
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine import design_notes, notes, strategy_notes
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates, not_applied
from explorer.engine.joint_tests import joint_tests
from explorer.inference.fit import Fit
from explorer.models.estimands import Row, subgroup_name
from explorer.models.plan import COMPARISONS
from explorer.models.subgroups import subgroup_labels, subgroup_members
from explorer.shifts.linear import LinearResponse
from explorer.shifts.nonlinear import CurvedResponse
from explorer.shifts.targets import shift_amounts
from explorer.words.spelling import LABELS

COLUMNS = ["method", "contrast", "visit", "estimate", "se", "lower", "upper", "p", "df", "note"]


def method_notes(trial: Trial, estimates: list[Estimates]) -> list[Note]:
    """Each method's warnings, and remarks such as its unused options, for text with no note on each row."""
    lines = []
    for found in estimates:
        visits: dict[Note, list[int | None]] = {}
        listed = [k for k, row in enumerate(found.rows) if not row.profile]
        for k in listed:
            for note in [*found.warnings(k), *found.remarks(k)]:
                visits.setdefault(note, []).append(found.rows[k].visit)
        for note, where in visits.items():
            labels = [trial.visit_title(t) for t in sorted(t for t in set(where) if t is not None)]
            at = f" at {', '.join(labels)}" if labels and len(where) < len(listed) else ""
            lines.append(note.headed(found.method.label + at))
        outside = found.outside.get(None)
        quiet = [outside.note if outside else None, not_applied(found.surprises) if found.fit.context else None]
        lines += [note.headed(found.method.label) for note in quiet if note]
    return lines


class ResultTables:
    """The tables of one spec's estimates. `Result` adds figures and files to them."""

    def __init__(self, engine: Engine, spec: Spec, estimates: list[Estimates]) -> None:
        self._engine = engine
        self._spec = spec
        self._estimates = estimates

    @property
    def trial(self) -> Trial:
        """The trial, with just the visits that were analysed."""
        return self._engine.as_read(self._spec)

    @property
    def estimand(self) -> str:
        """What the rows hold. With "odds_ratio", "rate_ratio" or "ratio", ``se`` is that of the logarithm."""
        return self._engine.plan(self._spec).estimand

    @property
    def notes(self) -> list[str]:
        """The warnings and remarks that concern every method."""
        return list(map(str, self._notes()))

    def _notes(self) -> list[Note]:
        plan = self._engine.plan(self._spec)
        shifted = any(shift.amount for shift in (*self._spec.shift, *self._spec.shift_sd))
        statements = [
            *strategy_notes.remarks(self.trial, plan),
            *design_notes.remarks(self.trial, self._spec),
            notes.shift_statement(plan) if shifted else None,
            notes.multipliers(self.trial, self._spec),
            notes.belief_statement(plan),
            notes.margin_statement(plan),
        ]
        return [
            *self._engine.warnings(self._spec),
            *filter(None, statements),
            *notes.remarks(plan, [found.plan for found in self._estimates]),
        ]

    def _frame(self, profile: bool) -> pd.DataFrame:
        trial = self.trial
        records = []
        for found in self._estimates:
            numbers = np.array([found.estimate, found.se, found.lower, found.upper, found.p, found.df]).T.tolist()
            records += [
                (
                    found.method.id,
                    row.contrast,
                    row.visit_label(trial),
                    *numbers[k],
                    sentences(found.notes(k)),
                )
                for k, row in enumerate(found.rows)
                if row.profile == profile
            ]
        return pd.DataFrame(records, columns=COLUMNS)

    def _rows(self, profile: bool) -> list[Row]:
        return [row for found in self._estimates for row in found.rows if row.profile == profile]

    def _with_subgroups(self, table: pd.DataFrame, profile: bool) -> pd.DataFrame:
        if not (labels := subgroup_labels(self.trial, self._spec)):
            return table
        return table.assign(subgroup=[subgroup_name(labels, row.subgroups) or "all" for row in self._rows(profile)])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method, contrast and follow-up visit. A failure is NaN, with its reason in ``note``.

        With a margin it also has ``verdict`` and ``p_one_sided``, which tests non-inferiority. With ``by`` it has
        ``subgroup``. With the method "bayes" it has the ``probability`` of a benefit, if ``better`` is known.
        """
        table = self._frame(profile=False)
        judged = [
            (found.margin.verdict[k], found.margin.p[k])
            for found in self._estimates
            for k, row in enumerate(found.rows)
            if found.margin and not row.profile
        ]
        if judged:
            table = table.join(pd.DataFrame(judged, columns=["verdict", "p_one_sided"]))
        if any(found.probability is not None for found in self._estimates):
            table["probability"] = [
                np.nan if found.probability is None else found.probability[k]
                for found in self._estimates
                for k, row in enumerate(found.rows)
                if not row.profile
            ]
        return self._with_subgroups(table, profile=False)

    @property
    def _shown(self) -> pd.DataFrame:
        """The table for the eye. A lone mean has no reason to be tested against zero, so it shows no p-value."""
        compares = self.estimand in (*COMPARISONS, "coefficients")
        brief = [
            sentences(found.notes(k, every_option=False), LABELS)
            for found in self._estimates
            for k, row in enumerate(found.rows)
            if not row.profile
        ]
        return self.table.assign(note=brief).drop(
            columns=["subgroup"] if compares else ["subgroup", "p"], errors="ignore"
        )

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """Each method's least-squares mean, risk or rate for each arm and visit, at the covariates of all subjects.

        ``subjects`` counts the arm, and ``seen`` those of them whose measured outcome at that visit is used.
        """
        table = self._frame(profile=True).rename(columns={"contrast": "arm"}).drop(columns="p")
        counts = []
        for row in self._rows(profile=True):
            cohort = self._engine.for_visit(self._spec, row.visit or 0).cohort(self._spec)
            subgroups = subgroup_members(cohort, self._spec)
            members = np.isin(cohort.arm, row.arms) & (subgroups[row.subgroups[0]] if row.subgroups else True)
            counts.append((cohort.count(members), cohort.count(members & cohort.measured[row.visit])))
        table[["subjects", "seen"]] = np.array(counts, int).reshape(-1, 2)
        return self._with_subgroups(table, profile=True)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Each method's joint tests: of "any difference" at any visit, of "arm by visit", and of "arm by subgroup".

        The last needs ``by``, and is at the last visit. ``statistic`` is F, on ``df`` and ``df_denominator`` degrees of
        freedom. A test that cannot be made is NaN, with its reason in ``note``.
        """
        rows = [
            (found.method.id, name, *test, test.p, str(reason or ""))
            for found in self._estimates
            for name, test, reason in joint_tests(found)
        ]
        return pd.DataFrame(rows, columns=["method", "test", "statistic", "df", "df_denominator", "p", "note"])

    @cached_property
    def balance(self) -> pd.DataFrame:
        """Whether those seen at each visit, weighted by the π-model, match everyone on what was measured earlier.

        There is a row for each ``arm``, ``visit`` and ``term``: the baseline, a covariate, an auxiliary variable, or
        an earlier outcome under its visit's label. ``unweighted`` and ``weighted`` are its means among those seen, and
        ``target`` its weighted mean where it was measured. ``standardised difference`` is weighted − target in the
        term's SDs, and ``unweighted difference`` the same with no weights. Under a right π-model the standardised
        difference lies within ± ``chance``, as often as the confidence level says.
        """
        return balance_table(self._engine, self._spec)

    def _fit(self, method: str) -> Fit:
        fits = {found.method.id: found.fit for found in self._estimates}
        if method not in fits:
            raise OptionError(unknown("method in this result called", method, fits))
        if fits[method].estimator is None:
            raise FitError(fits[method].reasons[0].headed(f"{fits[method].method.label} failed"))
        return fits[method]

    def details(self, method: str) -> dict[str, pd.DataFrame]:
        """A model's other tables by name, such as its fit, covariance, parameters or cell probabilities."""
        estimator = self._fit(method).estimator
        assert estimator
        return estimator.details() | (estimator.analysis.details() if estimator.analysis else {})

    def _shifted(self, fit: Fit, values: Array) -> Array:
        targets, amounts = shift_amounts(self.trial.arms, self._spec)
        if not (fit.method.shiftable and amounts.any()):
            return values
        response = self._engine.response(fit.latest, self._spec, targets)
        if isinstance(response, CurvedResponse):
            return response.analysis.completed(amounts, values)
        assert isinstance(response, LinearResponse) and fit.context
        values[:, ~fit.context.cohort.seen] += amounts @ response.unseen
        return values

    def completed(self, method: str, imputations: int = 5) -> pd.DataFrame:
        """The data as a method completed them, shifts included: a row for each imputation, subject and visit.

        Doubly robust methods also change the values that were seen. An ordinary interval from one completed data
        set is too narrow, since it takes the filled values for real ones. Where the composite strategy counts
        a ``failure``, the completed value only stands for one.

        ``completed`` is always on the outcome's own scale. Under a responder rule ``responds`` holds what is analysed,
        and ``completed`` is NaN where a method, or a shift in log-odds, gives only that.
        """
        fit = self._fit(method)
        assert fit.estimator
        if fit.estimator.completed is None:
            raise OptionError(f"{fit.method.label} completes no data. Choose an imputation or doubly robust method.")
        if not 1 <= imputations <= max(self._spec.draws, 5):
            raise OptionError(f"imputations is {imputations}. Give a number from 1 to draws, {self._spec.draws}.")
        trial, spec = self.trial, self._spec
        cohort = self._engine.cohort(spec, self._engine.method_plan(fit.method, spec).fit.options.gaps == "cut")
        values = fit.estimator.completed(imputations)
        failed = _failures(fit, values)
        values = self._shifted(fit, values)
        values = values[..., cohort.merged.place] if fit.method.merges else values
        values = np.exp(values) if spec.transform else values
        order = np.argsort(cohort.order)
        count, visits, size = values.shape
        subjects = np.tile(np.repeat(cohort.order[order], visits), count)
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
        is_of_odds = shift_scale(trial, spec).is_of_odds and any(shift.amount for shift in spec.shift)
        if spec.responder and fit.values.imputations and not is_of_odds:
            columns["responds"] = cohort.analysed(columns["completed"])
        elif spec.responder:
            columns |= {"completed": columns["observed"], "responds": columns["completed"]}
        if trial.exposure:  # The table holds counts again, and not their rates.
            columns["exposure"] = trial.exposure.values[subjects, visit]
            columns["observed"] = np.round(columns["observed"] * columns["exposure"], 9)
            if cohort.parts:  # The observed count is of the part that was seen, and the completed one of the whole.
                columns["exposure"] = np.where(
                    trial.cut_short[subjects, visit], trial.exposure.planned, columns["exposure"]
                )
            columns["completed"] = np.round(columns["completed"] * columns["exposure"], 9)
        if trial.stop is not None:
            columns["off_treatment"] = trial.off[subjects, visit]
        if failed is not None:
            failed = failed[..., cohort.merged.place] if fit.method.merges else failed
            columns["failure"] = failed[..., order].mT.ravel()
        known = trial.covariates.assign(**({} if trial.baseline is None else {"baseline": trial.baseline}))
        known = known.rename(columns=lambda name: f"{name} (covariate)" if name in columns else name)
        return pd.concat([pd.DataFrame(columns), known.iloc[subjects].reset_index(drop=True)], axis=1)


def _failures(fit: Fit, completed: Array) -> Array | None:
    """The cells (count, T, n) that hold a failure by stopping: a known one or, under a responder rule, a drawn one."""
    assert fit.context
    cohort = fit.context.cohort
    if not cohort.failed.any():
        return None
    is_drawn = bool(fit.values.imputations and cohort.responder)
    return cohort.failed | (is_drawn & ~cohort.seen & (completed == cohort.y[0][cohort.failed][0]))
