"""What the models hold where the user has not said. It is decided once, from the trial, and never by a result."""

from dataclasses import dataclass, replace

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import AT_RANDOM
from explorer.core.departures import Rule
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.models.arms_test import p_that_arms_are_alike
from explorer.models.count_terms import half_an_event, logged_baseline
from explorer.models.formula import parse, quoted
from explorer.models.skew import is_very_skewed, previous_outcome
from explorer.models.stops import follows_stops, has_enough_retrieved, off_under_policy, stops_known
from explorer.models.terms import TREATMENT, names_in

# The arms share their slopes and variances, as in SAS, unless the test's p-value is under this.
CLEARLY_DIFFERENT = 0.01
# A term enters the default π-model only with this many leavers for each of its coefficients.
LEAVERS_PER_COEFFICIENT = 5
# With fewer subjects than this for each term, a regression is unstable. The history is then cut to its latest visits.
SUBJECTS_PER_TERM = 3
MOST_LAGS = 3
# An arm needs this many more subjects than visits for a covariance of its own, and this many events for a count's.
SPARE_SUBJECTS = 6
EVENTS_FOR_OWN_SLOPES = 10
SUBJECTS_FOR_A_BEND = 80


@dataclass(frozen=True)
class Defaults:
    """The default models' terms, apart from the arm and any ``adjust`` covariates.

    The arms ``differ`` if they need a variance each, and are fitted ``apart`` if they also have the subjects for
    their own slopes and covariance. ``p_alike`` is that of the test, if one decided it.
    """

    baseline: tuple[str, ...]  # As the analysis takes it.
    pi: tuple[str, ...]
    y: tuple[str, ...]
    crosses_pi: bool = False
    differ: bool = False
    apart: bool = False
    p_alike: float | None = None
    is_skewed: bool = False
    assumption: tuple[Rule, ...] = ()

    @classmethod
    def textbook(cls, trial: Trial) -> "Defaults":
        """The last outcome for the π-model, and all of them for the y-model, with nothing crossed."""
        baseline = () if trial.baseline is None else ("baseline",)
        later = len(trial.visits) > 1
        return cls(baseline, ("previous",) if baseline or later else (), (*baseline, "history") if later else baseline)

    @classmethod
    def of(cls, trial: Trial, spec: Spec) -> "Defaults":
        """Those for a trial as `analysed_trial` gives it."""
        found = _by_arm(cls.textbook(trial), trial, spec)
        found = replace(found, y=_short_enough(found, trial))
        if is_very_skewed(trial, spec):
            found = replace(found, is_skewed=True, pi=tuple(previous_outcome(trial) for _ in found.pi))
        if trial.baseline_is_count:
            is_stated = any("baseline" in names_in(term, trial) for term in parse(_adjusted(trial, spec)))
            found = replace(found, baseline=() if is_stated else (logged_baseline(trial),))
        if trial.family.is_rate and not _has_own_y(spec):
            found = _with_a_bend(found, trial)
        return _with_stops(_with_auxiliaries(found, trial, spec), trial, spec)


def _adjusted(trial: Trial, spec: Spec) -> str:
    return " + ".join(name for name in spec.adjust if name not in trial.covariates)


def _counts(trial: Trial, cells: Array) -> Array:
    """The total (A, T) of some cells (n, T) in each arm."""
    weights = 1.0 if trial.weight is None else trial.weight
    return np.eye(len(trial.arms))[:, trial.arm] * weights @ cells


def _by_arm(found: Defaults, trial: Trial, spec: Spec) -> Defaults:
    if len(trial.arms) == 1 or spec.by_arm is False:
        return found
    if spec.by_arm:
        return replace(found, crosses_pi=True, differ=True, apart=True)
    leavers = _counts(trial, trial.left)[:, -1].sum()
    found = replace(found, crosses_pi=bool(leavers >= LEAVERS_PER_COEFFICIENT * len(trial.arms)))
    has_room = bool(_counts(trial, trial.seen).min() >= len(trial.visits) + SPARE_SUBJECTS)
    if trial.family.is_rate:  # A count's slopes depend on its mean and its spread, so the arms seldom share them.
        events = np.nan_to_num(trial.y) * (trial.exposure.values if trial.exposure else 1)
        apart = has_room and bool(_counts(trial, events).min() >= EVENTS_FOR_OWN_SLOPES)
        return replace(found, differ=apart, apart=apart)
    p = p_that_arms_are_alike(trial)
    return replace(found, differ=p < CLEARLY_DIFFERENT, apart=has_room and p < CLEARLY_DIFFERENT, p_alike=p)


def _short_enough(found: Defaults, trial: Trial) -> tuple[str, ...]:
    """The y-model's terms, with only the latest visits of a history that is too long for those who were seen."""
    seen = _counts(trial, trial.seen)
    room = seen.min(axis=0) if found.apart else seen.sum(axis=0)
    fixed = len(found.baseline) + (1 if found.apart else len(trial.arms))
    allowed = room // SUBJECTS_PER_TERM - fixed
    is_crowded = (allowed < np.arange(len(trial.visits))) & ~trial.seen.all(axis=0) & (room > 0)
    lags = int(allowed[is_crowded].min(initial=MOST_LAGS))
    if not is_crowded.any() or len(trial.visits) <= MOST_LAGS + 1:
        return found.y
    return (*found.baseline, "previous", *(f"lag({lag})" for lag in range(2, lags + 1)))


def _with_a_bend(found: Defaults, trial: Trial) -> Defaults:
    """A low count is mostly chance, and foretells less than its logarithm says. A large trial would show that bias."""
    has_previous = len(trial.visits) > 1 and (trial.baseline is None or trial.baseline_is_count)
    if not (found.apart and has_previous and _counts(trial, trial.seen).min() >= SUBJECTS_FOR_A_BEND):
        return found
    return replace(found, y=(*found.y, f"I(1 / (previous + {4 * half_an_event(trial):g}))"))


def _has_own_y(spec: Spec) -> bool:
    """An assumption, or the gamma–Poisson model, says by itself how those who left go on."""
    return any(name not in AT_RANDOM for _, name in spec.assumption) or spec.y_form == "gamma_poisson"


def uses_auxiliaries(trial: Trial) -> bool:
    """A variable that was named as auxiliary was named because leaving may depend on it."""
    has_earlier = len(trial.visits) > 1 or any(one.baseline is not None for one in trial.auxiliary.values())
    return bool(trial.auxiliary) and has_earlier and not trial.seen.all()


def _with_auxiliaries(found: Defaults, trial: Trial, spec: Spec) -> Defaults:
    if not uses_auxiliaries(trial):
        return found
    latest = tuple(f"previous({quoted(name)})" for name in trial.auxiliary)
    return replace(found, pi=found.pi + latest, y=found.y if _has_own_y(spec) else found.y + latest)


def stops_in_y(trial: Trial, spec: Spec) -> bool:
    """Whether the default y-model holds the stops. A plain measured outcome has the assumption retrieved instead."""
    is_plain = trial.family.under(spec).is_linear
    return (not is_plain or uses_auxiliaries(trial)) and not _has_own_y(spec) and has_enough_retrieved(trial)


def _with_stops(found: Defaults, trial: Trial, spec: Spec) -> Defaults:
    if not follows_stops(trial, spec):
        return found
    # A stop that is learned only at a visit cannot explain who missed that visit.
    stops = [] if stops_known(trial) == "when seen" else ["off_treatment"]
    # Many leave as they stop, and those who do not then tend to stay.
    if (off_under_policy(trial) & trial.seen)[:, :-1].any():
        stops.append("off_before")
    found = replace(found, pi=(*found.pi, *stops))
    if spec.y is None and stops_in_y(trial, spec):
        earlier = ["off_before"] if has_enough_retrieved(trial, since_before=True) else []
        return replace(found, y=(*found.y, "off_treatment", *earlier))
    is_in_y = spec.y is not None and any(name in spec.y for name in TREATMENT)
    if spec.assumption or is_in_y or not trial.family.under(spec).has_normal_model:
        return found
    return replace(found, assumption=(Rule((), "retrieved"),))
