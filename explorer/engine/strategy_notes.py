"""The question that a strategy asks, in words, and what it did to the outcomes."""

from explorer.core.assumptions import AT_RANDOM
from explorer.core.departures import STRATEGIES
from explorer.core.errors import counted
from explorer.core.note import Note, Several, clause, remark
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.design_notes import death_clause
from explorer.models.plan import Plan
from explorer.models.strategy import DEFAULT, failure_is_the_event, own_strategies, usual_strategy

USUAL = {
    "treatment_policy": "whether or not {people} stayed on their treatment",
    "hypothetical": "had all {people} stayed on their treatment",
    "composite": "counting those who stopped treatment as failures",
}
# For the reasons that have their own.
EXCEPTIONS = {
    "treatment_policy": "using what was measured after {reasons}",
    "hypothetical": "as if {reasons} had not happened",
    "composite": "counting {reasons} as failure",
}


def has_events(trial: Trial, spec: Spec) -> bool:
    """Whether there is a strategy to choose: the trial says who stopped or died, or one was given."""
    return trial.stop is not None or bool(spec.strategy) or bool(trial.deaths)


def _is_only_hypothetical(trial: Trial, spec: Spec) -> bool:
    """Whether treatment policy is asked for, but nothing was measured after stopping and nothing is assumed of it."""
    is_assumed = any(name not in AT_RANDOM for _, name in spec.assumption) or bool(spec.borrow or spec.tilt)
    is_assumed = is_assumed or any(entry.amount for entry in (*spec.shift, *spec.shift_sd))
    is_blind = bool(trial.off.any() and not (trial.off & trial.seen).any())
    return usual_strategy(spec) == DEFAULT and is_blind and not is_assumed


def strategy_clause(trial: Trial, spec: Spec) -> str:
    """How a question ends, such as "had all patients stayed on their treatment"."""
    usual = "hypothetical" if _is_only_hypothetical(trial, spec) else usual_strategy(spec)
    parts = []
    for name, words in EXCEPTIONS.items():
        # A reason's own strategy says more than the usual one only if some left for it with no recorded stop.
        own = [reason for reason, strategy in own_strategies(spec).items() if strategy == name]
        if name == usual and trial.stop is not None:
            own = [
                reason for reason in own if name != DEFAULT and (trial.left & ~trial.off)[trial.reason == reason].any()
            ]
        if own:
            parts.append(words.format(reasons=" or ".join(f"“{reason}”" for reason in own)))
    of_death = death_clause(trial, spec)
    if trial.stop is None:
        return " and ".join(filter(None, [of_death, *parts])) or "as if all who left could have been measured"
    clause = USUAL[usual].format(people=trial.people)
    joint = "and" if set(own_strategies(spec).values()) == {usual} else "but"
    clause = f"{clause}, {joint} {' and '.join(parts)}" if parts else clause
    return f"{of_death}, {clause}" if of_death else clause


def strategy_title(trial: Trial, spec: Spec) -> str:
    """Such as "treatment policy, and composite for Death"."""
    usual = "hypothetical" if _is_only_hypothetical(trial, spec) else usual_strategy(spec)
    own = [f"{STRATEGIES[name].lower()} for {reason}" for reason, name in own_strategies(spec).items() if name != usual]
    return ", and ".join([STRATEGIES[usual].lower(), *own])


def stopping_offers(trial: Trial) -> list[Note]:
    """The reader's offer of a column that says who stopped, which matters to every result."""
    return [note for note in trial.reading if note.code == "stopping_offered"]


def remarks(as_read: Trial, plan: Plan) -> list[Note]:
    """The strategy and its `effects`; or, for a file that could say who stopped, that it was not asked."""
    if as_read.stop is None and not plan.options.strategy:
        ending = death_clause(as_read, plan.options)
        asked_of_death = [remark("after_death", "Each result is given {ending}.", ending=ending)] if ending else []
        return [*asked_of_death, *stopping_offers(as_read)]
    asked = clause(
        "The strategy is {title}: the result {ending}.",
        title=strategy_title(as_read, plan.options),
        ending=strategy_clause(as_read, plan.options),
    )
    return [remark("strategy", "{said}", said=Several([asked, *effects(as_read, plan)], " "))]


def effects(as_read: Trial, plan: Plan) -> list[str]:
    """What became of the outcomes after stopping, a sentence for each fate."""
    trial = plan.trial
    retrieved = as_read.off & as_read.seen
    unseen = as_read.off & ~as_read.seen
    said = []
    if trial.set_aside is not None:
        count = (trial.set_aside & as_read.seen).sum()
        if trial.set_aside.any():
            said.append(
                f"Set aside: {counted(count, 'measured outcome')}." if count else "No outcome had to be set aside."
            )
        retrieved, unseen = retrieved & ~trial.set_aside, unseen & ~trial.set_aside
    if trial.failed is not None:
        said += _failures(plan)
        retrieved, unseen = retrieved & ~trial.failed, unseen & ~trial.failed
    if retrieved.any():
        said.append(f"Used: {counted(retrieved.sum(), 'outcome')} measured off treatment.")
    if _is_only_hypothetical(as_read, plan.options):
        said.append(
            "Nothing was measured after stopping, so the data cannot answer for treatment policy. That needs an "
            "assumption, such as jump to reference, or a shift."
        )
    elif unseen.any() and retrieved.any() and plan.options.assumption == () and plan.treatment_in(plan.pi, plan.y):
        said.append(f"Unseen off treatment: {counted(unseen.sum(), 'outcome')}, taken to be like those measured.")
    elif unseen.any() and plan.options.states_mar and not plan.treatment_in(plan.pi, plan.y):
        said.append(
            f"Unseen off treatment: {counted(unseen.sum(), 'outcome')}, which MAR predicts mostly from those "
            "still on it."
        )
    return said


def _failures(plan: Plan) -> list[str]:
    trial, rule = plan.trial, plan.options.responder
    assert trial.failed is not None
    is_event = failure_is_the_event(trial, plan.options)
    side = "having the event" if is_event else "not having the event"
    if rule:
        side = f"{'meeting' if is_event else 'not meeting'} “{rule}”"
    said = [f"Counted as failures, and so as {side}: {counted(trial.failed[:, -1].sum(), 'subject')}."]
    if trial.left.any() and trial.failures_known == "always":
        said.append("Stops are recorded even after leaving, so the other leavers are like those who never stopped.")
    elif trial.left.any():
        said.append("The other leavers may have failed since, like similar subjects who stayed.")
    return said
