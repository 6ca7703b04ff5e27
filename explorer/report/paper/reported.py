"""The analysis that a report is of, and the names and precision that all its sections share."""

import math
import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from explorer.charts.estimates import NARROW_RATIO
from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.note import Note
from explorer.core.trial import SMALLEST_GROUP
from explorer.engine import notes
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates, Interval
from explorer.engine.user_setup import UserSetup
from explorer.models.estimands import AVERAGE, WITHIN, comparisons
from explorer.models.plan import COMPARISONS, WINS
from explorer.report.plain.narrator import Narrator, capital, uncapitalised
from explorer.saved.relabelling import anonymous, common_cells
from explorer.views import estimate_views
from explorer.views.small_groups import too_few_in_focus, withheld
from explorer.words.numbers import decimals, number
from explorer.words.titles import contrast_title, effect_label, term_title, when

# A colon that is outside a category's brackets. One before a space is a heading's, as in "transition: previous".
BETWEEN_FACTORS = re.compile(r":(?! |[^[]*\])")
SPELT_OUT = {
    "MCAR": "missing completely at random",
    "MAR": "missing at random",
    "MNAR": "missing not at random",
    **{name.upper(): uncapitalised(one.label) for name, one in ASSUMPTIONS.items() if name != "mar"},
}


def in_words(text: str) -> str:
    """A message of the app's, with the models under the names that the methods paragraphs use."""
    return text.replace("π-model", "dropout model").replace("y-model", "outcome model")


def spelt_out(assumes: str) -> str:
    """A row's assumption, such as "J2R + shift", with no abbreviation."""
    text = re.sub(r"[A-Z][A-Z2]+", lambda found: SPELT_OUT.get(found[0], found[0]), assumes)
    return text[:1].upper() + text[1:].replace(" + ", ", with a ")


class Reported:
    """``main`` is the method whose results are given in full, and ``setup.method`` the one that shifts are tried on.

    They differ only if the analysis has no method that a shift moves, or another was chosen on screen.
    """

    def __init__(self, engine: Engine, setup: UserSetup, patient_data: bool) -> None:
        self.engine = engine
        self.spec = spec = setup.spec
        self.plan = engine.plan(spec)
        self.smallest = 1 if patient_data else SMALLEST_GROUP
        self.estimates = [
            withheld(engine, spec, setup.for_the_room(found), self.smallest) for found in engine.run(spec)
        ]
        fitted = {found.method.id: found for found in self.estimates if found.fit.estimator}
        if spec.lead in fitted:
            setup = replace(setup, method=spec.lead)
        elif setup.method in (UserSetup().method, spec.lead) and setup.method not in fitted:
            moved = (name for name, found in fitted.items() if found.method.shiftable)
            setup = replace(setup, method=next(moved, setup.method))
        self.setup = setup
        self.main = fitted.get(setup.method) or next(iter(fitted.values()), self.estimates[0])
        self.narrator = Narrator(engine.as_read(spec), setup, self.plan.trial)
        self.named = self.narrator.named
        self.level = f"{100 * spec.level:g}% CI"

    @classmethod
    def to_send(cls, engine: Engine, setup: UserSetup, patient_data: bool) -> "Reported":
        """Without ``patient_data``, no rare label is left in it."""
        if not patient_data:
            engine, setup = anonymous(engine, setup)
        return cls(engine, setup, patient_data)

    @property
    def compares(self) -> bool:
        """Whether the table's rows have a p-value that means something."""
        return self.plan.estimand in (*COMPARISONS, "coefficients")

    @cached_property
    def comparing(self) -> "Reported":
        """The analysis that shifts are tried on: one method, and a comparison of the arms."""
        return Reported(self.engine, self.setup.comparing(self.plan.trial), self.smallest == 1)

    @cached_property
    def _quotable(self) -> set[str] | None:
        return common_cells(self.engine.whole) if self.smallest > 1 else None

    def say(self, note: Note) -> str:
        """A note for the report's reader: with no Python, and with no cell that could be one patient's."""
        return in_words(note.text(spelling=self.narrator.spelling, shown=self._quotable))

    @property
    def margin_statement(self) -> str | None:
        """What non-inferiority means, in the units of the report's tables."""
        said = notes.margin_statement(self.plan, in_points=self.are_shares)
        return self.say(said).replace(" -", " −") if said else None

    @property
    def is_focus_withheld(self) -> bool:
        """Whether too few were measured at the visit in focus for any further analysis of it to be shown."""
        return too_few_in_focus(self.engine, self.setup, self.smallest)

    @property
    def described(self) -> list[Estimates]:
        """Every method that the report has a number from."""
        if self.comparing.main.method in [found.method for found in self.estimates]:
            return self.estimates
        return [*self.estimates, self.comparing.main]

    def row_title(self, name: str) -> str:
        """A contrast, an arm or a term of `Result.table`, in the readers' names."""
        if self.plan.estimand == "coefficients":
            return self.coefficient_title(name)
        trial, named = self.narrator.trial, self.narrator.named_inline
        for row, titled in zip(comparisons(trial, self.spec), comparisons(named, self.spec), strict=True):
            if row.contrast == name:
                return capital(contrast_title(titled.contrast, named, self.spec))
        for arm, title in zip(trial.arms, named.arms, strict=True):
            if name == arm or name.startswith(arm + WITHIN):
                return capital(title) + contrast_title(name.removeprefix(arm), named, self.spec)
        return capital(contrast_title(name, named, self.spec))

    def coefficient_title(self, name: str) -> str:
        """Such as "Week 8 × usual care" for ``visit[8]:arm[TAU]``. A covariate's category keeps its brackets."""
        trial, named = self.narrator.trial, self.narrator.named_inline
        titles = {f"arm[{arm}]": title for arm, title in zip(trial.arms, named.arms, strict=True)}
        titles |= {f"visit[{visit}]": title for visit, title in zip(trial.visits, named.titles_of_visits, strict=True)}
        parts = BETWEEN_FACTORS.split(name)
        return capital(" × ".join(titles.get(part) or term_title(part, named) for part in parts))

    def visit_title(self, label: str) -> str:
        """A value of the table's column ``visit``."""
        if label in self.named.visits:
            title = self.named.visit_title(self.named.visits.index(label))
            return title if title == label else capital(title)
        return "Average" if label == AVERAGE else "All"

    @property
    def in_focus(self) -> str:
        """The contrast and visit that single results are given for."""
        title = self.row_title(estimate_views.contrast_in_focus(self.setup, self.estimates))
        if self.plan.estimand == "coefficients":
            return title
        return f"{title} {when(self.named, self.spec, self.setup.is_on_average, self.narrator.visit)}"

    @property
    def are_shares(self) -> bool:
        """Whether the table's rows are risks, or their differences, which are given in percent."""
        estimand = self.plan.estimand
        return estimand == "categories" or (
            self.plan.family.is_share and estimand not in ("odds_ratio", "coefficients", WINS)
        )

    @property
    def effect_title(self) -> str:
        """What the table's rows are, with their units."""
        title = effect_label(self.named, self.spec)
        if not self.are_shares:
            return title
        return f"{title} (percentage points)" if self.plan.estimand == "risk_difference" else f"{title} (%)"

    @cached_property
    def _effect_places(self) -> int:
        if self.are_shares:
            return 1
        if self.plan.estimand == WINS:
            return 3
        found = self.main
        rows = [not (row.profile or row.subgroups) for row in found.rows] & np.isfinite(found.upper - found.lower)
        width = float(np.median((found.upper - found.lower)[rows])) if rows.any() else 1.0
        if self.plan.estimand == "coefficients":
            return max(decimals(width / 4), 2)
        if self.plan.is_ratio and self.compares:
            return 3 if width < NARROW_RATIO or (found.lower[rows] < 0.05).any() else 2
        return self.narrator.places

    def effect(self, interval: Interval) -> str:
        """One of the table's estimates with its limits. Every such number in a report has the same decimal places."""
        is_ratio = self.plan.is_ratio and self.compares
        return _with_limits(interval, 100 if self.are_shares else 1, self._effect_places, is_ratio)

    def effect_number(self, estimate: float) -> str:
        """`effect` for an estimate with no limits."""
        return self.effect(Interval(estimate, math.nan, math.nan))

    def mean(self, interval: Interval) -> str:
        """A least-squares mean with its limits; a risk in percent."""
        return _with_limits(interval, *((100, 1) if self.plan.family.is_share else (1, self.narrator.places)), False)


def _with_limits(interval: Interval, times: float, places: int, is_ratio: bool) -> str:
    def text(value: float) -> str:
        if is_ratio and value < 0.5 * 10**-places:  # No ratio is 0.
            return f"<{number(10**-places, places)}"
        return number(times * value, places)

    def limit(value: float) -> str:
        """One just below 0 keeps its sign, since that decides whether the interval holds 0."""
        return f"−{text(value).removeprefix('−')}" if value < -1e-12 else text(value)

    estimate, lower, upper = text(interval.estimate), limit(interval.lower), limit(interval.upper)
    return estimate if math.isnan(interval.lower) else f"{estimate} ({lower} to {upper})"
