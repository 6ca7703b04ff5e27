"""One set of settings, worked out: the planned analysis beside the usual others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtri

from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.errors import OptionError
from explorer.core.sizing import MOST_PER_ARM
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.sizing.next_trial import NextTrial
from explorer.sizing.pilot import Pilot, pilot_of
from explorer.sizing.populations import Measured
from explorer.sizing.power import Power, complete_case_power, planned_power, power_of

NO_DROPOUT, COMPLETE_CASES = "No dropout", "Complete cases"
MORE_KEPT = 0.05


def pilot_in(engine: Engine, setup: UserSetup) -> Pilot | None:
    """The trial on screen, for the two arms in focus, unless it is to be left aside."""
    if setup.sizing.typed:
        return None
    return pilot_of(engine, setup.spec, setup.compared(engine.trial(setup.spec)).arms)


@dataclass(frozen=True, eq=False)
class Sized:
    trial: NextTrial

    def __post_init__(self) -> None:
        self.trial.check()

    @property
    def planned_name(self) -> str:
        label = ASSUMPTIONS[self.trial.settings.assumption].label
        return f"{label}, with the shift" if any(self.trial.shifts) else label

    @cached_property
    def analyses(self) -> dict[str, Power]:
        trial = self.trial
        usual = ("mar",) if trial.settings.margin else ("mar", "j2r")
        return {
            NO_DROPOUT: power_of(trial.retaining(np.ones(2))),
            COMPLETE_CASES: complete_case_power(trial),
            **{ASSUMPTIONS[name].label: power_of(trial, name) for name in usual},
            self.planned_name: planned_power(trial),
        }

    @property
    def planned(self) -> Power:
        return self.analyses[self.planned_name]

    def shown(self, effect: float) -> float:
        return float(np.exp(effect)) if self.trial.is_ratio else effect

    @property
    def per_arm(self) -> int:
        """The number of controls: as it was given, or as the planned analysis needs."""
        if found := self.trial.settings.per_arm or self.planned.per_arm:
            return found
        what = "a ratio" if self.trial.is_ratio else "a difference"
        expected = f"the analysis expects {what} of {self.shown(self.planned.moments.effect):z.3g}"
        if self.planned.distance > 0:
            raise OptionError(
                f"That power would take over {MOST_PER_ARM:,} an arm, since {expected}. Look for a larger one."
            )
        worthless = "no better than the margin" if self.trial.settings.margin else "no benefit at all"
        raise OptionError(
            f"No size can reach that power: once those who leave are counted, {expected}, which is {worthless}. Keep "
            "more patients, or assume less of them."
        )

    def treated(self, controls: int) -> int:
        return int(np.ceil(controls * self.trial.settings.allocation - 1e-9))

    def total(self, controls: int) -> int:
        return controls + self.treated(controls)

    @property
    def power(self) -> float:
        return float(self.planned.at(self.per_arm))

    def table(self) -> pd.DataFrame:
        rows = [
            (
                name,
                self.shown(one.moments.effect),
                one.per_arm,
                one.per_arm and self.total(one.per_arm),
                one.large_sample,
                float(one.at(self.per_arm)),
            )
            for name, one in self.analyses.items()
        ]
        table = pd.DataFrame(rows, columns=["analysis", "expected", "per_arm", "total", "large_sample", "power"])
        return table.astype({"per_arm": "Int64", "total": "Int64"})

    def keeping_more(self) -> Power | None:
        """With five more in a hundred seen at the last visit; None if that is more than leave."""
        last = self.trial.retention[:, -1]
        return (
            planned_power(self.trial.retaining(np.minimum(last + MORE_KEPT, 1)))
            if last.min() <= 1 - MORE_KEPT
            else None
        )

    def at_limits_of_sd(self) -> dict[float, Power]:
        """At each 95% confidence limit of a pilot's SD, if that is the one in use."""
        trial, pilot = self.trial, self.trial.pilot
        if pilot is None or type(trial.population) is not Measured or trial.settings.sd or pilot.df < 1:
            return {}
        found = {}
        for times in pilot.df / chdtri(pilot.df, [0.025, 0.975]):
            population = replace(trial.population, covariance=times * trial.population.covariance)
            found[population.sd] = planned_power(replace(trial, population=population))
        return found

    @property
    def design_effect(self) -> float:
        """How many times as large clusters make the planned analysis's variance."""
        alone = planned_power(replace(self.trial, clustering=None))
        return self.planned.moments.variance / alone.moments.variance
