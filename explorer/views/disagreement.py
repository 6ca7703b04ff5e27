"""The line under the forest that says why valid methods differ."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from explorer.checks.balance import Comparison
from explorer.checks.causes import Disagreement, FewSubjects, HeavyWeights, Imbalance, Misfit, disagreement
from explorer.checks.missing_terms import Mend
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.methods.base import Method
from explorer.models.estimands import AVERAGE
from explorer.models.fit_context import Progress
from explorer.models.plan import Plan
from explorer.views import estimate_views
from explorer.views.markup import Html, tag
from explorer.words.numbers import decimals, number
from explorer.words.titles import contrast_title


class Explanation(NamedTuple):
    """That the methods differ, the likeliest cause, and what to do about it, with the ``mend`` if there is one."""

    finding: str
    cause: str
    advice: str
    mend: Mend | None

    def __str__(self) -> str:
        return f"{self.finding} {self.cause} {self.advice}"

    def beside(self, engine: Engine, spec: Spec) -> "Explanation":
        """As it must read beside a belief's wide intervals, or a curved shift, under which the gaps change."""
        if spec.doubted or (not engine.plan(spec).family.is_linear and any(shift.amount for shift in spec.shift)):
            return self._replace(finding=f"With no shift: {self.finding}")
        return self

    @property
    def markup(self) -> Html:
        return tag("p.disagreement.spread", tag("b", self.finding), " ", self.cause, " ", self.advice, role="status")


def explanation(
    engine: Engine, setup: UserSetup, progress: Progress | None = None, titles: Sequence[str] = ()
) -> Explanation | None:
    """For the visit in focus, and its contrast before any other; None if the valid methods agree within chance.

    ``titles`` are any other names for the arms.
    """
    spec = setup.spec.unshifted()
    plan = engine.plan(spec)
    estimates = engine.run(spec, progress)
    visit = AVERAGE if setup.is_on_average else setup.visit_in(plan.trial)
    found = disagreement(engine, spec, estimate_views.contrast_in_focus(setup, estimates), visit, progress)
    if found is None:
        return None
    finding = _finding(found)
    names = dict(zip(plan.trial.arms, titles or plan.trial.arms, strict=True))
    if len(estimate_views.contrasts_of(estimates)) > 1:
        finding = f"For {contrast_title(found.split.row.contrast, plan.trial, spec, titles)}, {finding}"
    where = {arm: f" in {name}" if len(names) > 1 else "" for arm, name in names.items()}
    return Explanation(finding, *_cause_and_advice(plan, found, where), found.mend).beside(engine, setup.spec)


def _names(methods: Iterable[Method]) -> str:
    *others, last = (method.label for method in methods)
    return f"{', '.join(others)} and {last}" if others else last


def _finding(found: Disagreement) -> str:
    apart, others = found.split.apart, found.split.others
    return f"{_names(apart)} {'differ' if len(apart) > 1 else 'differs'} from {_names(others)} by more than chance."


def _cause_and_advice(plan: Plan, found: Disagreement, where: dict[str, str]) -> tuple[str, str]:
    """``where`` has the words that place something in each arm."""
    cause, trial = found.cause, plan.trial
    at = trial.visit_title(found.visit)
    if isinstance(cause, Imbalance):
        return _imbalance(plan, cause, where[trial.arms[cause.comparison.arm]])
    if isinstance(cause, Misfit):
        return _misfit(cause)
    if isinstance(cause, HeavyWeights):
        return (
            f"The likeliest cause is a few heavy weights: the {cause.subjects:,} seen{where[cause.arm]} at {at} "
            f"have an effective sample size of {cause.effective:,.0f}, and one counts as {cause.largest:,.0f}.",
            "The weighted results rest on those few. Use fewer terms in the π-model, or cap the weights.",
        )
    if isinstance(cause, FewSubjects):
        return (
            f"The checks show nothing, but only {cause.subjects:,} were seen{where[cause.arm]} at {at}.",
            "With so few, the checks are weak and any one method can stray. Report them side by side.",
        )
    own = [method for method in (*found.split.apart, *found.split.others) if not method.models]
    unchecked = f" They do not cover the mean and covariance of {_names(own)}." if own else ""
    return (
        f"The checks of balance, weights and fit show no cause.{unchecked}",
        "It may be chance after all, or a fault that they cannot see. Report the methods side by side.",
    )


def _imbalance(plan: Plan, cause: Imbalance, where: str) -> tuple[str, str]:
    one, trial = cause.comparison, plan.trial
    if one.variable.share:
        places = 0 if abs(one.weighted - one.target) > 0.03 else 1
        weighted, target = (f"{value:.{places}%}" for value in (one.weighted, one.target))
    else:
        places = max(decimals(abs(one.weighted - one.target)) - 1, decimals(one.sd))
        weighted, target = (number(value, places) for value in (one.weighted, one.target))
    logged = plan.options.transform and one.variable.kind in ("outcome", "baseline") and not one.variable.share
    scale = " on the log scale" if logged and (one.variable.kind == "outcome" or trial.baseline_is_outcome) else ""
    title = f"the {one.variable.title}" if one.variable.kind in ("outcome", "baseline") else one.variable.title
    text = (
        f"The likeliest cause is imbalance on {title}: among those seen{where} at "
        f"{trial.visit_title(one.visit)}, its weighted {'share' if one.variable.share else 'mean'}{scale} is "
        f"{weighted}, where it should be {target}."
    )
    if cause.mend:
        return text, f"Adding {cause.mend.title} to the π-model improves the balance."
    capped = " The cap on the weights may be why." if plan.options.truncate else ""
    return text, f"No one term mends that, so trust the methods that lean on the π-model alone less.{capped}"


def _misfit(cause: Misfit) -> tuple[str, str]:
    matters = f"It predicts those who were seen clearly better with {cause.mend.title}, and that moves the result."
    if not cause.own:
        return f"The likeliest cause is a y-model that fits badly. {matters}", "Add that to the y-model."
    return (
        f"The likeliest cause is that the model of {_names(cause.own)} fits badly. {matters}",
        "Prefer a method whose y-model holds that.",
    )


def balance_text(comparisons: list[Comparison], visit: int, level: float) -> str:
    """How to read the balance plot at a visit, and how many of its marks lie outside their ranges."""
    shown = [one for one in comparisons if one.visit == visit]
    outside = sum(abs(one.after) > one.chance(level) for one in shown)
    return (
        "If the π-model is right, those seen, once weighted, match everyone on what was measured earlier, and the "
        f"filled marks lie in the grey ranges. {outside} of {len(shown)} lie{'s' if outside == 1 else ''} outside, "
        f"where chance would put about {(1 - level) * len(shown):.1f}."
    )
