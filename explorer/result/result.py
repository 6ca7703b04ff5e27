"""The result that users get: an analysis's tables, with its figures and files."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from explorer.core.errors import OptionError, unknown
from explorer.core.note import Level, Note, Spelling
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.importance import Important
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import method_of
from explorer.models.estimands import AVERAGE
from explorer.report.belief_form import belief_form
from explorer.report.report import report, suffix_of
from explorer.result.code import code
from explorer.result.figures import check_focus, figure, figure_named
from explorer.result.text_table import text_table, wrapped
from explorer.saved import analysis_file as saved
from explorer.saved.outcomes import Opened, other_outcomes
from explorer.saved.rereading import Reader
from explorer.saved.writing import check_analysis_path, check_page_path, check_report_path, write_atomically
from explorer.sensitivity.another_trial import plan_on
from explorer.views import estimate_views, markup
from explorer.views.disagreement import explanation
from explorer.views.forest import forest_table
from explorer.views.tables import ResultTables, method_notes
from explorer.words.titles import effect_label, when


def write_form(engine: Engine, setup: UserSetup, path: str | os.PathLike[str]) -> None:
    """It needs no result, so none is computed."""
    check_page_path(path, engine.whole)
    setup.check_scale()
    write_atomically(path, belief_form(engine, setup))


class Result(ResultTables):
    """An analysis of a trial. Make one with `analyse` or `reopen`.

    Start with ``table``, and read its ``note`` column and ``notes``.
    """

    def __init__(self, engine: Engine, setup: UserSetup, read: Reader | None = None) -> None:
        setup.check_scale()
        for pinned in setup.pinned:
            pinned.check(engine, setup.spec)
        for opinion in setup.opinions:
            engine.check(opinion.under(setup.spec))
        super().__init__(engine, setup.spec, list(map(setup.for_the_room, engine.run(setup.spec))))
        self._setup = setup
        self._read = read

    def _notes(self) -> list[Note]:
        return [*self._setup.since_saved, *super()._notes()]

    @property
    def scenarios(self) -> pd.DataFrame:
        """`table` for each named scenario, with the name in the column ``scenario``."""
        tables = {}
        for pinned in self._setup.pinned:
            engine, spec = self._engine.among(pinned.where), pinned.under(self._spec)
            tables[pinned.name] = ResultTables(engine, spec, engine.run(spec)).table
        return pd.concat(tables or {"": self.table[:0]}, names=["scenario"]).reset_index(0).reset_index(drop=True)

    def on(self, trial: Trial, **options: Any) -> "Result":
        """The same plan on another outcome, or on a later cut of the data.

        What was in the old outcome's units, or does not fit, is reset, and ``notes`` names it. Any options are those of
        `analyse`, and go on top, as ``better="higher"`` does for an outcome that runs the other way.
        """
        engine = Engine(trial)
        setup = plan_on(engine, self._setup, self._engine.whole)
        setup = replace(setup, spec=setup.spec.changed(**options))
        return Result(engine, setup.led_anew(engine.trial(setup.spec), options))

    @cached_property
    def secondary(self) -> list["Result"]:
        """The other outcomes that a saved analysis holds. They go into its report."""
        if self._setup.others and self._read is None:
            raise OptionError("This analysis has other outcomes, which need its file. Reopen it with that as its data.")
        opened = other_outcomes(self._engine.whole, self._setup, self._read) if self._read else []
        return [Result(*one) for one in opened]

    @cached_property
    def disagreement(self) -> str | None:
        """Why the methods that are valid under MAR differ by more than chance; None if they do not.

        Every contrast is checked, at the last visit or the one that the app had in focus.
        """
        found = explanation(self._engine, self._setup)
        return None if found is None else str(found)

    def plot(
        self, name: str = "forest", *, visit: object = None, contrast: str | None = None, method: str | None = None
    ) -> Any:
        """One of the app's figures, as a HoloViews object.

        Parameters
        ----------
        name
            Such as "forest", "patterns", "balance" or "tipping_curve". An unknown name's error lists them all.
        visit
            The visit's label, or "average"; the last by default.
        contrast
            As in the table; the first by default.
        method
            The id of the method, for the figures that show only one; the primary one by default.
        """
        from explorer.charts.backends.notebook import allow_display
        from explorer.charts.backends.overlay import to_holoviews

        setup, focus = self._setup, figure_named(name).focus
        if contrast is not None:
            if contrast not in (names := estimate_views.contrasts_of(self._estimates)):
                raise OptionError(unknown("contrast", contrast, names))
            setup = replace(setup, contrast=contrast)
        if visit == AVERAGE and self._spec.average:
            setup = replace(setup, visit=AVERAGE)
        elif visit is not None:
            setup = replace(setup, visit=self.trial.visits[self.trial.visit_index(visit)])
        if method:
            setup = replace(setup, method=method_of(method).id)
        given = {"visit": visit, "contrast": contrast, "method": method}
        asked = [argument for argument, value in given.items() if value is not None]
        check_focus(name, self.trial, setup, asked)
        chart = figure(name, self._engine, setup)
        if unused := [argument for argument in asked if argument not in focus]:
            warnings.warn(f"Not applied, since '{name}' does not depend on it: {', '.join(unused)}.", stacklevel=2)
        allow_display()
        return to_holoviews(chart)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the roles, the options and the estimates in focus, without the data, to a JSON file.

        `reopen`, the app and the command line read it.
        """
        check_analysis_path(path, self.trial)
        write_atomically(path, saved.dumps(self._engine, self._setup).encode())

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        secondary: "Sequence[Result] | None" = None,
        patient_data: bool = False,
        important_difference: float | None = None,
    ) -> None:
        """Write a report: a plain summary, then the tables, figures and methods of a trial paper.

        Parameters
        ----------
        path
            Its suffix chooses the format: ".html", ".docx" for Word or ".pptx" for PowerPoint.
        secondary
            Results for other outcomes, or other cuts of the data, as `on` gives them. One table and figure compare how
            far dropout threatens each. By default they are those of `secondary`.
        patient_data
            Also list every subject's data.
        important_difference
            The smallest difference that would matter, which is then drawn. It is in the outcome's units; for a yes/no
            outcome, in patients per 100; for a count or a logged outcome, in percent; and under proportional odds, an
            odds ratio.
        """
        suffix = suffix_of(path)
        others = self.secondary if secondary is None else secondary
        if not (isinstance(others, Sequence) and all(isinstance(one, Result) for one in others)):
            raise OptionError("secondary is a list of results, as in [result.on(other_trial)].")
        for one in (self, *others):
            check_report_path(path, one.trial)
        setup = self._setup
        if important_difference is not None:
            setup = replace(setup, important=Important.for_analysis(important_difference, self.trial, self._spec))
        write_atomically(
            path, report(self._engine, setup, suffix, patient_data, [Opened(one._engine, one._setup) for one in others])
        )

    def belief_form(self, path: str | os.PathLike[str]) -> None:
        """Write a short form, as one HTML file, that asks a clinician how those who left did. It holds no result.

        Give the replies to `analyse` as ``beliefs``.
        """
        write_form(self._engine, self._setup, path)

    def code(self) -> str:
        """A Python script that gives this result again, and its tipping point."""
        return code(self._engine.whole, self._setup)

    def _said(self, spelling: Spelling) -> list[str]:
        """How the file was read, and what concerns every method, as a terminal shows them."""
        notes = dict.fromkeys([*self.trial.noted(Level.REMARK, Level.OFFER), *self._notes()])
        return [("Warning: " if note.is_serious else "") + note.text(spelling=spelling) for note in notes]

    def _text(self, width: int, spelling: Spelling) -> str:
        """The estimates as a terminal shows them, and why any differ."""
        text = text_table(self.trial, self._setup, self._estimates, width, spelling)
        if self.disagreement:
            about = when(self.trial, self._spec, self._setup.is_on_average, self._setup.visit_in(self.trial))
            text += "\n\n" + wrapped(f"Checked {about}: {self.disagreement}", width)
        return text

    def __repr__(self) -> str:
        scale = None
        if self._engine.plan(self._spec).is_ratio:
            scale = f"{effect_label(self.trial, self._spec)}; se is that of its logarithm."
        return "\n".join(
            [
                self._shown.drop(columns="note").to_string(index=False, float_format="{:.4g}".format),
                *filter(None, [scale, self.disagreement]),
                *self.notes,
                *map(str, method_notes(self.trial, self._estimates)),
            ]
        )

    def _repr_html_(self) -> str:
        forest = estimate_views.forest(self.trial, self._setup, self._estimates)
        tag = markup.tag
        style = tag("style", markup.Html(markup.THEME_CSS + markup.FIGURES_CSS))
        parts = [
            tag("b", f"{self.trial.name}: {forest.title}"),
            forest_table(forest),
            self.disagreement and tag("p.disagreement", self.disagreement),
            [tag("p.warning" if note.is_serious else "p.quiet", str(note)) for note in self._notes()],
        ]
        return str(tag("div.explorer", style, parts, style="background:var(--card);padding:8px;max-width:900px"))
