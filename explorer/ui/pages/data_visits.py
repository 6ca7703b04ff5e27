"""The Data page's list of visits, which is rearranged with buttons."""

from collections.abc import Callable

import panel as pn

from explorer.core.errors import OptionError
from explorer.core.options import Arguments
from explorer.core.trial import Trial
from explorer.ui.host import Host
from explorer.ui.inputs import Switch, button
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.views.markup import tag


class _Row(pn.viewable.Viewer):
    """One place in the list. It is relabelled as the visits move, so the keyboard's focus is never lost."""

    def __init__(self, host: Host, use: Callable[[str, bool], None], move: Callable[[str, int], None]) -> None:
        super().__init__()
        self._visit = ""
        self._used = Switch(host, "", lambda on: use(self._visit, on), "Use this visit.", "first")
        self._up = button(host, "", lambda: move(self._visit, -1), symbol="↑")
        self._down = button(host, "", lambda: move(self._visit, 1), symbol="↓")
        self._layout = box("item", self._used, self._up, self._down)

    def __panel__(self) -> pn.Column:
        return self._layout

    def present(self, visit: str, order: list[str]) -> None:
        self._visit = visit
        self._used.label = visit
        self._used.tick(visit in order)
        self._up.param.update(label=f"{visit} earlier", disabled=visit not in order[1:])
        self._down.param.update(label=f"{visit} later", disabled=visit not in order[:-1])


class VisitOrder(Page):
    """The follow-up visits in order, and under them those that are left out. They go by the file's own labels."""

    _trial: Trial

    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self._loader = loader
        self._baseline: list[str] = []
        self._order: list[str] = []
        self._rows: list[_Row] = []
        self._caption = Markup()
        self._list = box("visit-order")
        self.layout = box("entry whole", self._caption, self._list)

    def present(self, trial: Trial) -> None:
        self._trial = trial
        self._baseline = [label for label in trial.visits_in_file if label == trial.roles.get("baseline")]
        self._order = [label for label in trial.roles.get("visits", trial.visits) if label not in self._baseline]
        left_out = [label for label in trial.visits_in_file if label not in (*self._baseline, *self._order)]
        listed = [*self._order, *left_out]
        self._rows += [_Row(self.host, self._use, self._move) for _ in listed[len(self._rows) :]]
        for row, label in zip(self._rows, listed, strict=False):
            row.present(label, self._order)
        after = f", after the baseline ({self._baseline[0]})" if self._baseline else ""
        self._caption.write(tag("span.quiet", f"Visit order{after}"))
        arrange(self._list, self._rows[: len(listed)])

    def _move(self, label: str, step: int) -> None:
        order = [other for other in self._order if other != label]
        order.insert(max(self._order.index(label) + step, 0), label)
        self._read_in(order)

    def _use(self, label: str, wanted: bool) -> None:
        order = [other for other in self._order if other != label]
        if wanted:  # It comes back behind the last visit that the file has before it.
            before = self._trial.visits_in_file[: self._trial.visits_in_file.index(label)]
            order.insert(max((place + 1 for place, other in enumerate(order) if other in before), default=0), label)
        elif not order:
            raise OptionError("A trial needs a follow-up visit. Add another before you take this one out.")
        self._read_in(order)

    def _read_in(self, order: list[str]) -> None:
        """Times that were typed stay, in rising order, as long as there is one for each visit."""
        trial, source = self._trial, self._loader.source
        roles: Arguments = {"visits": [*self._baseline, *order]}
        if source and source.given.get("times") and set(order) <= set(trial.visits):
            roles["times"] = sorted(float(trial.times[trial.visits.index(label)]) for label in order)
        self._loader.set_roles(roles)
