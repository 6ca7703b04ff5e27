"""The three questions that can be asked when subjects die: among survivors, with death as worst, or had none died."""

from dataclasses import replace

import numpy as np

from explorer.core.spec import Spec
from explorer.core.trial import Trial

SURVIVORS, WORST, HYPOTHETICAL = "survivors", "worst", "hypothetical"


def with_deaths_in_question(trial: Trial, spec: Spec) -> Trial:
    """The trial without the deaths that count as leaving, or whose reason has a strategy of its own."""
    if trial.deaths is None:
        return trial
    own = [who[0] for who, _ in spec.strategy if who]
    stands = np.isin(trial.reason, own) if trial.reason is not None else np.zeros(len(trial.y), bool)
    cells = trial.dead & ~stands[:, None] & (spec.after_death != HYPOTHETICAL)
    if np.array_equal(cells, trial.dead):
        return trial
    as_if_alive = trial.dead & ~stands[:, None] & ~cells
    return replace(trial, deaths=trial.deaths._replace(cells=cells), as_if_alive=as_if_alive)


def question_of(trial: Trial, spec: Spec) -> str | None:
    """The one that is answered; None if nobody died, or a strategy for their reason has taken them all over."""
    asked = replace(spec, after_death=SURVIVORS)
    return spec.after_death if with_deaths_in_question(trial, asked).dead.any() else None


def visit_before_the_last_death(trial: Trial, visit: int) -> int | None:
    """The latest visit at which more were alive than at this one."""
    dead = trial.dead.sum(axis=0)
    earlier = np.flatnonzero(dead[:visit] < dead[visit])
    return int(earlier[-1]) if len(earlier) else None
