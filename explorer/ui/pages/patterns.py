"""Who left, when, and were they different?"""

from collections.abc import Callable
from typing import Any

from explorer.charts import categories, patterns, stopping, structure
from explorer.charts.chart import Chart
from explorer.charts.patterns import PatternView
from explorer.checks.fitted_profiles import fitted_profiles
from explorer.core.trial import Trial
from explorer.data.describe import patterns as described
from explorer.data.describe.groups import POOLINGS, PatternGroup
from explorer.data.describe.stopping import regimen_counts
from explorer.data.describe.structure import little_test
from explorer.ui.figures import StillFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, arrange, box, in_place_of
from explorer.ui.page import Fold, Page
from explorer.views import markup
from explorer.views.counts import baseline_table, pattern_grid, states_table
from explorer.views.leavers import fitted_remark, leavers_sentence
from explorer.views.markup import Html, tag, with_classes
from explorer.words.numbers import p_value

QUICK_CELLS = 20_000
POOLING_HINT = "Neighbouring last visits are pooled, so that each line is the mean of enough subjects."
SCALE_HINT = "Detrended: less the arm's mean at that visit, so that only differences remain. Standardised: that in SDs."
ISOLATING_HINT = "Show one pattern across the page. A click on its line or its panel does the same."


def _need(host: Host, make: Callable[..., Any], *choices: object) -> Answer[Any]:
    """What ``make`` gives for the trial and these choices."""
    trial = host.state.as_read
    return host.jobs.need(
        f"patterns {make.__name__}", (trial, choices), lambda _: make(trial, *choices), now=trial.y.size < QUICK_CELLS
    )


class _Described(Page):
    """A figure that depends on the trial alone."""

    def __init__(self, host: Host, make: Callable[[Trial], Chart], classes: str = "card tall") -> None:
        super().__init__(host)
        self._make = make
        self._figure = StillFigure(host, classes)
        self.layout = self._figure.layout

    def refresh(self) -> None:
        self._figure.answer(_need(self.host, self._make))


class PatternChoices(Page):
    """How the patterns are shown, which is kept in ``view``."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.view = PatternView()
        self._pooling = Menu(host, "Groups", self._pool, POOLING_HINT, "inline")
        self._scale = Menu(host, "Outcomes", self._rescale, SCALE_HINT, "inline")
        self._isolated = Chips(host, "Isolate a pattern", self._isolate, ISOLATING_HINT, "uncaptioned")
        self.layout = box("line", self._pooling, self._scale, self._isolated)

    def _pool(self, pooling: str) -> None:
        self.view = self.view._replace(pooling=pooling, isolated=None)

    def _rescale(self, scale: str) -> None:
        self.view = self.view._replace(scale=scale)

    def _isolate(self, ticked: list[str]) -> None:
        self.view = self.view._replace(isolated=ticked[-1] if ticked else None)

    def tap(self, chart: Chart, x: float, y: float) -> None:
        """A click on a group isolates it. One on that group again, or on nothing, brings back the rest."""
        name = patterns.group_at(chart, self.view.groups(self.state.as_read), x, y)
        self._isolate([name] if name and name != self.view.isolated else [])

    def refresh(self) -> None:
        trial, view = self.state.as_read, self.view
        self._pooling.present(POOLINGS, view.pooling)
        self._scale.present(described.SCALES, view.scale)
        names = [group.name for group in view.groups(trial)]
        self._isolated.present(
            names, [name for name in names if name == view.isolated], dict.fromkeys(names, ISOLATING_HINT)
        )


class PatternsPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        trial = self.state.as_read
        self._choices = PatternChoices(host)
        by_pattern: list[Callable[..., Chart]] = [patterns.pattern_means, patterns.individuals]
        if trial.levels:
            by_pattern.insert(0 if trial.family.is_graded else 1, patterns.category_shares)
        retention = StillFigure(host, "card tall")
        main = StillFigure(host, "card tall wide", self._choices.tap)
        rest = [StillFigure(host, "card tall", self._choices.tap) for _ in by_pattern[1:]]
        self._makers: list[Callable[..., Chart]] = [patterns.retention, *by_pattern]
        self._figures: list[StillFigure] = [retention, main, *rest]
        folds = [Fold(host, "Variance, correlation and Little's test", Structure, "card")]
        if len(self.state.engine.whole.visits) > 1:
            folds.insert(0, Fold(host, "Fitted profiles, complete and incomplete", Fitted, "card"))
        self._summary = Markup()
        self._tables = Markup()
        self._reasons = Markup()
        states: list[Page] = []
        if trial.stop is not None:
            states = [_Described(host, stopping.states), Fold(host, "These counts as a table", StatesTable)]
        if trial.family.is_graded and len(trial.arms) > 1:
            states.insert(0, _Described(host, categories.seen_by_arm))
        self._parts = [*states, *folds]
        first = box("fill", self._summary, self._choices, box("row grow", retention, main), self._tables)
        self.layout = box("content", first, *states, self._reasons, *rest, *folds)

    def _table(self, title: str, make: Callable[..., Html], *choices: object) -> Html:
        answer = _need(self.host, make, *choices)
        card = with_classes("section.card", stale=answer.stale and answer.value is not None)
        return tag(card, tag("h3", title), in_place_of(answer) or answer.value)

    def _visits_in_use(self) -> Html:
        whole, trial = self.state.engine.whole, self.state.as_read
        if trial.visits == whole.visits:
            return Html()
        return tag(
            "p.in-force",
            f"Only these of the {len(whole.visits)} visits are in use: {', '.join(trial.titles_of_visits)}. With them "
            f"all, {whole.left[:, -1].sum():,} left. “Visits used”, under Estimates, changes this.",
        )

    def _summary_of(self, trial: Trial) -> str:
        left, gaps = trial.left[:, -1].sum(), trial.gaps.any(axis=1).sum()
        summary = f"{left:,} of {len(trial.y):,} subjects ({left / len(trial.y):.0%}) left before the last visit"
        summary += f"; {gaps:,} missed a visit and returned." if gaps else "."
        others = {"died": trial.dead[:, -1].sum(), "are still in the trial": trial.not_due[:, -1].sum()}
        summary += "".join(f" Another {count:,} {what}." for what, count in others.items() if count)
        if trial.stop is not None:
            off, seen = trial.off[:, -1], trial.seen[:, -1]
            summary += f" {off.sum():,} stopped treatment, of whom {(off & seen).sum():,} were still seen at the end."
        return summary

    def refresh(self) -> None:
        trial, view = self.state.as_read, self._choices.view
        group = view.group(trial)
        self._choices.refresh()
        differed = _need(self.host, leavers_sentence, None if group and group.completes(trial) else group)
        self._summary.write(
            tag("div", tag("h2", self._summary_of(trial)), tag("p.differed", differed.value)), self._visits_in_use()
        )
        for make, figure in zip(self._makers, self._figures, strict=True):
            is_scaled = make in (patterns.pattern_means, patterns.individuals)
            figure.answer(_need(self.host, make, view if is_scaled else view._replace(scale="measured")))
        of = f": {group.name}" if group else ""
        tables = [
            self._table(f"Patterns{of}", pattern_grid, group),
            self._table("Completers and leavers at baseline", baseline_table, group),
        ]
        self._tables.write(tag("div.row", tables))
        more = []
        if trial.reasons:
            title = "Reasons for leaving" if trial.stop is None else "Reasons"
            more.append(self._table(title + of, _reasons, group))
        if trial.taken:
            more.append(self._table("Treatment taken" + (", by everyone" if group else ""), _regimens))
        self._reasons.write(more and tag("div.row", more))
        for part in self._parts:
            part.refresh()


class StatesTable(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._table = Markup()
        self.layout = box("card", self._table)

    def refresh(self) -> None:
        self._table.write(states_table(self.state.as_read))


class Fitted(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._figure = StillFigure(host, "tall")
        self._remark = Markup()
        self.layout = box("stack", self._remark, self._figure)

    def refresh(self) -> None:
        trial = self.state.as_read
        self._remark.write(tag("p.quiet", fitted_remark(trial)))
        self._figure.answer(self.jobs.need("fitted", trial, lambda _: patterns.fitted(trial, fitted_profiles(trial))))


class Structure(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        makers = (structure.variance_function, structure.variogram, structure.scatter_matrix)
        self._figures = [_Described(host, make, "tall") for make in makers]
        self._row = box("row")
        self._test = Markup()
        self.layout = box("stack", self._row, self._test)

    def refresh(self) -> None:
        figures = self._figures if len(self.state.as_read.visits) > 1 else self._figures[:1]
        for figure in figures:
            figure.refresh()
        arrange(self._row, figures)
        answer = _need(self.host, _littles_test)
        self._test.write(in_place_of(answer) or tag(with_classes("div", stale=answer.stale), answer.value))


def _littles_test(trial: Trial) -> Html:
    test = little_test(trial)
    found = "evidence that leaving depends on what was seen" if test.p < 0.05 else "no clear evidence against MCAR"
    p = p_value(test.p) if test.p < 0.001 else f"= {p_value(test.p)}"
    limit = (
        "It cannot show that MCAR holds, and says nothing about MAR against MNAR, which differ only in what was not "
        "seen."
    )
    return tag("p", tag("b", f"Little's test: χ²({test.df}) = {test.statistic:.1f}, p {p}, {found}. "), limit)


def _regimens(trial: Trial) -> Html:
    return markup.table(regimen_counts(trial))


def _reasons(trial: Trial, group: PatternGroup | None) -> Html:
    counts = described.reasons(trial, True if group is None else group.members(trial))
    return markup.table(counts) if len(counts) else tag("p.quiet", "None of them has one.")
