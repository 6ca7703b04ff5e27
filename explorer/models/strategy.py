"""The strategies for stopping treatment (ICH E9(R1) 2019): what each does to a trial before any method sees it."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, unknown
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Auxiliary, Trial
from explorer.data.meanings import reads_as_death
from explorer.models.plan import better_of
from explorer.models.stops import how_far_known
from explorer.models.threshold import responds

DEFAULT = "treatment_policy"


def usual_strategy(spec: Spec) -> str:
    """The strategy for the reasons that have none of their own."""
    return dict(spec.strategy).get((), DEFAULT)


def own_strategies(spec: Spec) -> dict[str, str]:
    """The strategies that were given for particular reasons."""
    return {who[0]: name for who, name in spec.strategy if who}


def has_composite(spec: Spec) -> bool:
    """Whether anyone's strategy is composite."""
    return any(name == "composite" for _, name in spec.strategy)


def failure_is_the_event(trial: Trial, spec: Spec) -> bool:
    """Whether the bad outcome is to have the event, or to meet the responder rule."""
    return better_of(trial, spec) == "lower"


def death_reasons(trial: Trial) -> list[str]:
    """The reasons for leaving that read as death."""
    return list(filter(reads_as_death, trial.reasons))


def under_strategy(trial: Trial, spec: Spec) -> Trial:
    """The trial with the visits after each subject's event set aside or counted as failures, by their strategy."""
    _check(trial, spec)
    set_aside = _cells_under("hypothetical", trial, spec)
    failed = _cells_under("composite", trial, spec)
    if not (set_aside | failed).any():
        return trial
    y = np.where(set_aside, np.nan, trial.y)
    if failed.any():
        y[failed] = _failure(trial, spec)
    taken_over = set_aside | failed
    return replace(
        trial,
        y=y,
        set_aside=set_aside,
        failed=failed if failed.any() else None,
        failures_known=how_far_known(trial, failed),
        # What was found out later happened off treatment, so it says nothing of these cells (Daniel 2009, §11.4.2).
        recovered=None if trial.recovered is None else np.where(taken_over, np.nan, trial.recovered),
        auxiliary={
            name: Auxiliary(np.where(taken_over, np.nan, values), baseline)
            for name, (values, baseline) in trial.auxiliary.items()
        },
    )


def _cells_under(strategy: str, trial: Trial, spec: Spec) -> Array:
    """The visits (n, T) that follow an event with this strategy.

    The event is stopping treatment. For a reason with its own strategy, leaving counts too; and for a death only
    leaving does, since what was measured while the subject lived stays under the usual strategy.
    """
    own = own_strategies(spec)
    reason = np.full(len(trial.y), "", object) if trial.reason is None else trial.reason
    has_own = np.isin(reason, list(own))[:, None]
    died = has_own & np.isin(reason, death_reasons(trial))[:, None]
    chosen = np.isin(reason, [name for name in own if own[name] == strategy])[:, None]
    gone = trial.left | trial.dead
    cells = chosen & np.where(died, gone, trial.off | gone)
    if usual_strategy(spec) == strategy:
        cells |= trial.off & (~has_own | (died & ~gone))
    if strategy == "composite":  # A failure lasts, whatever comes after it.
        return np.logical_or.accumulate(cells, axis=1)
    return cells & ~_cells_under("composite", trial, spec)


def _failure(trial: Trial, spec: Spec) -> float:
    """A value of the outcome that is a failure. Under a responder rule it is a typical one on that side of the cut."""
    event_is_bad = failure_is_the_event(trial, spec)
    if spec.responder is None:
        return float(event_is_bad)
    outcomes = trial.y[trial.seen]
    failures = outcomes[responds(outcomes, spec.responder) == event_is_bad]
    rule = Responder.of(spec.responder)
    beyond = rule.threshold + rule.direction * (1 if event_is_bad else -1) * (outcomes.std() or 1)
    return float(np.median(failures)) if len(failures) else beyond


def _check(trial: Trial, spec: Spec) -> None:
    for who, name in spec.strategy:
        if len(who) > 1 or (who and who[0] not in trial.reasons):
            not_known = unknown("reason", " and ".join(who), trial.reasons)
            raise OptionError(f"A strategy is for everyone, or for a reason for stopping. {not_known}")
        if not who and name != DEFAULT and trial.stop is None:
            raise OptionError(
                f"The {name} strategy needs to know who stopped treatment. Give off_treatment when the file is read, "
                "or give the strategy for particular reasons, whose event is then leaving."
            )
        if who and name == DEFAULT and reads_as_death(who[0]):
            raise OptionError(
                f"Treatment policy uses the outcomes after the event, and there are none after {who[0]!r}. Give it the "
                "composite or the hypothetical strategy."
            )
        if name == "composite" and trial.family.is_rate:
            raise OptionError(
                "The composite strategy counts stopping as a failure, which a count of events has no value for. Use "
                "another strategy, or read the outcome as continuous and give a responder rule."
            )
        if name == "composite" and not trial.family.under(spec).is_share:
            raise OptionError(
                "The composite strategy counts stopping as a failure, so it needs a yes/no outcome. Give a responder "
                "rule, such as '<= 10'."
            )
        if name == "composite" and better_of(trial, spec) is None:
            raise OptionError(
                "The composite strategy needs to know which outcome is the failure. Set better to 'higher' if the "
                "event is good, or to 'lower' if it is bad."
            )
