"""The trials and questions on which the defaults are judged, each with its truth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

from benchmarks import ordinary_trials
from benchmarks.coverage_trials import confounded, gappy, measured, rare, yes_no
from benchmarks.outcome_trials import counted, graded, mixed_yes_no
from explorer.core.options import Arguments
from explorer.core.trial import Trial
from explorer.models.threshold import responds
from explorer.simulation.stopping import EFFECT, RESPONSE, auxiliary_trial, stopping_trial

# A truth is the complete-data analysis of so many subjects that its error is under 3% of a trial's.
POPULATION = 400_000
Draw = Callable[[np.random.Generator, int], Trial]


@dataclass(frozen=True)
class Setting:
    """``known`` gives the truth, where it is not the analysis of all the outcomes that `draw` hid.

    Where subjects leave ``by_chance``, complete cases and GEE claim to be valid too. ``only`` names the methods that
    do, if the options break the others.
    """

    name: str
    draw: Draw
    options: Arguments = field(default_factory=dict)
    known: Callable[[], float] | None = None
    by_chance: bool = False
    only: tuple[str, ...] | None = None
    is_rare: bool = False  # Its intervals are widened on purpose.

    def truth(self) -> float:
        """The arm contrast at the last visit had nobody left, by statsmodels; a ratio as its logarithm."""
        if self.known:
            return self.known()
        trial = self.draw(np.random.default_rng(0), POPULATION)
        assert trial.recovered is not None
        y = np.where(trial.seen, trial.y, trial.recovered)[:, -1]
        if rule := self.options.get("responder"):
            y = responds(y, rule)
        if self.options.get("estimand") == "risk_difference":
            return float(y[trial.arm == 1].mean() - y[trial.arm == 0].mean())
        columns = [np.ones(len(y)), trial.arm, *(trial.covariates[name] for name in self.options.get("adjust", ()))]
        x = np.column_stack(columns if trial.baseline is None else [*columns, trial.baseline])
        if trial.exposure:
            exposure = trial.exposure.values[:, -1]
            return float(sm.Poisson(np.round(y * exposure), x, exposure=exposure).fit(disp=0).params[1])
        if trial.kind == "ordinal":
            return float(OrderedModel(y, x[:, 1:], distr="logit").fit(method="newton", disp=0).params[0])
        fit = sm.Logit(y, x).fit(disp=0) if np.isin(y, (0, 1)).all() else sm.OLS(y, x).fit()
        return float(fit.params[1])


def _stopping(name: str, world: Arguments, options: Arguments, only: tuple[str, ...] | None = None) -> Setting:
    """``world`` holds the arguments of `stopping_trial`."""

    def truth() -> float:
        drawn = stopping_trial(np.random.default_rng(0), 4 * POPULATION, **world)
        outcomes = drawn.outcomes(options.get("strategy", "treatment_policy"), "responder" in options)
        return float(pd.Series(outcomes).groupby(drawn.trial.arm).mean().diff().iloc[1])

    return Setting(name, lambda rng, size: stopping_trial(rng, size, **world).trial, options, truth, only=only)


def _no_effect() -> float:
    return 0.0


RISKS = {"estimand": "risk_difference"}
ODDS = {"estimand": "odds_ratio"}
RIGHT = {"pi": "arm * x", "y": "arm + x + history"}
SETTINGS = (
    Setting("Varied response", ordinary_trials.varied_response, known=_no_effect),
    Setting("Different reasons", ordinary_trials.different_reasons, known=_no_effect),
    Setting("Two to one, unequal spreads", ordinary_trials.two_to_one, known=_no_effect, by_chance=True),
    Setting("Stopping ends the benefit", ordinary_trials.stopping),
    Setting("Skewed responders", ordinary_trials.skewed_responders, RISKS | {"responder": ">= 75"}, by_chance=True),
    Setting("Graded responders", ordinary_trials.graded_responders, RISKS | {"responder": "< 2"}, by_chance=True),
    Setting("Counts with two spreads", ordinary_trials.counts_with_two_spreads, known=_no_effect),
    Setting("Drifting counts", ordinary_trials.drifting_counts, known=_no_effect),
    Setting("Skewed baseline counts", ordinary_trials.skewed_baseline_counts, known=_no_effect, by_chance=True),
    Setting("A log-normal outcome", ordinary_trials.log_normal),
    Setting("Leaving as they stop", ordinary_trials.leaving_as_they_stop),
    Setting("Continuous", measured),
    Setting("Stratified, with `adjust`", partial(measured, stratum_effect=1.0), {"adjust": ["stratum"]}),
    Setting("Yes/no, odds ratio", yes_no),
    Setting("Responder, odds ratio", measured, {"responder": "<= -0.3"}),
    Setting("Gaps, continuous", gappy),
    Setting("Gaps, yes/no", partial(gappy, binary=True)),
    Setting("Rare events, risk difference", rare, RISKS, _no_effect, by_chance=True, is_rare=True),
    Setting("Rare events, odds ratio", rare, known=_no_effect, by_chance=True, is_rare=True),
    Setting("True shift, continuous", partial(measured, shift=1.0), {"shift": {"1": 1.0}}),
    Setting("True shift, yes/no", partial(yes_no, shift=-1.5), {"shift": {"1": -1.5}}),
    Setting(
        "True shift, responder",
        partial(measured, shift=1.0),
        RISKS | {"responder": "<= -0.3", "shift": {"1": 1.0}, "shift_scale": "outcome"},
    ),
    Setting("Wrong π-model", confounded, RIGHT | {"pi": "arm"}, only=("aipw_i",)),
    Setting("Wrong y-model", confounded, RIGHT | {"y": "arm"}, only=("aipw_i",)),
    Setting("Mixed: yes/no", mixed_yes_no),
    Setting("Mixed: counts", counted),
    Setting("Mixed: counts, leaving by chance", partial(counted, by_chance=True), only=("complete_case", "gee")),
    Setting("Mixed: counts, true shift", partial(counted, shift=0.5), {"shift": {"1": 0.5}}),
    Setting("Mixed: ordered", graded, ODDS),
    Setting("Mixed: ordered, leaving by chance", partial(graded, by_chance=True), ODDS, only=("complete_case",)),
    _stopping("Treatment policy", {"lost": 0.05}, {}),
    _stopping("Treatment policy, true `j2r`", {"kept": 0.0}, {"assumption": "j2r"}, ("conditional_mean",)),
    _stopping("Hypothetical", {"lost": 0.05}, {"strategy": "hypothetical"}),
    _stopping("Composite", {"lost": 0.08}, RISKS | {"strategy": "composite", "responder": RESPONSE}),
    Setting("An auxiliary drives leaving", auxiliary_trial, known=lambda: EFFECT),
)
