"""The jobs and the picture that the Sensitivity page's tabs share."""

from dataclasses import replace
from functools import partial

from explorer.core.errors import counted
from explorer.engine.user_setup import UserSetup, with_shift
from explorer.methods.registry import METHODS
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.jobs import Answer
from explorer.ui.layout import in_place_of
from explorer.views import shift_views
from explorer.views.markup import tag

QUICK_CELLS = 50_000


def is_quick(host: Host, setup: UserSetup) -> bool:
    """Whether a change of shift is only arithmetic, so that it can be drawn in the same breath."""
    trial = host.state.trial
    shifted = with_shift(setup.spec, (trial.arms[0],), 1.0)
    return trial.y.size < QUICK_CELLS and host.state.engine.instant(METHODS[setup.method], shifted)


def need_tipping(host: Host, setup: UserSetup) -> Answer[shift_views.Tipping]:
    unshifted = shift_views.without_shift(setup, setup.group_in(host.state.trial))
    held = replace(unshifted, pinned=(), important=None, outcome=None, units=None, arm_titles=())
    return host.jobs.need(
        "tipping", held, partial(shift_views.tipping, host.state.engine, held), now=is_quick(host, held)
    )


def draw_assumption(host: Host, figure: MovingFigure, setup: UserSetup, reach: float) -> None:
    """Show what the setup assumes about those who left, and say if that takes them beyond the outcome's range."""
    engine, bounds = host.state.engine, host.state.trial.bounds
    key = (setup.spec, setup.method, reach)
    answer = host.jobs.need(
        "picture", key, lambda _: shift_views.assumption_chart(engine, setup, reach), now=is_quick(host, setup)
    )
    if answer.value is None or answer.error:
        figure.say(in_place_of(answer))
        return
    chart, table = answer.value
    outside = table.groupby(["arm", "last"])["outside"].max().sum()
    remark = None
    if outside and bounds:
        words = f"This takes {counted(outside, 'subject')} beyond the possible range, {bounds[0]:g} to {bounds[1]:g}."
        remark = tag("span.problem", "⚠ ", words, role="status")
    figure.present(chart, answer.stale, remark)
