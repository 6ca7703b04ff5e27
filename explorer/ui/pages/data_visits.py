"""The Data page's list of visits, which is rearranged with buttons."""

from collections.abc import Callable
from functools import partial

from explorer.data.trial import Trial
from explorer.errors import OptionError
from explorer.reporting.markup import Html, tag
from explorer.ui.controls import Controls


def visit_order(ui: Controls, trial: Trial, choose: Callable[[list[str]], None]) -> Html:
    """The baseline visit, the follow-up visits in order, and those left out. ``choose`` is given each new order."""
    baseline = [label for label in trial.visits_in_file if label == trial.roles.get("baseline")]
    order = [label for label in trial.roles.get("visits", trial.visits) if label not in baseline]

    def swap(position: int) -> None:
        choose([*baseline, *order[:position], order[position + 1], order[position], *order[position + 2 :]])

    def use(label: str, wanted: bool) -> None:
        if not wanted and len(order) == 1:
            raise OptionError("A trial needs a follow-up visit. Add another before you take this one out.")
        # A visit comes back behind the last one that the file has before it.
        before = trial.visits_in_file[: trial.visits_in_file.index(label)]
        rest = [other for other in order if other != label]
        place = max((position + 1 for position, other in enumerate(rest) if other in before), default=0)
        choose([*baseline, *rest[:place], *([label] if wanted else []), *rest[place:]])

    def row(label: str) -> Html:
        box = ui.switch(f"visit {label}", label, label in order, partial(use, label), "Use this visit.")
        if label not in order:
            return tag("li", box, tag("span.quiet", "left out"))
        position = order.index(label)
        up = ui.button(
            f"earlier {label}", "↑", partial(swap, position - 1), disabled=position == 0, aria_label=f"{label} earlier"
        )
        is_last = position == len(order) - 1
        down = ui.button(f"later {label}", "↓", partial(swap, position), disabled=is_last, aria_label=f"{label} later")
        return tag("li", box, up, down)

    left_out = [label for label in trial.visits_in_file if label not in (*baseline, *order)]
    rows = [tag("li", tag("span", label), tag("span.quiet", "baseline")) for label in baseline]
    rows += map(row, [*order, *left_out])
    return tag("div.field.whole", tag("span", "Visit order"), tag("ol.visit-order", rows, aria_label="Visit order"))
