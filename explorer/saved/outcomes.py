"""Put an outcome aside with its settings, and take it up again."""

from dataclasses import replace
from typing import NamedTuple

from explorer.core.errors import DataError, ExplorerError
from explorer.core.options import Arguments
from explorer.core.trial import Trial
from explorer.data.other_outcomes import own_roles, roles_for
from explorer.data.rare_cells import with_tags
from explorer.engine.engine import Engine
from explorer.engine.user_setup import OtherOutcome, UserSetup
from explorer.saved.relabelling import tagged, untagged
from explorer.saved.rereading import Reader
from explorer.sensitivity.another_trial import plan_on


class Opened(NamedTuple):
    engine: Engine
    setup: UserSetup


def put_aside(name: str, picking: Arguments, trial: Trial, setup: UserSetup) -> OtherOutcome:
    """``picking`` are the roles that pick this outcome out of the file."""
    _, own = tagged(trial, replace(setup, others=(), since_saved=()))
    return OtherOutcome(name, with_tags(own_roles(trial, picking), trial), own)


def other_outcomes(trial: Trial, setup: UserSetup, read: Reader) -> list[Opened]:
    """Each of the setup's other outcomes, under its own settings or else under this one's plan."""
    found = []
    for other in setup.others:
        try:
            engine = Engine(read(roles_for(trial, other.roles)))
        except ExplorerError as error:
            raise DataError(error.note.headed(f"The outcome {other.name} could not be read")) from None
        if other.setup is None:
            found.append(Opened(engine, plan_on(engine, setup, trial)))
        else:
            found.append(Opened(engine, plan_on(engine, untagged(engine.whole, other.setup), engine.whole)))
    return found
