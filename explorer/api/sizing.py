"""`sample_size`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Unpack

from explorer.api.argument_types import Label, SizingArguments
from explorer.api.arguments import takes
from explorer.core.errors import OptionError, unknown
from explorer.core.options import KEEP, Arguments
from explorer.core.sizing import SETTINGS, Sizing
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.result.result import Result
from explorer.result.sample_size import SampleSize
from explorer.sizing.next_trial import NextTrial
from explorer.sizing.sized import Sized, pilot_in


@takes(SETTINGS, left_out=KEEP)
def sample_size(
    pilot: Trial | Result | None = None,
    *,
    adjust: str | Iterable[str] | None = KEEP,
    responder: str | None = KEEP,
    arm: Label | None = None,
    **settings: Unpack[SizingArguments],
) -> SampleSize:
    """The size that the next trial needs, or the power of a size, given its dropout and what its analysis will assume.

    A setting that is left at KEEP is as a reopened analysis has it, or else at its default. The power is 0.9 and the
    level 0.95 unless they are given. ``retention`` and ``shift`` may also map each arm's name to its own value.

    Parameters
    ----------
    pilot
        A trial, whose covariance and retention are used; or a result, whose outcome and covariates are too. With none,
        give ``retention``, and ``sd``, ``risk`` or ``rate``.
    adjust
        The pilot's covariates that the next trial will adjust for, besides the baseline.
    responder
        A rule, as in `analyse`, that makes the pilot's outcome a yes or no.
    arm
        The pilot's arm that the treated arm will be like; by default the first after the reference.
    ...
        The other arguments are the settings.

    Returns
    -------
    SampleSize
        It has ``per_arm``, ``power``, ``table``, ``paragraph``, ``plot()`` and ``simulate()``.

    Examples
    --------
    >>> import explorer
    >>> size = explorer.sample_size(difference=0.5, sd=1, correlation=0.25, retention=[1, 0.9, 0.8, 0.7], power=0.8)
    >>> size.per_arm
    89
    >>> size.table[["analysis", "large_sample"]].round(2).iloc[2:3]
                analysis  large_sample
    2  Missing at random         86.99
    """
    options = {name: value for name, value in (("adjust", adjust), ("responder", responder)) if value is not KEEP}
    if pilot is None:
        if options or arm is not None:
            raise OptionError("adjust, responder and arm are about a pilot. Give one, or leave them out.")
        return SampleSize(Sized(NextTrial.of(Sizing().changed(**_by_arm(dict(settings), ())), None)))
    engine, setup = (pilot._engine, pilot._setup) if isinstance(pilot, Result) else (Engine(pilot), UserSetup())
    setup, arms = replace(setup, spec=setup.spec.changed(**options)), engine.whole.arms
    if arm is not None:
        if str(arm) not in arms[1:]:
            raise OptionError(unknown("treated arm", arm, arms[1:]))
        setup = replace(setup, contrast=f"{arm} - {arms[0]}")
    compared = tuple(arms[position] for position in setup.compared(engine.whole).arms)
    setup = replace(setup, sizing=setup.sizing.changed(**_by_arm(dict(settings), compared)))
    return SampleSize(Sized(NextTrial.of(setup.sizing, pilot_in(engine, setup))))


def _by_arm(settings: Arguments, arms: tuple[str, ...]) -> Arguments:
    """The settings with each mapping by arm spelt out."""
    prefixes = {"control": "control_", "treated": ""} | dict(zip(arms, ("control_", ""), strict=False))
    for name in ("retention", "shift"):
        if isinstance(by_arm := settings.get(name), Mapping):
            if strange := [arm for arm in map(str, by_arm) if arm not in prefixes]:
                raise OptionError(unknown("arm", strange[0], prefixes))
            if name == "retention" and len(by_arm) != 2:
                raise OptionError("Give the retention of both arms, or one value for the two.")
            del settings[name]
            settings |= {prefixes[str(arm)] + name: value for arm, value in by_arm.items()}
    return settings
