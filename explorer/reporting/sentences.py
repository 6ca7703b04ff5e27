"""The result in plain words, for readers who are not statisticians."""

import re
from typing import NamedTuple

import numpy as np

from explorer.analysis.conclusions import Criterion
from explorer.analysis.strategy_notes import strategy_clause
from explorer.analysis.tipping import TippingPoint
from explorer.analysis.user_setup import UserSetup
from explorer.data.trial import Trial
from explorer.kernels import Array
from explorer.models.plan import estimand_of, family_of, is_binary, is_ratio, shifts_log_odds
from explorer.plots.chart import shortened
from explorer.plots.labels import decimals, events_of, number, times_as_many, when
from explorer.spec import Responder

# What follows "2 points worse" under each kind of shift.
STEPS = {"constant": "", "growing": " with each missed visit", "carried": " at each step"}
PLAIN_ASSUMPTIONS = {
    "j2r": "lost the treatment's effect at once",
    "cr": "gradually became like the comparison group",
    "cir": "kept what they had gained, then changed like the comparison group",
    "lmcf": "stayed at the level they had reached",
    "maintained": "kept {share:.0%} of what they had gained",
    "rtb": "went back to where they began",
    "washout": "became like those who completed in the comparison group",
    "retrieved": "went on like those who stopped treatment but were still measured",
    "retrieved_time": "went on like those who stopped treatment but were still measured",
    "ccmv": "went on like similar patients who completed the trial",
    "ncmv": "went on like similar patients who left soon after",
}


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class Said(NamedTuple):
    """What is said at one setting of the slider. ``tone`` is "good", "bad" or "unclear"."""

    supposition: str
    effect: str
    interval: str
    conclusion: str
    tone: str


class Narrator:
    """Puts one comparison in all subjects into sentences.

    ``trial`` is as it was read. Where a strategy changes who is unseen, ``analysed`` is the trial under it.
    """

    def __init__(self, trial: Trial, setup: UserSetup, analysed: Trial | None = None) -> None:
        self.trial = trial
        self.setup = setup
        self._analysed = trial if analysed is None else analysed
        spec = setup.spec
        self.binary = is_binary(trial, spec)
        self.family = family_of(trial, spec)
        self.estimand = estimand_of(trial, spec)
        self.criterion = Criterion.of(trial, spec)
        own = dict(setup.arm_titles)
        self.titles = [
            own.get(arm) or title for arm, title in zip(trial.arms, trial.arm_titles or trial.arms, strict=True)
        ]
        self.titles = [title if any(map(str.isalpha, title)) else f"group {title}" for title in self.titles]
        self.other, self.arm = setup.compared(trial).arms
        self.ratio = is_ratio(trial, spec)
        self.visit = setup.visit_in(trial)
        self.treated = self.titles[self.arm]
        self.control = self.titles[self.other]
        self.when = trial.visit_title(self.visit)
        self.outcome = setup.outcome or trial.outcome + (f" {_rule(spec.responder)}" if spec.responder else "")
        self.inline_outcome = _inline(self.outcome)
        if self.family == "count" and events_of(self.outcome) != "events":
            self.inline_outcome = events_of(self.outcome)
        # What the odds are of, if there are any.
        self.event = self.inline_outcome
        if self.family == "ordered":
            is_a_grade = re.search(r"(?i)\b(grade|score|category|level|stage|class|rating)$", self.outcome)
            self.event = f"a higher {'' if is_a_grade else 'grade of '}{self.inline_outcome}"
        self.axis_title = "Share of " + trial.people if self.binary else shortened(self.outcome, 34)
        if spec.transform:
            self.axis_title = f"log {shortened(self.outcome, 30)}"
        self.units = trial.units if setup.units is None else setup.units
        if trial.exposure:
            self.axis_title = shortened(f"{self.outcome} {self.units}", 34)
        self.places = decimals(float(np.nanstd(trial.y)))
        # The slider runs towards "worse" when the direction of benefit is known.
        self.worse = -1 if self.criterion.better == "higher" else 1
        self.log_odds = shifts_log_odds(trial, spec)
        if spec.responder and not self.log_odds:
            self.worse *= Responder.of(spec.responder).direction

    def amount(self, size: float, exact: bool = False) -> str:
        if self.setup.spec.transform:  # The size is a logarithm.
            return f"{abs(np.expm1(size)):.1%}"
        text = f"{abs(size):.4g}" if exact else number(abs(size), self.places)
        if size and float(text.replace(",", "")) == 0:  # "0.0 points higher" would say nothing.
            text = np.format_float_positional(abs(size), precision=1, fractional=False)
        units = self.units or "units"
        return f"{text} {units.removesuffix('s') if text == '1' else units}"

    def leavers(self) -> str:
        trial = self.trial
        left = self._analysed.left[:, self.visit]
        arms = [self.arm, self.other] if self.arm else [0]
        counts = [(int(left[trial.arm == a].sum()), int((trial.arm == a).sum())) for a in arms]
        total = "{:,} of {:,} {} {} before {}".format(*np.sum(counts, axis=0), trial.people, self._left, self.when)
        parts = [f"{gone:,} of {size:,} on {self.titles[a]}" for a, (gone, size) in zip(arms, counts, strict=True)]
        return f"{total}: {' and '.join(parts)}." if self.arm else f"{total}."

    @property
    def _left(self) -> str:
        """What those who are unseen under the strategy did."""
        set_aside = self._analysed.set_aside
        if set_aside is not None and set_aside.any():
            return "left or stopped treatment"
        return "left" if self._analysed.failed is None else "left, other than as failures,"

    def timing(self) -> str:
        trial = self._analysed
        counts = np.bincount(
            trial.last_seen[np.isin(trial.arm, [self.arm, self.other])] + 1, minlength=len(trial.visits) + 1
        )
        parts = [f"{n:,} before {trial.visit_title(t)}" for t, n in enumerate(counts[: self.visit + 1]) if n]
        if len(parts) > 5:
            half = int(np.searchsorted(np.cumsum(counts), counts[: self.visit + 1].sum() / 2))
            return f"Half of them had gone by {trial.visit_title(half)}."
        return f"When they left: {', '.join(parts)}." if len(parts) > 1 else ""

    def _departure(self, shift: float, exact: bool) -> str:
        if self.log_odds:
            return f"had {np.exp(shift):.2g} times the odds of {self.event}, compared with"
        if self.family == "count":
            again = ", and again with each missed visit," if self.setup.spec.shift_kind == "growing" else ""
            return f"had {times_as_many(shift, self.outcome, 3 if abs(shift) < 0.1 else 2)}{again} as"
        if self.criterion.better is None:
            size = f"scored {self.amount(shift, exact)} {'higher' if shift > 0 else 'lower'}"
        else:
            size = f"did {self.amount(shift, exact)} {'worse' if shift * self.worse > 0 else 'better'}"
        return f"{size}{STEPS[self.setup.spec.shift_kind]} than"

    @property
    def _who(self) -> str:
        return f"those who left {self.treated}" if self.arm else "those who left"

    @property
    def like(self) -> str:
        """Whom those who left are compared with."""
        return "the starting point" if self.caveat() else f"similar {self.trial.people} who stayed"

    def supposition(self, shift: float) -> str:
        return f"Suppose {self._who} {self._departure(shift, True) if shift else 'did just as well as'} {self.like}."

    def caveat(self) -> str:
        """Assumptions in force besides the slider's."""
        spec = self.setup.spec
        own = (self.trial.arms[self.arm],)
        special = sorted({name for _, name in spec.assumption} & set(PLAIN_ASSUMPTIONS))
        some = "some" if any(who for who, _ in spec.assumption) or self.trial.stop is not None else "those"
        parts = [
            f"{some} who left {PLAIN_ASSUMPTIONS[name].format(share=spec.maintained)}"
            for name in special
            if self.setup.method in ("mi", "conditional_mean")
        ]
        for who, visit, amount in spec.shift:
            if amount and (who, visit) != (own, None):
                group = f" ({' and '.join(who)})" if who else ""
                at = f" at {self.trial.visit_title(self.trial.visit_index(visit))}" if visit else ""
                parts.append(
                    f"those who left{group} {self._departure(amount, True)} similar {self.trial.people} who stayed{at}"
                )
        if spec.tilt and self.setup.method in ("ipw", "wgee"):
            parts.append("leaving depended on how the patient was doing at the time")
        return f"The starting point assumes that {' and that '.join(parts)}." if parts else ""

    def doubt(self) -> str:
        """What is said if the interval includes a belief."""
        if not self.setup.spec.doubted:
            return ""
        return (
            "Nobody is sure how those who left did, and the range below includes that doubt. The last sentence asks "
            "what would follow if it were known."
        )

    def strategy(self) -> str:
        """Which question the numbers answer, where there is more than one."""
        spec = self.setup.spec
        if self.trial.stop is None and not spec.strategy:
            return ""
        said = [f"This is the result {strategy_clause(self.trial, spec)}."]
        if self._analysed.set_aside is not None and self._analysed.set_aside.any():
            said.append("Below, “left” includes those whose later results are set aside.")
        if self._analysed.failed is not None:
            failed = self._analysed.failed[np.isin(self.trial.arm, [self.arm, self.other]), self.visit].sum()
            said.append(f"The {failed:,} failures are known, so they are drawn with those who stayed.")
        return " ".join(said)

    def _difference(self, value: float) -> str:
        if self.estimand in ("odds_ratio", "rate_ratio"):
            return f"{number(np.exp(value))} times"
        size = f"{number(abs(100 * value), 1)} percentage points" if self.binary else self.amount(value)
        return f"{size} {'higher' if value > 0 else 'lower'}"

    def _level(self, value: float) -> str:
        value = np.exp(value) if self.ratio else value
        return f"{value:.0%}" if self.binary else f"{number(value, self.places)} {self.units}".strip()

    def say(self, shift: float, interval: Array) -> Said:
        """``interval`` holds the estimate and its limits, an odds ratio on the log scale."""
        estimate, lower, upper = interval
        sure = f"({self.setup.spec.level:.0%} confidence interval)"
        outcome = self.inline_outcome
        at = capital(when(self.trial, self.setup.spec, self.setup.is_on_average, self.visit))
        if not self.arm:
            what = f"the share with {outcome}" if self.binary else f"the average for {outcome}"
            effect = f"{at}, {what} would be {self._level(estimate)}."
            span = f"The data allow anything from {self._level(lower)} to {self._level(upper)} {sure}."
            return Said(
                supposition=self.supposition(shift),
                effect=effect,
                interval=span,
                conclusion="With one group, the trial describes the outcome but compares nothing.",
                tone="unclear",
            )
        if self.estimand == "odds_ratio":
            odds = f"the odds of {self.event} on {self.treated}"
            effect = f"{odds} are {self._difference(estimate)} those on {self.control}"
        elif self.estimand == "rate_ratio":
            effect = f"the rate of {outcome} on {self.treated} is {self._difference(estimate)} that on {self.control}"
        else:
            what = f"the chance of {outcome}" if self.binary else outcome
            effect = f"{what} is {self._difference(estimate)} on {self.treated} than on {self.control}"
        span = f"The data allow anything from {self._difference(lower)} to {self._difference(upper)} {sure}."
        verdict = self.criterion.verdict(int(self.criterion.side(lower, upper)))
        tone = {"benefit": "good", "non-inferior": "good", "harm": "bad"}.get(verdict, "unclear")
        return Said(
            supposition=self.supposition(shift),
            effect=f"{at}, {effect}.",
            interval=span,
            conclusion=f"The trial {self._finding(verdict)}.",
            tone=tone,
        )

    def _finding(self, verdict: str, verb: str = "") -> str:
        """With the verb "would", the finding under a supposition."""
        shows, cannot = ("would show", "could not") if verb else ("shows", "cannot")
        margin = self.setup.spec.margin or 0.0
        times = f"{number(np.exp(self.criterion.threshold))} times"
        limit = f"the agreed limit ({f'{times} the rate' if self.family == 'count' else f'odds {times}'})"
        if self.estimand == "ratio":
            limit = f"the agreed limit of {self.amount(self.criterion.threshold)}"
        elif not self.ratio:
            limit = (
                "the agreed limit of "
                f"{f'{100 * margin:g} percentage points' if self.binary else self.amount(margin, True)}"
            )
        return {
            "benefit": f"{shows} that {self.treated} is better than {self.control}",
            "harm": f"{shows} that {self.treated} is worse than {self.control}",
            "higher": f"{shows} a higher result on {self.treated} than on {self.control}",
            "lower": f"{shows} a lower result on {self.treated} than on {self.control}",
            "no clear difference": f"{cannot} tell {self.treated} and {self.control} apart"
            + ("" if verb else ", though a real difference is still possible"),
            "non-inferior": f"{shows} that {self.treated} is not worse than {self.control} by more than {limit}",
            "non-inferiority not shown": f"{cannot} rule out that {self.treated} is worse than {self.control} "
            f"by more than {limit}",
        }[verdict]

    def tipping(self, point: TippingPoint | None) -> str:
        if point is None:
            return ""
        if point.shift is None or point.after is None:
            return f"However much better or worse {self._who} did, this conclusion would stay the same."
        return (
            f"The conclusion changes if {self._who} {self._departure(point.shift, False)} {self.like}. Beyond "
            f"that, the trial {self._finding(point.after, 'would')}."
        )


def _inline(name: str) -> str:
    """A name inside a sentence: 'Side effects' loses its capital, and 'Beck Depression Inventory' keeps it."""
    return name[:1].lower() + name[1:] if " " in name and name[1:].islower() else name


def _rule(responder: str) -> str:
    for sign, words in (("<=", "of at most"), (">=", "of at least"), ("<", "below"), (">", "above")):
        if sign in responder:
            return f"{words} {responder.replace(sign, '').strip()}"
    return responder
