"""`explore`."""

from dataclasses import replace
from typing import Unpack

import explorer
from explorer.api.argument_types import Options, Scenarios
from explorer.api.arguments import takes
from explorer.core.options import KEEP
from explorer.core.spec import OPTIONS
from explorer.core.trial import Trial
from explorer.data.bundled import bundled_trial
from explorer.data.catalogue import DEFAULT
from explorer.engine.engine import Engine
from explorer.engine.scenarios import pinned_scenarios
from explorer.engine.user_setup import UserSetup
from explorer.result.result import Result


@takes(OPTIONS, left_out=KEEP)
def explore(
    trial: Trial | Result | None = None,
    *,
    scenarios: Scenarios | None = KEEP,
    **options: Unpack[Options],
) -> "explorer.Explorer":
    """The app, to display in a notebook, open in the browser, or serve with Panel.

    The options say where its controls start. One that is left at KEEP starts as the result or the bundled trial has
    it, and otherwise at `analyse`'s default. None always means that default.

    Parameters
    ----------
    trial
        A trial, or a result to carry on from; by default, Beat the Blues.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.
    scenarios
        Named sets of assumptions to pin, as in `analyse`.

    Returns
    -------
    Explorer
        It displays in a notebook or a Panel layout, and has a parameter for each option. ``.show()`` opens it in the
        browser, and ``.result`` is what is on screen.

    Examples
    --------
    >>> import explorer
    >>> app = explorer.explore(explorer.dataset("btheb"), methods=["mmrm"], shift={"BtheB": 2})
    >>> print(round(app.result.table.estimate.iloc[-1], 2))
    -0.58
    """
    if isinstance(trial, Result):
        engine = trial._engine
        setup = trial._setup
    else:
        engine = Engine(bundled_trial(DEFAULT) if trial is None else trial)
        setup = UserSetup.starting(engine.whole)
    setup = replace(setup, spec=setup.spec.changed(**options))
    if scenarios is not KEEP:
        setup = replace(setup, pinned=pinned_scenarios(scenarios, setup.spec.primary))
    engine.check(setup.spec)
    setup = setup.led_anew(engine.trial(setup.spec), options)
    return explorer.Explorer(engine.whole, setup)  # Naming the class is what imports Panel.
