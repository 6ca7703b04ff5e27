"""What is said of deaths, of visits that are not yet due, of clusters and of parts of periods."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from explorer.core.errors import counted
from explorer.core.note import Arm, Note, Several, clause, remark
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.models.deaths import HYPOTHETICAL, SURVIVORS, WORST, question_of

# How each question about death ends.
ENDINGS = {
    SURVIVORS: "among those who were alive then",
    WORST: "counting death as the worst outcome",
    HYPOTHETICAL: "as if nobody had died",
}
# Under this p-value, the arms' survival is said to differ.
DIFFERS = 0.1
UNLIKE = "Survival differs between the arms, so their survivors may be different kinds of people"


def death_clause(trial: Trial, spec: Spec) -> str:
    """Empty if there is no question about death to choose."""
    asked = question_of(trial, spec)
    return ENDINGS[asked] if asked else ""


def survival_differs(trial: Trial, visit: int) -> bool:
    """By Pearson's test of the deaths by the visit in this position."""
    sizes, dead = np.bincount(trial.arm), np.bincount(trial.arm, trial.dead[:, visit])
    risk = dead.sum() / sizes.sum()
    if len(sizes) < 2 or not 0 < risk < 1:
        return False
    return bool(chdtrc(len(sizes) - 1, ((dead - sizes * risk) ** 2 / sizes).sum() / (risk * (1 - risk))) < DIFFERS)


def intracluster_correlation(trial: Trial, visit: int) -> float:
    """Of the outcomes seen at a visit, within arms, by the analysis of variance. It is NaN if too few were seen."""
    assert trial.clusters
    rows = pd.DataFrame({"y": trial.y[:, visit], "arm": trial.arm, "cluster": trial.clusters.codes}).dropna()
    of_cluster, of_arm = (rows.groupby(name)["y"].transform("mean") for name in ("cluster", "arm"))
    sizes = rows.groupby(["arm", "cluster"]).size()
    between_df, within_df = len(sizes) - rows["arm"].nunique(), len(rows) - len(sizes)
    if min(between_df, within_df) < 1 or rows["y"].nunique() < 2:
        return np.nan
    between, within = ((of_cluster - of_arm) ** 2).sum() / between_df, ((rows["y"] - of_cluster) ** 2).sum() / within_df
    size = (len(rows) - ((sizes**2).groupby("arm").sum() / sizes.groupby("arm").sum()).sum()) / between_df
    return float(max((between - within) / (between + (size - 1) * within), 0))


def remarks(trial: Trial, spec: Spec, visit: int = -1) -> list[Note]:
    """For a trial as it was read, at the visit in this position."""
    return [
        *_deaths(trial, spec, visit),
        *filter(None, [_ongoing(trial, visit), _clusters(trial, visit), _parts(trial)]),
    ]


def _deaths(trial: Trial, spec: Spec, visit: int) -> list[Note]:
    dead = trial.dead[:, visit]
    if not dead.any():
        return []
    each = [
        clause(
            "{dead:,} of {size:,} in {arm}", dead=dead[trial.arm == a].sum(), size=(trial.arm == a).sum(), arm=Arm(arm)
        )
        for a, arm in enumerate(trial.arms)
    ]
    said = [remark("deaths_by_arm", "Died by {visit}: {each}.", visit=trial.visit_title(visit), each=Several(each))]
    asked = question_of(trial, spec)
    if asked == SURVIVORS and survival_differs(trial, visit):
        said.append(remark("survival_differs", "{unlike}: this is no comparison of like with like.", unlike=UNLIKE))
    if asked in (SURVIVORS, WORST) and (unknown := trial.left[:, visit].sum()):
        said.append(
            remark("leavers_alive", "The {left:,} who left with no death on record count as alive.", left=unknown)
        )
    return said


def _ongoing(trial: Trial, visit: int) -> Note | None:
    if not (waiting := trial.not_due[:, visit].sum()):
        return None
    return remark(
        "not_yet_due",
        "For {subjects}, {visit} is not yet due. The result is that expected of the finished trial, so a shift or an "
        "assumption reaches the share of them who can be expected to leave.",
        subjects=counted(waiting, "subject"),
        visit=trial.visit_title(visit),
    )


def _clusters(trial: Trial, visit: int) -> Note | None:
    if trial.clusters is None:
        return None
    icc = intracluster_correlation(trial, visit)
    return remark(
        "clusters_randomised",
        "The {count:,} clusters of {name} were randomised, so every interval is from their jackknife, on {df:,} "
        "degrees of freedom.{icc}",
        count=trial.clusters.number,
        name=trial.clusters.name,
        df=trial.clusters.number - len(trial.arms),
        icc="" if np.isnan(icc) else f" The intracluster correlation at {trial.visit_title(visit)} is {icc:.3f}.",
    )


def _parts(trial: Trial) -> Note | None:
    if not trial.cut_short.any():
        return None
    return remark(
        "rest_of_the_period",
        "{subjects} left within a period. Imputation draws the rest of their count, given the part that was seen.",
        subjects=counted(trial.cut_short.sum(), "subject"),
    )
