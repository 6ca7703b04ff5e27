"""The answer that `sample_size` gives."""

from functools import cached_property
from typing import Any

import pandas as pd

from explorer.charts.power import power_curves
from explorer.simulation.runner import Simulation, design_of, run_study
from explorer.sizing.checking import scenario_of
from explorer.sizing.sized import Sized
from explorer.views import markup, sizing_text


class SampleSize:
    """How large the next trial must be. Make one with `sample_size`.

    ``per_arm`` is the number in the control arm, ``treated`` that in the other, and ``total`` both. ``power`` is what
    they give the planned analysis.
    """

    def __init__(self, sized: Sized) -> None:
        self._sized = sized
        self.per_arm = sized.per_arm
        self.treated = sized.treated(self.per_arm)
        self.total = sized.total(self.per_arm)
        self.power = sized.power

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for no dropout, complete cases, MAR, jump to reference, and any other analysis that is planned.

        ``expected`` is the difference or ratio that it would find. ``per_arm`` and ``total`` give it the power that is
        wanted, by Student's t. ``large_sample`` is ``per_arm`` by the normal distribution. ``power`` is at this size.
        """
        return self._sized.table()

    @property
    def paragraph(self) -> str:
        """The protocol's text on sample size and missing data, with every assumption."""
        return sizing_text.paragraph(self._sized)

    def plot(self) -> Any:
        """Power against size for each row of the table, as a HoloViews object."""
        from explorer.charts.backends.notebook import allow_display
        from explorer.charts.backends.overlay import to_holoviews

        allow_display()
        return to_holoviews(power_curves(self._sized))

    def simulate(
        self, runs: int = 1000, *, seed: int = 1, workers: int | None = None, progress: bool = False
    ) -> Simulation:
        """Run the planned analysis on so many trials of this size. The study's ``table`` has their ``power``.

        The other arguments are those of `simulate`.
        """
        design = design_of(scenario_of(self._sized.trial, self.total), {}, seed=seed)
        return run_study(design, runs, workers=workers, scheduler=None, journal=None, progress=progress, notes=[])

    def __repr__(self) -> str:
        table = sizing_text.readable_table(self._sized).to_string(index=False)
        return "\n".join([f"{sizing_text.headline(self._sized)}.", table, *sizing_text.remarks(self._sized)])

    def _repr_html_(self) -> str:
        tag, sized = markup.tag, self._sized
        parts = [tag("b", sizing_text.headline(sized)), markup.table(sizing_text.readable_table(sized))]
        return str(tag("div", parts, [tag("p", sentence) for sentence in sizing_text.remarks(sized)]))
