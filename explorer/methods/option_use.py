"""Which options a method reads, and why one that was set does not act on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import FROM_A_JOINT_MODEL, KEEPING_A_SHARE, RESTRICTIONS, WASHING_OUT
from explorer.core.departures import Shift
from explorer.core.options import Trait
from explorer.core.spec import OPTIONS, Responder, options_that_are
from explorer.methods.base import Group, Method
from explorer.methods.categorical.tables import ROUTES
from explorer.methods.registry import fits_a_table
from explorer.models.cohort import Cohort
from explorer.models.plan import COMPARISONS, WINS, Plan
from explorer.models.reference import assumptions

FOR_EVERY_METHOD = options_that_are(Trait.FOR_EVERY_METHOD)
SHIFT = ("shift", *options_that_are(Trait.SHAPES_A_SHIFT))
AFTER_THE_FIT = options_that_are(Trait.AFTER_THE_FIT)
# With fewer events or non-events than this in an arm, the bootstrap overstates the variance of a log odds ratio.
FEWEST_TO_BOOTSTRAP_ODDS = 30
# With fewer than this seen in an arm, a resample often lacks the few who carry the weights, and the jackknife is safer.
FEWEST_TO_BOOTSTRAP = 60
MOST_TO_JACKKNIFE = 1000
ABOUT_THE_UNSEEN = options_that_are(Trait.ABOUT_THE_UNSEEN)


@dataclass(frozen=True, eq=False)
class OptionUse:
    """Which options one method reads in one analysis.

    ``many`` says that there are too many subjects to refit once for each.
    """

    method: Method
    plan: Plan
    cohort: Cohort
    shifts: tuple[Shift, ...]
    many: bool

    @property
    def tabular(self) -> bool:
        """Whether the method is fitted as a table of categories."""
        return fits_a_table(self.method, self.plan.trial, self.plan.options)

    @property
    def longitudinal(self) -> bool:
        """Whether the plan's mean model is fitted, and not a regression at each visit."""
        return not self.tabular and ("mean" in self.method.options or self.plan.estimand == "coefficients")

    @property
    def is_normal_likelihood(self) -> bool:
        return "covariance_by_arm" in self.method.options and not self.method.imputes

    @cached_property
    def gappy(self) -> bool:
        return bool(self.cohort.gaps.any())

    @cached_property
    def assumed(self) -> Array:
        """Each subject's assumption, whether or not the method takes one."""
        return assumptions(self.cohort, self.plan)

    @property
    def cuts(self) -> bool:
        """Washout is often defined by plain regressions on monotone data, so its gaps can be cut too."""
        washes_out = "assumption" in self.method.options and bool(np.isin(self.assumed, WASHING_OUT).any())
        return (self.method.monotone or washes_out) and self.gappy and self.plan.options.gaps == "cut"

    @property
    def fills(self) -> bool:
        """Whether the y-model fills gaps for the method."""
        return self.gappy and not self.cuts and (self.method.monotone or self.method.joins_dropout)

    @cached_property
    def inference(self) -> str:
        """The kind of interval: the one asked for if the method has it, else its default."""
        if self.plan.trial.clusters:
            return "jackknife"
        if self.plan.estimand == WINS:  # The dead are not in the cohort, so cannot be resampled.
            return "rubin"
        kinds = list(self.method.inference)
        options = self.plan.options
        if self.method.fits_tables and self.method.links:  # Only as a table does it have a model's own variance.
            kinds = ["model"] if self.tabular else kinds[1:]
        # Under another assumption, the bootstrap would answer another question than Rubin's rules.
        is_skewed = self.plan.defaults.is_skewed and (options.states_mar or not options.assumption)
        if "bootstrap" in kinds and "rubin" in kinds and (options.imputation == "improper" or is_skewed):
            kinds.reverse()
        if options.inference in kinds:
            return options.inference
        is_open = kinds[0] == "bootstrap" and "jackknife" in kinds and options.small_sample and not self.tabular
        return self._resampling_for_its_size() if is_open else kinds[0]

    def _resampling_for_its_size(self) -> str:
        cohort = self.cohort
        arms = cohort.arm_indicators * cohort.weights.T
        events, seen = cohort.target[0] @ arms, cohort.seen @ arms
        if self.plan.family.is_share and self.plan.estimand == "odds_ratio":
            return "sandwich" if np.minimum(events, seen - events).min() < FEWEST_TO_BOOTSTRAP_ODDS else "bootstrap"
        fewest = seen.min()
        if self.plan.treatment_in(*(getattr(self.plan, model) for model in self.method.models)):
            retrieved = (cohort.off & cohort.seen) @ arms
            fewest = retrieved[retrieved > 0].min(initial=fewest)
        return "jackknife" if fewest < FEWEST_TO_BOOTSTRAP and cohort.size <= MOST_TO_JACKKNIFE else "bootstrap"

    @property
    def draws(self) -> bool:
        """Whether the fit or its interval is random."""
        if self.tabular:
            return self.plan.options.errors == "mi" and "mi" in ROUTES[self.method.id]
        is_direct = self.method.is_direct(self.inference) and not self.method.models
        refits = self.inference in ("jackknife", "sandwich") and not is_direct
        regrouped = self.many and (refits or self.inference == "jackknife")
        return self.inference == "bootstrap" or self.method.direct_inference == "rubin" or regrouped

    @cached_property
    def by_fit(self) -> frozenset[str]:
        """The options that the unshifted fit reads."""
        method = self.method
        names = {*FOR_EVERY_METHOD, *self.method.options, *self.method.models}
        if "pi" in method.models:
            names |= {"pi_fit"} if method.joins_dropout else {"pi_fit", "truncate"}
        if self.fills:
            names.add("y")
        if "y" in names and self.plan.family.is_rate:
            names.add("y_form")
        if names & {"pi", "y", "covariance_by_arm"} or (self.plan.family.is_linear and self.inference == "model"):
            names.add("by_arm")
        if method.has_own_sandwich and self.inference == "sandwich":
            names.add("inference")
        if self._allows_for_small_samples():
            names.add("small_sample")
        if self.plan.estimand == WINS:
            names.add("better")
        if self.cuts:
            names.add("gaps")
        if self.longitudinal:
            names.add("mean")
        if self.draws:
            names |= {"draws", "seed"}
        if method.table_has_covariates or not self.tabular:
            names.add("adjust")
        if not self.tabular:
            names -= {"errors", "level"}
        if self._no_covariance_by_arm():
            names.discard("covariance_by_arm")
        if self._maintained():
            names -= {"maintained", "decay"}
        if "taken" in self.plan.treatment_in(*(getattr(self.plan, model) for model in {"pi", "y"} & names)):
            names.add("borrow")
        return frozenset(names)

    def _allows_for_small_samples(self) -> bool:
        """Whether the interval is one that has no small-sample theory of its own."""
        plan = self.plan
        if self.tabular or self.inference not in ("model", "rubin"):
            return not self.tabular
        if self.inference == "model" and self.method.group != Group.NAIVE:
            return False
        is_sandwich = self.longitudinal or plan.family.is_rate or (plan.family.is_linear and plan.defaults.differ)
        return is_sandwich or plan.estimand == "risk_difference"

    @cached_property
    def by_shift(self) -> frozenset[str]:
        """The options that the response to a shift reads."""
        if not self.method.shiftable:
            return frozenset()
        names = {*FOR_EVERY_METHOD, *SHIFT, "adjust"} | (self.by_fit & {"mean", "small_sample"})
        if self.plan.estimand == WINS:
            names.add("better")
        if not self.plan.family.is_linear or self.plan.options.shift_kind == "carried":
            names |= {"y", "y_form"} if self.plan.family.is_rate else {"y"}
        if self.plan.family.is_cumulative:  # Every method follows the imputations.
            names |= {"draws", "seed"}
        elif not self.plan.family.is_linear:
            names |= self.by_fit & {"pi", "pi_fit", "truncate", "gaps"}
        return frozenset(names)

    @cached_property
    def shifted(self) -> bool:
        """Whether a shift, or doubt about one, is set for a method that it can move."""
        return self.method.shiftable and any(shift.amount for shift in (*self.shifts, *self.plan.options.shift_sd))

    def why_unused(self, option: str) -> str | None:
        """None if the option acts on the method. Else the reason, which is empty if it is just not the method's."""
        special = self._special().get(option)
        if special and (reason := special()) is not None:
            return reason
        if option in AFTER_THE_FIT or (option == "better" and not self._better()):
            return None
        if option not in self.by_fit and not (self.shifted and option in self.by_shift):
            return ""
        if option in ("pi", "pi_fit", "y", "borrow") and self._dropout_is_ignorable():
            return "with no tilt, the dropout model does not move the estimates"
        if option in ABOUT_THE_UNSEEN and self.cohort.seen.all():
            return "no outcome is missing"
        return None

    def _special(self) -> dict[str, Callable[[], str | None]]:
        """The options with a rule of their own. Each rule gives the reason that it does not act, or None."""
        return {
            "adjust": self._adjust,
            "inference": self._inference,
            "gaps": lambda: "nobody missed a visit and returned" if self.method.monotone and not self.gappy else None,
            "missing_covariates": lambda: None if self.cohort.notes else "no covariate in use is missing",
            "pi_fit": self._pi_fit,
            "by_arm": lambda: "there is only one arm" if len(self.plan.trial.arms) == 1 else None,
            "y_form": self._y_form,
            "covariance": lambda: self._one_visit() if self._reads("covariance") else None,
            "covariance_by_arm": self._no_covariance_by_arm,
            "df": self._df,
            "correlation": self._correlation,
            "shift": lambda: self._reaches_nobody(self.shifts),
            "shift_sd": self._shift_sd,
            "shift_correlation": self._shift_correlation,
            "shift_kind": self._shift_kind,
            "shift_gaps": lambda: self._no_shift() or (None if self.gappy else "nobody missed a visit and returned"),
            "shift_scale": self._shift_scale,
            "assumption": self._assumption,
            "maintained": self._maintained,
            "decay": self._maintained,
            "borrow": lambda: "none of its models has the term taken" if self._has_no_taken() else None,
            "strategy": self._strategy,
            "after_death": lambda: None if self._has_deaths() else "nobody died",
            "contrasts": self._contrasts,
            "tilt": self._tilt,
            "patterns": self._patterns,
            "dropout_on": self._dropout_on,
            "errors": self._errors,
            "better": self._better,
            "margin": lambda: None if self._has_verdict() else "it needs a comparison of arms",
        }

    def _reads(self, option: str) -> bool:
        return option in self.by_fit

    def _has_deaths(self) -> bool:
        return self.plan.trial.deaths is not None

    def _has_no_taken(self) -> bool:
        return bool(self.method.models) and not self._reads("borrow")

    def _dropout_is_ignorable(self) -> bool:
        options = self.plan.options
        return self.method.joins_dropout and not (options.tilt or options.estimate_tilt)

    def _has_verdict(self) -> bool:
        return self.plan.options.margin is not None and self.plan.estimand in COMPARISONS

    def _adjust(self) -> str | None:
        if not self._reads("adjust"):
            return "this table has no covariates; the Dale models take them"
        options = self.plan.options
        in_a_default = any(self._reads(model) and getattr(options, model) is None for model in ("pi", "y"))
        in_own_model = self.tabular or self.longitudinal or self.method.mean == "transition"
        if self.plan.estimand == "overall_mean" and not (in_a_default or in_own_model):
            return "the overall mean has no covariates"
        return None

    def _inference(self) -> str | None:
        wanted = self.plan.options.inference
        if wanted is None or wanted == self.inference:
            return None
        if self.plan.trial.clusters:
            return "a cluster trial always has the jackknife of its clusters"
        name = OPTIONS["inference"].choices[wanted]
        return f"this method has no {name if wanted == 'rubin' else name.lower()} interval, so it keeps its own"

    def _df(self) -> str | None:
        if not self._reads("df") or self.inference == "model":
            return None
        return "the sandwich has its own" if self.inference == "sandwich" else "the interval is resampled"

    def _pi_fit(self) -> str | None:
        cohort = self.cohort
        if self._reads("pi_fit") and self.method.imputes and self.gappy:
            return "with gaps, each step from a visit has its own π-model"
        leaving = sum(cohort.staying[t] < cohort.at_risk(t) for t in range(cohort.visits))
        return "subjects left at only one visit" if self._reads("pi_fit") and leaving == 1 and not self.cuts else None

    def _y_form(self) -> str | None:
        is_matching = self._reads("y_form") and self.plan.options.y_form == "matching"
        is_assumed = "assumption" in self.method.options and set(self.assumed) & set(FROM_A_JOINT_MODEL)
        if is_matching and (is_assumed or self.plan.options.covariance_by_arm):
            return "this draws from the joint normal model"
        return None

    def _one_visit(self) -> str | None:
        return "there is only one visit" if self.cohort.visits == 1 else None

    def _no_covariance_by_arm(self) -> str | None:
        trial, options = self.plan.trial, self.plan.options
        if "covariance_by_arm" not in self.method.options:
            return "cross the y-model's history with the arm instead" if "y" in self.method.models else None
        if len(trial.arms) == 1:
            return "there is only one arm"
        if not self.plan.family.has_normal_model:
            return f"{self.plan.family.words.noun} has no covariance; cross the y-model's history with the arm instead"
        if "assumption" in self.method.options and any(name in RESTRICTIONS for _, name in options.assumption):
            return "CCMV and NCMV have no joint model; cross the y-model's history with the arm instead"
        return None

    def _correlation(self) -> str | None:
        if not self._reads("correlation"):
            return None
        plan = self.plan
        linear = plan.family.is_linear or plan.options.link == "identity"
        saturated = plan.trial.baseline is None and not plan.options.adjust and not plan.trial.exposure
        if self.method.fills_every_visit and plan.options.mean is None and (linear or saturated):
            return "with its own terms at each visit, the mean has the same fit under any correlation"
        return self._one_visit()

    def _no_shift(self) -> str | None:
        return "no shift is set" if self.method.shiftable and not self.shifted else None

    def _shift_sd(self) -> str | None:
        doubted = self.plan.options.doubted
        return self._reaches_nobody(doubted) if doubted else "every SD is 0"

    def _shift_correlation(self) -> str | None:
        reached = [entry for entry in self.plan.options.doubted if not self._reaches_nobody((entry,))]
        if len(reached) > 1:
            return None
        return "it needs an SD for each of two groups who left" if self.method.shiftable else ""

    def _reaches_nobody(self, shifts: tuple[Shift, ...]) -> str | None:
        if self.method.fits_tables:
            return "a model of a table of categories takes no shift"
        if not self.method.shiftable:
            return "only methods that are valid under MAR move with it"
        cohort = self.cohort
        trial = self.plan.trial
        unseen = cohort.left | cohort.gaps if self.plan.options.shift_gaps else cohort.left
        for who, visit, amount in shifts:
            visits = slice(None) if visit is None else trial.visit_index(visit)
            if amount and (unseen & cohort.cells_of(who))[visits].any():
                return None
        return "none of those it names had left" + (", other than as failures" if cohort.failed.any() else "")

    def _shift_kind(self) -> str | None:
        once = self.shifted and self.cohort.last.min() >= self.cohort.visits - 2 and not self.plan.options.shift_gaps
        return "nobody left before the last step" if once else self._no_shift()

    def _shift_scale(self) -> str | None:
        options = self.plan.options
        if options.responder or not self.method.shiftable:
            return self._no_shift()
        return f"it is for a responder rule, and here a shift is in {self.plan.scale.name}"

    def _assumption(self) -> str | None:
        if self.plan.options.states_mar:  # It is what every method does, once the default models ignore the stops.
            return None
        if not self._reads("assumption"):
            return "only multiple imputation and the conditional mean take it"
        if not (self.assumed == "mar").all():
            return None
        if self.cohort.failed.any() and not self.cohort.departed.any():
            return "all whom it would reach count as failures"
        if self.plan.trial.stop is None:
            return "for everyone who left, it is the same as MAR"
        return "it holds from stopping treatment, and for everyone who stopped it is the same as MAR"

    def _maintained(self) -> str | None:
        if "maintained" not in self.method.options:
            return ""
        return None if np.isin(self.assumed, KEEPING_A_SHARE).any() else "nobody's assumption is maintained"

    def _strategy(self) -> str | None:
        changes = any(name != "treatment_policy" for _, name in self.plan.options.strategy)
        return "nobody it names stopped treatment" if changes and self.plan.trial.set_aside is None else None

    def _contrasts(self) -> str | None:
        if self.plan.estimand not in COMPARISONS:
            return "it needs a comparison of arms"
        return "two arms make only one pair" if len(self.plan.trial.arms) < 3 else None

    def _tilt(self) -> str | None:
        if not self._reads("tilt"):
            return "only IPW, weighted GEE and Diggle–Kenward take it"
        return "it is estimated instead" if self._reads("estimate_tilt") and self.plan.options.estimate_tilt else None

    def _patterns(self) -> str | None:
        leavers = self.cohort.last[self.cohort.last < self.cohort.visits - 1]
        one = self._reads("patterns") and (self.cohort.visits < 3 or len(set(leavers.clip(1))) < 2)
        return "those who left form only one pattern with a slope" if one else None

    def _dropout_on(self) -> str | None:
        same = self._reads("dropout_on") and self.plan.options.dropout_on == "nothing"
        return "MCAR gives the same estimates as MAR, and differs only in the fit in the details" if same else None

    def _errors(self) -> str | None:
        if not self._reads("errors"):
            return None
        offered = ROUTES[self.method.id]
        wanted = self.plan.options.errors
        if wanted not in offered:
            return f"this model has no {wanted} errors, so it gives {offered[0]}"
        if self.method.table_has_covariates and wanted != offered[0]:
            return "it acts on the parameters in the details, and this row keeps the delta method"
        return None

    def _better(self) -> str | None:
        rule = self.plan.options.responder
        decides = self._reads("better") and (rule is None or Responder.of(rule).direction > 0)
        return None if decides or self.cohort.failed.any() or self._has_verdict() else "it only words the conclusions"
