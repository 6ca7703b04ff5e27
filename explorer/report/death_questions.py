"""The three questions about death, side by side."""

from dataclasses import replace
from typing import NamedTuple

from explorer.charts.estimates import Forest
from explorer.core.errors import OptionError
from explorer.core.spec import OPTIONS
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.models.fit_context import Progress
from explorer.report.questions import question
from explorer.views import estimate_views
from explorer.views.markup import Html, join, tag
from explorer.views.small_groups import withheld


class Answered(NamedTuple):
    """``forest`` has one line. If there is none, ``asked`` says why."""

    label: str
    asked: str
    forest: Forest | None

    @property
    def result(self) -> str:
        return self.forest.text(self.forest.rows[0].interval) if self.forest else ""


def side_by_side(
    engine: Engine, setup: UserSetup, progress: Progress | None = None, smallest: int = 1
) -> list[Answered]:
    """By multiple imputation, which answers all three. One that rests on fewer than ``smallest`` is withheld."""
    as_read = engine.as_read(setup.spec)
    setup = replace(setup.comparing(as_read), method="mi")
    found = []
    for name, label in OPTIONS["after_death"].choices.items():
        own = replace(setup, spec=replace(setup.spec, methods=("mi",), after_death=name))
        try:
            estimates = [withheld(engine, own.spec, one, smallest) for one in engine.run(own.spec, progress)]
        except OptionError as error:
            found.append(Answered(label, str(error), None))
        else:
            forest = estimate_views.forest(engine.trial(own.spec), own, estimates)
            found.append(Answered(label, question(as_read, own), forest))
    return found


def markup(answers: list[Answered]) -> Html:
    """A table, since a win probability has no place on the axis of a difference."""
    rows = [
        tag(
            "tr",
            tag("th", one.label, scope="row"),
            tag("td", one.asked),
            tag("td", one.forest and one.forest.axis),
            tag("td.number", tag("b", one.result)),
        )
        for one in answers
    ]
    head = tag("tr", [tag("th", title, scope="col") for title in ("Question", "In words", "Measure", "Estimate")])
    remark = "By multiple imputation. They need not agree: choose by the question, not by the result."
    return join([tag("table.plain.wrapping", tag("thead", head), tag("tbody", rows)), tag("p.quiet", remark)])
