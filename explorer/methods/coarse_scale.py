"""A responder rule on a scale with few values, where imputed values fall between those that can be measured.

On grades 0, 1 and 2, the rules "<= 1" and "< 2" are the same for everyone seen. An imputed 1.4 meets only the second.
"""

import numpy as np

from explorer.models.cohort import Cohort, responds
from explorer.note import Note, warning
from explorer.spec import Responder

# If the values on both sides of the threshold were measured fewer times than this, they are no steps of a scale.
FEWEST_TIES = 5
# An error in a risk matters from this share of its standard error.
SHARE_OF_SE = 0.25
NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)


def threshold_caution(cohort: Cohort, rule: str) -> Note | None:
    """A warning if a threshold midway between the scale's two nearest values could give clearly different risks.

    The two thresholds disagree on the imputed values that lie between them. Those are most common, and the error is
    largest against its standard error, for a risk of one half. That case is the one judged.
    """
    outcomes = cohort.y[0][cohort.measured]
    copies = np.broadcast_to(cohort.weights, cohort.seen.shape)[cohort.measured]
    responder = Responder.of(rule)
    meets = responds(outcomes, rule) == 1
    is_high = meets if responder.direction > 0 else ~meets
    if is_high.all() or not is_high.any():
        return None
    below = outcomes[~is_high].max()
    above = outcomes[is_high].min()
    if max(copies[outcomes == below].sum(), copies[outcomes == above].sum()) < FEWEST_TIES:
        return None
    midway = (below + above) / 2
    subjects = cohort.weights.sum()
    share_unseen = max(cohort.count(~seen) for seen in cohort.seen) / subjects
    sd = np.sqrt(np.cov(outcomes, aweights=copies, ddof=0))
    error = share_unseen * NORMAL_PEAK * abs(responder.threshold - midway) / sd
    se = 0.5 / np.sqrt(subjects / len(cohort.trial.arms))
    if error < SHARE_OF_SE * se:
        return None
    return warning(
        "coarse_scale",
        "Imputed values fall between {below:.10g} and {above:.10g}, which can bias a risk by up to {error:.1g}. Write "
        "the rule as “{sign} {midway:.10g}”.",
        below=below,
        above=above,
        error=error,
        sign=responder.sign,
        midway=midway,
    )
