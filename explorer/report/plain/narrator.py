"""What things are called in plain sentences, and the sentences on who left and what is assumed of them."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from explorer.core.assumptions import ASSUMPTIONS, RESTRICTIONS
from explorer.core.departures import Shift
from explorer.core.scale import events_of, shift_scale, times_as_many
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial
from explorer.engine.conclusions import Criterion
from explorer.engine.design_notes import death_clause, survival_differs
from explorer.engine.importance import plain_scale
from explorer.engine.strategy_notes import strategy_clause
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.models.deaths import HYPOTHETICAL, SURVIVORS, question_of
from explorer.models.defaults import Defaults
from explorer.models.plan import estimand_of
from explorer.words.numbers import decimals
from explorer.words.printable import abridged, printable, shortened
from explorer.words.spelling import ReportSpelling
from explorer.words.titles import when

# A longer name would crowd the rest out of a sentence. The report gives each in full once.
LONGEST_ARM = 60
LONGEST_OUTCOME = 90
LONGEST_VISIT = 45
# What follows "2 points worse" under each kind of shift.
STEPS = {"constant": "", "growing": " with each missed visit", "carried": " at each step"}
# These labels of an event say no more than the outcome's own name.
MERELY_YES = {"1", "1.0", "y", "yes", "true", "present", "event"}
NAMES_A_CHANGE = re.compile(r"(?i)chg|change|cfb|delta|diff|improv|reduc|\b(gain|loss)\b")
# What those who left are compared with, when that is not similar patients who stayed.
AS_ASSUMED, AS_OTHERWISE_SUPPOSED = "the main assumption implies", "the other suppositions imply"


def capital(text: str) -> str:
    """The text with its first letter raised, unless its first word has a case of its own, as "mRS" does."""
    first_word = text.partition(" ")[0]
    return text if any(map(str.isupper, first_word)) else text[:1].upper() + text[1:]


def uncapitalised(title: str) -> str:
    """One of the product's own titles, for the middle of a sentence."""
    return title[:1].lower() + title[1:]


def outcome_places(trial: Trial, spec: Spec) -> int:
    """The decimal places of the outcome's means and of their differences. They depend on the data alone."""
    values = trial.y[trial.seen]
    spread = float(values.std())
    if spec.transform or trial.family.is_rate:  # A skewed outcome's usual value may lie far below its SD.
        spread = min(spread, float(np.median(values)) or float(values.mean()))
    return decimals(10 * spread / np.sqrt(len(trial.y)))  # That is about the width of a difference's interval.


class Narrator:
    """The names and units of one comparison in all subjects.

    ``trial`` is as it was read. Where a strategy changes who is unseen, ``analysed`` is the trial under it.
    """

    def __init__(self, trial: Trial, setup: UserSetup, analysed: Trial | None = None) -> None:
        self.trial = trial
        self.setup = setup
        self.analysed = trial if analysed is None else analysed
        spec = setup.spec
        self.family = trial.family.under(spec)
        self.asks_of_death = question_of(trial, spec)
        of_the_outcome = replace(spec, after_death=SURVIVORS)  # A win probability has a direction of its own.
        self.estimand = estimand_of(trial, of_the_outcome)
        self.scale = plain_scale(trial, spec)
        self.criterion = Criterion.of(trial, of_the_outcome)
        # Under a responder rule the direction of benefit has a default. Plain words rest on it only if they must.
        self.is_direction_guessed = bool(spec.responder and not (spec.better or trial.better))
        if self.is_direction_guessed and spec.margin is None and self.analysed.failed is None:
            self.criterion = self.criterion._replace(better=None)
        own = dict(setup.arm_titles)
        titles = [own.get(arm) or title for arm, title in zip(trial.arms, trial.arm_titles or trial.arms, strict=True)]
        self.full_titles = [title if any(map(str.isalpha, title)) else f"group {title}" for title in titles]
        self.titles = abridged(self.full_titles, LONGEST_ARM)
        self.other, self.arm = setup.compared(trial).arms
        self.arms = [self.arm, self.other] if self.arm else [0]
        self.visit = setup.visit_in(trial)
        # The slider moves those who left the treated arm; if there are none, those who left the other.
        has_leavers = self.analysed.left[trial.arm == self.arm, self.visit].any()
        self.moved, self.held = (self.arm, self.other) if has_leavers else (self.other, self.arm)
        self.treated = self.titles[self.arm]
        self.control = self.titles[self.other]
        self.full_outcome = setup.outcome or _as_change(trial) + _qualifier(trial, spec)
        [self.outcome] = abridged([self.full_outcome], LONGEST_OUTCOME)
        self.inline_outcome = _inline(self.outcome)
        if self.family.is_rate and events_of(self.outcome) != "events":
            self.inline_outcome = events_of(self.outcome)
        # What the odds are of, if there are any.
        self.event = self.inline_outcome
        if self.family.is_cumulative:
            is_a_grade = re.search(r"(?i)\b(grade|score|category|level|stage|class|rating)$", self.outcome)
            self.event = f"a higher {'' if is_a_grade else 'grade of '}{self.inline_outcome}"
        self.units = printable(trial.units if setup.units is None else setup.units)
        self.axis_title = shortened(f"{self.outcome} {self.units}" if trial.exposure else self.outcome, 34)
        self.shift_scale = shift_scale(trial, spec)
        # The sign of a shift for the worse, when the direction of benefit is known.
        self.worse = -1 if self.criterion.better == "higher" else 1
        if spec.responder and self.criterion.better and not self.shift_scale.is_of_odds:
            self.worse *= Responder.of(spec.responder).direction

    @cached_property
    def spelling(self) -> ReportSpelling:
        """For notes, so that they name the arms as the sentences do."""
        return ReportSpelling(dict(zip(self.trial.arms, self.titles, strict=True)))

    @cached_property
    def places(self) -> int:
        return outcome_places(self.trial, self.setup.spec)

    @cached_property
    def named(self) -> Trial:
        """The trial as it was read, under the names that readers see. It is for describing, and not for analysing."""
        is_renamed = self.setup.outcome and not self.setup.spec.responder
        visits = abridged(self.trial.titles_of_visits, LONGEST_VISIT)
        if self.trial.visits == (self.trial.outcome,):  # A lone column names both the outcome and its visit.
            visits = ["the end of the trial"]
        return replace(
            self.trial,
            arms=tuple(abridged(list(map(capital, self.titles)), LONGEST_ARM + 5)),
            outcome=self.outcome if is_renamed else abridged([self.trial.outcome], LONGEST_OUTCOME)[0],
            units=self.units,
            visit_titles=tuple(visits),
        )

    @cached_property
    def named_inline(self) -> Trial:
        """`named`, with the arms as they read within a sentence."""
        return replace(self.named, arms=tuple(self.titles))

    @property
    def when(self) -> str:
        """The title of the visit in focus; of an average, its last."""
        return self.named.visit_title(self.visit)

    @property
    def at(self) -> str:
        """Such as "at week 8", or "on average over week 4 to week 12"."""
        return when(self.named, self.setup.spec, self.setup.is_on_average, self.visit)

    @property
    def who(self) -> str:
        """Those whom the slider is about."""
        return f"those who left {self.titles[self.moved]}" if self.arm else "those who left"

    def group_title(self, name: str) -> str:
        """An arm, a reason or a regimen, as readers know it."""
        return self.titles[self.trial.arms.index(name)] if name in self.trial.arms else f"“{shortened(name, 60)}”"

    def amount(self, size: float, places: int | None = None) -> str:
        """The size of a difference in the outcome's units: to so many decimal ``places``, or else as it was given."""
        if self.setup.spec.transform:  # The size is a logarithm.
            return f"{abs(100 * np.expm1(size)):.3g}%"
        text = np.format_float_positional(abs(size), precision=6, fractional=False, trim="-")
        if places is not None and round(size, places):
            text = f"{abs(size):.{places}f}"
        elif places is not None:  # "0.0 points higher" would say nothing.
            text = np.format_float_positional(round(abs(size), 12), precision=1, fractional=False, trim="-")
        units = self.units or "units"
        return f"{text} {units.removesuffix('s') if text == '1' else units}"

    def deaths(self) -> str:
        """Empty if nobody had died."""
        trial, dead = self.trial, self.trial.dead[:, self.visit]
        each = [
            f"{dead[trial.arm == a].sum():,} of {(trial.arm == a).sum():,}"
            + (f" on {self.titles[a]}" if self.arm else "")
            for a in self.arms
        ]
        return f"By {self.when}, {' and '.join(each)} had died." if dead.any() else ""

    def about_death(self) -> str:
        """What the deaths mean for a result, if it needs saying."""
        if self.deaths() and self.asks_of_death == HYPOTHETICAL:
            return (
                "This imagines that those who died had lived, which no trial can check. Whatever is supposed of those "
                "who left is supposed of them too."
            )
        if self.asks_of_death and self.arm and survival_differs(self.trial, self.visit):
            return "More died in one group, so its survivors may be different kinds of people. Weigh the deaths first."
        return ""

    def design(self) -> str:
        """What else the trial's design means for a result."""
        trial, said = self.trial, []
        if waiting := trial.not_due[np.isin(trial.arm, self.arms), self.visit].sum():
            said.append(f"The trial is still going on: {waiting:,} {trial.people} have not yet reached {self.when}.")
        if trial.clusters:
            said.append(
                f"Treatments were given out to {trial.clusters.number:,} whole groups, which the range allows for."
            )
        return " ".join(said)

    def leavers(self) -> str:
        trial = self.trial
        left = self.analysed.left[:, self.visit] & ~(trial.dead[:, self.visit] & bool(self.asks_of_death))
        counts = [(int(left[trial.arm == a].sum()), int((trial.arm == a).sum())) for a in self.arms]
        if not any(gone for gone, _ in counts):
            return f"None of the {sum(size for _, size in counts):,} {trial.people} {self._left} before {self.when}."
        total = "{:,} of {:,} {} {} before {}".format(*np.sum(counts, axis=0), trial.people, self._left, self.when)
        parts = [f"{gone:,} of {size:,} on {self.titles[a]}" for a, (gone, size) in zip(self.arms, counts, strict=True)]
        return f"{total}: {' and '.join(parts)}." if self.arm else f"{total}."

    @property
    def sets_aside(self) -> bool:
        """Whether some who stopped treatment count as having left."""
        return self.analysed.set_aside is not None and bool((self.analysed.set_aside & self.trial.seen).any())

    @property
    def sets_aside_all(self) -> bool:
        """Whether all who stopped treatment count as having left, and not just those with some reasons."""
        return self.sets_aside and bool(self.analysed.left[self.trial.off].all())

    @property
    def _left(self) -> str:
        """What those who are unseen under the strategy did."""
        if self.sets_aside_all:
            return "left or stopped treatment"
        left = "left, or had their later results set aside," if self.sets_aside else "left"
        return left if self.analysed.failed is None else f"{left.removesuffix(',')}, other than as failures,"

    def departure(self, shift: float, places: int | None = None) -> str:
        """How those who left did under a shift, up to the word before those whom they are compared with."""
        kind = self.setup.spec.shift_kind
        if not shift:
            return "did just as well as"
        if self.shift_scale.is_of_odds:
            return f"were {'more' if shift > 0 else 'less'} likely to have {self.event} than"
        if self.shift_scale.is_multiplier:
            again = ", and again with each missed visit," if kind == "growing" else ""
            return f"had {times_as_many(shift, self.outcome)}{again} as"
        if self.criterion.better is None:
            size = f"scored {self.amount(shift, places)} {'higher' if shift > 0 else 'lower'}"
        else:
            size = f"did {self.amount(shift, places)} {'worse' if shift * self.worse > 0 else 'better'}"
        return f"{size}{STEPS[kind]} than"

    @property
    def _other_shifts(self) -> list[Shift]:
        own = (self.trial.arms[self.moved],)
        return [shift for shift in self.setup.spec.shift if shift.amount and (shift.who, shift.visit) != (own, None)]

    @property
    def _unshifted_like(self) -> str:
        return AS_ASSUMED if self._special() else f"similar {self.trial.people} who stayed"

    @property
    def like(self) -> str:
        """What those who left are compared with, before the slider moves them."""
        other_arms = set(self.trial.arms) - {self.trial.arms[self.moved]}
        is_shifted = any(not other_arms & set(shift.who) for shift in self._other_shifts)
        return AS_OTHERWISE_SUPPOSED if is_shifted else self._unshifted_like

    def _special(self) -> list[str]:
        """A clause for each assumption, other than MAR and the shifts, that the method in focus makes."""
        spec, people = self.setup.spec, self.trial.people
        clauses = []
        if self.setup.takes_assumption:
            rules = spec.assumption or Defaults.of(self.analysed, spec).assumption
            for who, name in rules:
                if plain := ASSUMPTIONS[name].plain:
                    did = plain.format(share=spec.maintained * spec.decay, people=people)
                    fades = ASSUMPTIONS[name].keeps_a_share and spec.decay < 1
                    fading = " at first, and less with each visit" if fades else ""
                    is_for_all = not who and len(rules) == 1
                    subject = self._leavers_in(who) if who or is_for_all else "the others who left"
                    if self.trial.stop is not None and name not in RESTRICTIONS:
                        subject = subject.replace("who left", "who stopped", 1)
                    clauses.append(f"{subject} {did}{fading}")
        if spec.tilt and "tilt" in METHODS[self.setup.method].options and METHODS[self.setup.method].shiftable:
            clauses.append("leaving depended on the result that was not seen")
        return clauses

    def _leavers_in(self, who: tuple[str, ...]) -> str:
        """Such as "those who left usual care for “side effects”"."""
        trial = self.trial
        arms = [self.group_title(name) for name in who if name in trial.arms]
        joints = {name: "for" if name in trial.reasons else "while on" for name in who if name not in trial.arms}
        return " ".join(
            ["those who left", *arms, *(f"{joint} {self.group_title(name)}" for name, joint in joints.items())]
        )

    def assumption(self) -> str:
        """What the result rests on, shifts apart."""
        clauses = self._special() or [f"those who left did as well as similar {self.trial.people} who stayed"]
        return f"This assumes that {', and that '.join(clauses)}."

    def other_shifts(self) -> list[str]:
        """A clause for each shift besides the slider's."""
        clauses = []
        for who, visit, amount in self._other_shifts:
            at = f"at {self.named.visit_title(self.trial.visit_index(visit))} " if visit else ""
            clauses.append(f"{at}{self._leavers_in(who)} {self.departure(amount)} {self._unshifted_like}")
        return clauses

    def caveat(self, shifts: bool = True) -> str:
        """All that is assumed besides the slider's shift, with or without the other ``shifts``. It may be empty."""
        said = {"The main assumption is": self._special(), "It is also supposed": self.other_shifts() if shifts else []}
        sentences = [f"{start} that {', and that '.join(clauses)}." for start, clauses in said.items() if clauses]
        if self.setup.spec.shift_gaps and self.analysed.gaps.any():
            sentences.append("What is supposed also holds for visits that were missed by those who came back.")
        return " ".join(sentences)

    def direction(self) -> str:
        """Which direction of benefit was taken for granted, if one was."""
        if not (self.is_direction_guessed and self.arm):
            return ""
        return f"No direction of benefit was set, so having {self.inline_outcome} is taken to be good."

    @property
    def strategy_ending(self) -> str:
        """What must follow a result whose strategy overrides some outcomes, such as ", had all stayed on it"."""
        if not self.sets_aside and self.analysed.failed is None:
            return f", {death_clause(self.trial, self.setup.spec)}" if self.asks_of_death and self.deaths() else ""
        return f", {strategy_clause(self.trial, self.setup.spec)}"

    def strategy(self) -> str:
        """Which question the numbers answer, where there is more than one."""
        spec = self.setup.spec
        if self.trial.stop is None and not spec.strategy:
            return ""
        return f"This is the result {strategy_clause(self.trial, spec)}."

    def who_counts_as_left(self) -> str:
        """It is empty unless the strategy changes that."""
        said = ["“Left” includes those whose later results are set aside."] if self.sets_aside else []
        if self.analysed.failed is not None:
            failed = self.analysed.failed[np.isin(self.trial.arm, self.arms), self.visit].sum()
            said.append(f"The {failed:,} failures are known, so they count with those who stayed.")
        return " ".join(said)


def _inline(name: str) -> str:
    """A name inside a sentence: 'Side effects' loses its capital, and 'Beck Depression Inventory' keeps it."""
    return name[:1].lower() + name[1:] if " " in name and name[1:].islower() else name


def _as_change(trial: Trial) -> str:
    """The outcome's name, which says so if it is a change from baseline."""
    if not trial.change or NAMES_A_CHANGE.search(trial.outcome):
        return trial.outcome
    return f"change in {_inline(trial.outcome)}"


def _qualifier(trial: Trial, spec: Spec) -> str:
    """What must follow the outcome's name to say which event is counted."""
    if spec.responder:
        for sign, words in (("<=", "of at most"), (">=", "of at least"), ("<", "below"), (">", "above")):
            if sign in spec.responder:
                return f" {words} {spec.responder.replace(sign, '').strip()}"
        return f" {spec.responder}"
    if trial.family.is_share:
        label = trial.levels[-1].label
        if label.casefold() not in MERELY_YES and label.casefold() not in trial.outcome.casefold():
            return f" “{label}”"
    return ""
