"""Who was on treatment at each visit, and what they took."""

import pandas as pd

from explorer.core.trial import Trial

STATES = ("On treatment, seen", "On treatment, unseen", "Off treatment, seen", "Off treatment, unseen")


def treatment_states(trial: Trial) -> pd.DataFrame:
    """For each arm and visit, the number in each of the `STATES`."""
    masks = [(trial.off == is_off) & (trial.seen == is_seen) for is_off in (False, True) for is_seen in (True, False)]
    rows = [
        (arm, visit, *(int(mask[trial.arm == a, t].sum()) for mask in masks))
        for a, arm in enumerate(trial.arms)
        for t, visit in enumerate(trial.visits)
    ]
    return pd.DataFrame(rows, columns=["arm", "visit", *STATES])


def regimen_counts(trial: Trial) -> pd.DataFrame:
    """For each regimen, how many took it at the last visit in each arm, and its outcomes over all visits."""
    assert trial.taken
    rows = []
    for position, name in enumerate(trial.taken.names):
        cells = trial.taken.codes == position
        by_arm = [int(cells[trial.arm == a, -1].sum()) for a in range(len(trial.arms))]
        rows.append((name, *by_arm, int((cells & trial.seen).sum()), int((cells & ~trial.seen).sum())))
    arms = [f"{arm} at {trial.visit_title(len(trial.visits) - 1)}" for arm in trial.arms]
    return pd.DataFrame(rows, columns=["Treatment taken", *arms, "Outcomes seen", "Outcomes unseen"])
