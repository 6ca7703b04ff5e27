"""The five steps that the Present page shows, and that open every report."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from explorer.charts.chart import Chart
from explorer.charts.plain import Range
from explorer.core.errors import OptionError
from explorer.core.scale import shift_scale
from explorer.core.spec import Spec
from explorer.data.describe.leavers import last_seen
from explorer.engine.engine import Engine
from explorer.engine.estimates import Interval
from explorer.engine.importance import UNITS, Important
from explorer.engine.opinions import with_pool
from explorer.engine.user_setup import UserSetup, amount_of, with_shift
from explorer.methods.bayes import BAYES
from explorer.methods.registry import METHODS, why_not
from explorer.models.deaths import SURVIVORS, WORST
from explorer.models.estimands import AVERAGE
from explorer.models.fit_context import Progress
from explorer.models.plan import WINS
from explorer.report.plain import phrases, pictures
from explorer.report.plain.conclusions import TONES, conclusion, verdict_clause
from explorer.report.plain.finding import Finding
from explorer.report.plain.narrator import Narrator, capital
from explorer.report.plain.sliders import SupposingEvents, supposing
from explorer.report.plain.supposing import Supposing
from explorer.report.plain.tipping_words import tipping_words
from explorer.views import estimate_views
from explorer.views.beliefs import belief_shares, room_shares
from explorer.views.small_groups import TOO_FEW, too_few_in_focus
from explorer.words.numbers import p_value, percent_of_belief
from explorer.words.printable import joined, shortened
from explorer.words.titles import effect_label

TITLES = {
    "who_left": "Who left",
    "differed": "How they differed",
    "result": "The result",
    "what_if": "What if they did worse",
    "how_sure": "How sure we are",
}
SUPPOSED = "As supposed"
ABOUT = "“About” leaves the exact number open, and the conclusion allows for that."
ALONE = "With one group, the trial compares nothing."
SPLIT = (
    "The range in patients and the trial's own test are worked out in two ways, which here fall on either side of "
    "“no difference”."
)


class Step(NamedTuple):
    """One sentence and one picture, with ``notes`` in small print.

    The sentence is ``supposition``, ``finding`` and ``conclusion``, of which the first and last may be empty. ``tone``
    is the conclusion's: "good", "bad" or "unclear". A ``key_note`` comes before the others, and stands out. ``found``
    holds the numbers, if the step has an estimate.
    """

    title: str
    finding: str
    chart: Chart | None
    notes: list[str]
    supposition: str = ""
    conclusion: str = ""
    tone: str = "unclear"
    key_note: str = ""
    has_warning: bool = False
    found: Finding | None = None


class Story:
    """The steps for the comparison in focus, in all subjects. No group of fewer than ``smallest`` is described."""

    def __init__(self, engine: Engine, setup: UserSetup, smallest: int = 1, progress: Progress | None = None) -> None:
        trial = engine.trial(setup.spec)
        self.setup = replace(setup.in_everyone(trial).comparing(trial), shifted=None, plausible=None, pinned=())
        # The slider and the pictures are of the outcome, which only the living have.
        self._tells_wins = engine.plan(self.setup.spec).estimand == WINS
        if self._tells_wins:
            self.setup = self.setup.with_spec(replace(self.setup.spec, after_death=SURVIVORS))
        self.narrator = Narrator(engine.as_read(setup.spec), self.setup, trial)
        self._range = (setup.group_in(trial), setup.plausible) if setup.plausible else None
        self._engine = engine
        self._smallest = smallest
        self._progress = progress
        self.group = (trial.arms[self.narrator.moved],)  # Those whom the slider shifts.

    @property
    def shift(self) -> float:
        """The slider's own shift."""
        return amount_of(self.setup.spec, self.group)

    @property
    def _has_shifts(self) -> bool:
        """Whether any group has a shift, or doubt about one."""
        return any(shift.amount for shift in (*self.setup.spec.shift, *self.setup.spec.shift_sd))

    def with_shift(self, shift: float) -> "Story":
        """The story with the slider elsewhere."""
        moved = replace(self.setup, spec=with_shift(self.setup.spec, self.group, shift))
        if self._tells_wins:
            moved = moved.with_spec(replace(moved.spec, after_death=WORST))
        return Story(self._engine, moved, self._smallest, self._progress)

    @cached_property
    def slider(self) -> Supposing | None:
        return supposing(self._engine, self.narrator)

    @property
    def important(self) -> Important | None:
        """The minimal important difference, if it was given for this scale and there are arms to compare."""
        given = self.setup.important
        return given if given and given.scale == self.narrator.scale and self.narrator.arm else None

    def step(self, name: str) -> Step:
        """One of the `TITLES`."""
        steps = [self._who_left, self._differed, self._result, self._what_if, self._how_sure]
        step = dict(zip(TITLES, steps, strict=True))[name]()
        if name in ("who_left", "result"):  # The deaths are heard before any mean.
            step = step._replace(supposition=f"{self.narrator.deaths()} {step.supposition}".strip())
        return step._replace(notes=list(filter(None, [*step.notes, self._visits_in_use()])))

    def _visits_in_use(self) -> str:
        titles = list(self.narrator.named.titles_of_visits)
        return f"Only these visits count: {joined(titles)}." if len(titles) < len(self._engine.whole.visits) else ""

    def technical(self, step: Step, label: str = "", written: Callable[[Interval], str] | None = None) -> list[str]:
        """A step's estimate as a statistician would give it, then its warnings.

        By default its ``label`` and the way that it is ``written`` are the Estimates page's.
        """
        if step.found is None:
            return []
        row, trial, spec = step.found.row, self.narrator.analysed, self.setup.spec
        written = written or estimate_views.forest(trial, self.setup, self._engine.run(spec.unshifted())).text
        said = f"{row.label} ({row.assumes}). {label or effect_label(trial, spec)} and {100 * spec.level:g}% CI: "
        said += written(row.interval)
        if self.narrator.arm:
            said += f"; {'one-sided ' if row.verdict else ''}p {p_value(row.p)}"
        return [f"{said}.", *(note.text(spelling=self.narrator.spelling) for note in row.warnings)]

    def _finding(self, spec: Spec) -> Finding:
        if too_few_in_focus(self._engine, self.setup, self._smallest):
            raise OptionError(TOO_FEW)
        return Finding(self._engine, self.setup, spec, self._progress)

    @cached_property
    def _unshifted(self) -> Finding:
        return self._finding(self.setup.spec.unshifted())

    def _concluded(self, step: Step, found: Finding, supposed: bool) -> Step:
        """The step with the trial's conclusion as the end of its sentence."""
        narrator = self.narrator
        if self._tells_wins:
            return self._concluded_by_wins(step, found, supposed)
        finding = (step.finding if step.supposition else capital(step.finding)) + narrator.strategy_ending
        strategy = narrator.who_counts_as_left() if narrator.strategy_ending else narrator.strategy()
        direction = narrator.direction() if narrator.criterion.better else ""
        step = step._replace(
            notes=[*step.notes, strategy, direction, self._left_out(), narrator.design()],
            key_note=" ".join(filter(None, [step.key_note, narrator.about_death()])),
            found=found,
            has_warning=bool(self._unshifted.row.warnings),
        )
        if found.verdict is None:
            return step._replace(finding=f"{finding}.", notes=[*step.notes, ALONE])
        text, tone = conclusion(narrator, found, supposed)
        notes = [*step.notes, SPLIT if found.is_split else ""]
        return step._replace(finding=f"{finding};", conclusion=f"{text}.", tone=tone, notes=notes)

    def _concluded_by_wins(self, step: Step, found: Finding, supposed: bool) -> Step:
        """The win probability is the result, and what the step found of the survivors is a note."""
        narrator = self.narrator
        wins = Finding(self._engine, self.setup, replace(found.spec, after_death=WORST), self._progress)
        estimate, lower, upper = (f"{100 * value:.0f}" for value in wins.as_asked)
        finding = (
            f"counting death as the worst outcome, a patient on {narrator.treated} does better than one on "
            f"{narrator.control} in {estimate} of 100 pairs ({lower} to {upper}, where 50 is no difference);"
        )
        assert wins.verdict
        living = f"The picture is of those who were alive: {step.finding.removeprefix('then ')}."
        return step._replace(
            finding=finding if step.supposition else capital(finding),
            conclusion=f"{verdict_clause(narrator, wins.verdict, supposed)}.",
            tone=TONES.get(wins.verdict, "unclear"),
            key_note="",
            notes=[living, narrator.assumption()],
            found=found,
        )

    def _left_out(self) -> str:
        """Any assumption that was set, and that the method in focus does not take."""
        plan = self._engine.method_plan(METHODS[self.setup.method], self.setup.spec)
        is_left_out = any(name in plan.unused and name not in plan.method.options for name in ("assumption", "tilt"))
        return "An assumption that was set for other methods does not act on this one." if is_left_out else ""

    def _who_left(self) -> Step:
        narrator = self.narrator
        trial = narrator.analysed
        left = trial.left[:, narrator.visit] & np.isin(trial.arm, narrator.arms)
        left &= ~(narrator.trial.dead[:, narrator.visit] & bool(narrator.asks_of_death))
        notes = [self._commonest_reason(left), narrator.strategy(), narrator.who_counts_as_left()]
        cohort = self._engine.cohort(self.setup.spec)
        notes.append(narrator.design())
        if removed := len(trial.y) - cohort.size - cohort.died:
            notes.append(f"The results leave out {removed:,} of all these, whose starting details are incomplete.")
        if len(trial.arms) > 2:
            notes.append(f"The trial had {len(trial.arms)} groups, and these steps compare two of them.")
        return Step(TITLES["who_left"], narrator.leavers(), pictures.staying(narrator), notes)

    def _commonest_reason(self, left: np.ndarray) -> str:
        reason = self.narrator.trial.reason
        if reason is None:
            return ""
        names, counts = np.unique(reason[left & (reason != "")], return_counts=True)
        if not len(names) or counts.max() < self._smallest:
            return ""
        commonest = [f"“{shortened(name, 60)}”" for name in names[counts == counts.max()][:3]]
        if len(commonest) > 1:
            return f"The commonest reasons were {joined(commonest)}, for {counts.max():,} each."
        return f"The commonest reason was {commonest[0]}, for {counts.max():,} of them."

    def _differed(self) -> Step:
        narrator = self.narrator
        trial = narrator.named
        if (set_aside := narrator.analysed.set_aside) is not None:  # Those who stopped count as having left here too.
            trial = replace(trial, y=np.where(set_aside, np.nan, trial.y))
        gaps = {arm: last_seen(trial, arm, narrator.visit) for arm in narrator.arms}
        known = {arm: gap for arm, gap in gaps.items() if gap and gap.fewest >= self._smallest}
        left = int(trial.left[np.isin(trial.arm, narrator.arms), narrator.visit].sum())
        if not known:
            why = (
                "Too few of those who left were measured before they went"
                if left
                else f"Nobody left before {narrator.when}"
            )
            return Step(TITLES["differed"], f"{why}, so there is nothing to compare.", None, [])
        sentence = phrases.differed(narrator, known)
        notes = ["The analysis allows for what was seen before they left. It cannot see what happened afterwards."]
        if (compared := sum(one.gap.leavers for one in known.values())) < left:
            notes.insert(
                0, f"This is of {compared:,} of the {left:,} who left. The others were not measured, or are too few."
            )
        if narrator.sets_aside:
            notes.append("“Left” includes those whose later results are set aside, at their last visit before that.")
        if narrator.setup.spec.transform:
            notes.append("These are plain averages, which lie above the typical values of the later steps.")
        if narrator.criterion.better and not narrator.setup.spec.responder:
            notes.insert(0, f"{capital(narrator.criterion.better)} is better.")
        return Step(TITLES["differed"], sentence, pictures.last_seen(narrator, known), notes)

    def _result(self) -> Step:
        narrator, found = self.narrator, self._unshifted
        notes = [f"These estimates count those who left too. {narrator.assumption()}"]
        if not narrator.analysed.left[:, narrator.visit].any():
            notes = []
        opening = ""
        if self._has_shifts:
            opening = "Before what is supposed about those who left,"
        if narrator.family.is_cumulative:
            (lowest, first), (highest, last) = narrator.trial.levels[0], narrator.trial.levels[-1]
            if first != f"{lowest:g}":
                notes.append(f"The categories are scored from {lowest:g} for “{first}” to {highest:g} for “{last}”.")
        chart = pictures.result(self._engine, narrator, found, self._smallest)
        notes.append(phrases.rounding(narrator, found))
        step = Step(TITLES["result"], phrases.result(narrator, found), chart, notes, opening)
        return self._concluded(step, found, supposed=False)

    def _what_if(self) -> Step:
        narrator, slider = self.narrator, self.slider
        if slider is None:
            where = "in these two groups " if len(narrator.trial.arms) > 2 else ""
            sentence = f"Nobody {where}had left by {narrator.when}, so there is nothing to suppose about them."
            return Step(TITLES["what_if"], sentence, None, [narrator.caveat()])
        found = slider.finding(self.shift)
        ends = [slider.finding(slider.shift(end)) for end in (slider.low, slider.high)]
        # Another group's shift may be what changes the conclusion, so the sentence itself must own to it.
        others = narrator.other_shifts()
        supposition = ", and ".join([slider.supposition(self.shift), *others])
        if len(others) > 1:
            supposition = f"{slider.supposition(self.shift)}, and the other suppositions below hold"
        notes = [narrator.caveat(shifts=len(others) > 1), self._how_to_read(slider)]
        if narrator.scale == UNITS and narrator.arm:  # A note that came and went would move the picture in a drag.
            notes.append("The figures are rounded.")
        if self.setup.spec.doubted:
            notes.insert(0, "Here the supposition is taken as certain. The next step adds the doubt about it.")
        is_alone = {shift.who for shift in self.setup.spec.shift} == {self.group}
        if is_alone and narrator.arm and pictures.has_moved(narrator, self._unshifted, found, narrator.held):
            notes.append(
                f"The figure for {narrator.titles[narrator.held]} moves too, as the two are adjusted together."
            )
        step = Step(
            title=TITLES["what_if"],
            supposition=f"If {supposition},",
            finding=f"then {phrases.result(narrator, found, supposed=True)}",
            chart=pictures.supposed(self._engine, narrator, found, self._unshifted, ends, self._smallest),
            key_note=f"{slider.impossibility(self.shift)} {tipping_words(narrator, slider)}".strip(),
            notes=notes,
        )
        return self._concluded(step, found, supposed=True)

    def _how_to_read(self, slider: Supposing) -> str:
        narrator = self.narrator
        if isinstance(slider, SupposingEvents):
            other = narrator.trial.arms[narrator.held]
            if not narrator.arm or not slider.leavers.count(other):
                return ABOUT
            share = slider.share(other, amount_of(self.setup.spec, (other,)))
            return f"On {narrator.titles[narrator.held]}, we take it that {share} who left had it. {ABOUT}"
        if "similar" not in narrator.like:
            return ""
        return f"“Similar” {narrator.trial.people} are those with the same results until then."

    def _how_sure(self) -> Step:
        narrator, spec = self.narrator, self.setup.spec
        rows = [("The result", self._unshifted)]
        supposition = ""
        has_leavers = bool(narrator.analysed.left[:, narrator.visit].any())
        opinions = with_pool(self.setup.opinions) if has_leavers and not self._range else []
        is_supposed = (has_leavers or spec.shift_gaps) and self._has_shifts
        if is_supposed and not any(opinion.under(spec) == spec for opinion in opinions):
            rows.append((SUPPOSED, self._finding(spec)))
            supposition = "With what you have supposed, and your doubt about it," if spec.doubted else "As supposed,"
        if opinions:
            names = [opinion.name for opinion in self.setup.opinions] + ["The room together"]
            rows += [(name, self._finding(one.under(spec))) for name, one in zip(names, opinions, strict=False)]
            supposition = (
                "With the room's beliefs," if len(opinions) > 1 else f"With {shortened(names[0], 60)}'s belief,"
            )
        if has_leavers and self._range:
            rows += self._ends_of_the_range(*self._range)
            supposition = "At the end of your plausible range that tests the result most,"
        found = rows[-1][1]
        ranges = [Range(name, one.interval, one is found) for name, one in rows]
        notes = [
            self._share_of_belief() if supposition and not self._range else "",
            f"{'Each' if len(rows) > 1 else 'The'} range is the {100 * spec.level:g}% confidence interval.",
            self._what_the_rows_assume([name for name, _ in rows]),
        ]
        chart = pictures.ranges(narrator, ranges, found.margin, self.important)
        step = Step(TITLES["how_sure"], phrases.allowed(narrator, found.interval), chart, notes, supposition)
        if self.important:
            step = step._replace(key_note=phrases.importance(narrator, self.important, found.interval))
        if has_leavers and (opinions or spec.doubted):
            step = step._replace(key_note=f"{self._chance_of_benefit()} {step.key_note}".strip())
        return self._concluded(step, found, supposed=bool(supposition))

    def _chance_of_benefit(self) -> str:
        """Empty where the Bayesian model cannot be fitted."""
        narrator, setup = self.narrator, self.setup
        spec = with_pool(setup.opinions)[-1].under(setup.spec) if setup.opinions else setup.spec
        is_at_random = not spec.tilt and (spec.states_mar or not self._engine.plan(spec).assumption)
        if not (narrator.arm and narrator.criterion.better and is_at_random) or why_not(BAYES, narrator.analysed, spec):
            return ""
        spec = replace(spec, methods=(BAYES.id,))
        found = replace(setup, spec=spec).for_the_room(self._engine.run(spec, self._progress)[0])
        row = found.find(str(setup.contrast), AVERAGE if setup.is_on_average else narrator.visit)
        if row is None or found.posterior is None or found.probability is None or np.isnan(found.probability[row]):
            return ""
        chance = percent_of_belief(found.probability[row])
        said = f"Given this belief, the chance that {narrator.treated} is better is {chance}"
        if self.important:
            low, high = (found.posterior.below(limit)[row] for limit in self.important.limits)
            chance = low if narrator.criterion.better == "lower" else 1 - high
            said += f", and that it is better by enough to matter, {percent_of_belief(chance)}"
        return (
            f"{said}. That rests on the belief, on a normal model, and on having had no view of the treatment before."
        )

    def _ends_of_the_range(self, group: str, ends: tuple[float, float]) -> list[tuple[str, Finding]]:
        """The end that changes the conclusion, or else has the weaker evidence, comes last."""
        scale, verdict = shift_scale(self.narrator.analysed, self.setup.spec), self._unshifted.verdict
        rows = [
            (
                f"Shift of {scale.to_typed(end):g}".replace("-", "−"),
                self._finding(with_shift(self.setup.spec, (group,), end)),
            )
            for end in dict.fromkeys(ends)
        ]
        return sorted(rows, key=lambda row: (row[1].verdict != verdict, row[1].row.p))

    def _what_the_rows_assume(self, names: list[str]) -> str:
        narrator = self.narrator
        if not narrator.analysed.left[:, narrator.visit].any():
            return ""
        if len(names) == 1:
            return f"{narrator.assumption()} The range allows for chance, and not for that being wrong."
        said = [narrator.assumption().replace("This", "“The result”", 1)]
        supposed = narrator.other_shifts()
        if self.shift and self.slider:
            supposed.insert(0, self.slider.supposition(self.shift))
        if supposed and SUPPOSED in names:
            said.append(f"“{SUPPOSED}” means that {', and that '.join(supposed)}.")
        return " ".join(said)

    def _share_of_belief(self) -> str:
        setup = self.setup
        if not (self.narrator.arm and (setup.opinions or setup.spec.doubted)):
            return ""
        shares = (room_shares if setup.opinions else belief_shares)(self._engine, setup, self._progress)
        held = percent_of_belief(shares.shares.get(shares.unshifted, 0.0))
        plainly = verdict_clause(self.narrator, shares.unshifted, supposed=False)
        return f"By “The result” alone, {plainly}. That holds for {held} of what is believed about those who left."
