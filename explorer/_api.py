"""The public functions and the result that they return."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis import unseen_outcomes
from explorer.analysis.engine import Engine
from explorer.analysis.result_tables import ResultTables
from explorer.analysis.tipping import ShiftSurface, TippingPoint
from explorer.analysis.user_setup import ASSUMED, PinnedScenario, UserSetup
from explorer.data.assemble import load
from explorer.data.bundled import DEFAULT, dataset
from explorer.data.files import DATA_FRAME
from explorer.data.trial import Trial
from explorer.errors import DataError, OptionError, unknown
from explorer.methods.registry import method_of
from explorer.reporting import markup, saved, views
from explorer.reporting.code import code
from explorer.reporting.export import write_atomically
from explorer.reporting.figures import figure
from explorer.reporting.forest import forest_table
from explorer.reporting.report import report
from explorer.spec import Spec, number

Place = str | os.PathLike[str]


class Result(ResultTables):
    """An analysis of a trial. Make one with `analyse` or `reopen`."""

    def __init__(self, engine: Engine, setup: UserSetup) -> None:
        for pinned in setup.pinned:
            engine.check(pinned.under(setup.spec))
        super().__init__(engine, setup.spec, engine.run(setup.spec))
        self._setup = setup

    @property
    def notes(self) -> list[str]:
        """The warnings and remarks that concern every method."""
        return [*self._setup.corrections, *super().notes]

    @property
    def scenarios(self) -> pd.DataFrame:
        """`table` for each named scenario, with the name in the column ``scenario``."""
        specs = {pinned.name: pinned.under(self._spec) for pinned in self._setup.pinned}
        tables = {name: ResultTables(self._engine, spec, self._engine.run(spec)).table for name, spec in specs.items()}
        return pd.concat(tables or {"": self.table[:0]}, names=["scenario"]).reset_index(0).reset_index(drop=True)

    def plot(
        self, name: str = "forest", *, visit: object = None, contrast: str | None = None, method: str | None = None
    ) -> Any:
        """One of the app's figures as a HoloViews object. An unknown name gives an error that lists them all."""
        from explorer.plots.overlay import to_holoviews

        if contrast is not None and contrast not in (names := views.contrasts_of(self._estimates)):
            raise OptionError(unknown("contrast", contrast, names))
        focus = {
            "visit": None if visit is None else self.trial.visits[self.trial.visit_index(visit)],
            "contrast": contrast,
        }
        focus["method"] = method and method_of(method).id
        return to_holoviews(figure(name, self._engine, replace(self._setup, **{k: v for k, v in focus.items() if v})))  # type: ignore[arg-type]

    def save(self, path: Place) -> None:
        """Write the settings, without the data, to a JSON file that `reopen`, the app and the command line read."""
        write_atomically(path, saved.dumps(self._engine.whole, self._setup).encode())

    def report(self, path: Place, *, patient_data: bool = False) -> None:
        """Write one self-contained HTML file."""
        write_atomically(path, report(self._engine, self._setup, patient_data).encode())

    def code(self) -> str:
        """Python that gives this result again."""
        return code(self._engine.whole, self._setup)

    def __repr__(self) -> str:
        return "\n".join(
            [
                self._shown.drop(columns="note").to_string(index=False, float_format="{:.4g}".format),
                *self.notes,
                *self._method_notes(),
            ]
        )

    def _repr_html_(self) -> str:
        forest, tag = views.forest(self.trial, self._setup, self._estimates), markup.tag
        style = tag("style", markup.Html(markup.STYLE.read_text(encoding="utf-8")))
        warnings = [*self._setup.corrections, *self._engine.warnings(self._spec)]
        parts = [
            tag("b", f"{self.trial.name}: {forest.title}"),
            forest_table(forest),
            [tag("p.warning" if note in warnings else "p.quiet", note) for note in self.notes],
        ]
        return str(tag("div.explorer", style, parts, style="background:var(--card);padding:8px;max-width:900px"))


def _setup(scenarios: Mapping[str, Mapping[str, Any]] | None, options: dict[str, Any]) -> UserSetup:
    pinned = []
    if scenarios is not None and not (
        isinstance(scenarios, Mapping) and all(isinstance(s, Mapping) for s in scenarios.values())
    ):
        raise OptionError("scenarios maps each name to its options, as in {'Worse': {'shift': {'DRUG': 2}}}.")
    for name, given in (scenarios or {}).items():
        if others := [key for key in given if key not in ("method", *ASSUMED)]:
            raise OptionError(unknown("option of a scenario called", others[0], ("method", *ASSUMED)))
        assumed = Spec.of(**{key: value for key, value in given.items() if key != "method"})
        pinned.append(PinnedScenario.of(str(name), method_of(given.get("method", "mi")).id, assumed))
    return UserSetup(Spec.of(**options), tuple(pinned))


def analyse(trial: Trial, *, scenarios: Mapping[str, Mapping[str, Any]] | None = None, **options: Any) -> Result:
    """Run several methods on a trial. A method that fails gives NaN and its reason; the others still answer.

    The commonest options are ``methods`` (ids), ``pi`` and ``y`` (the dropout and outcome models' formulas),
    ``adjust``, ``shift`` (an amount for each arm or reason), ``assumption``, ``estimand``, ``draws`` and ``seed``;
    docs/options.md lists them all. ``scenarios`` names sets of assumptions to compare.
    """
    return Result(Engine(trial), _setup(scenarios, options))


def tipping_point(
    trial: Trial, *, method: str = "mi", arm: str | None = None, visit: object = None, contrast: str | None = None,
    **options: Any,
) -> TippingPoint:  # fmt: skip
    """The nearest shift of one arm's unseen values that changes the conclusion. Takes `analyse`'s options.

    ``arm`` may also be a reason for leaving; by default it is the first arm after the reference. Other shifts in the
    options are held. The conclusion is that of ``contrast`` at ``visit``, against zero or the ``margin``.
    """
    engine = Engine(trial)
    who = UserSetup(contrast=contrast).group_in(trial) if arm is None else str(arm)
    return ShiftSurface(engine, Spec.of(**options), method, [(who,)], contrast, visit).tipping_point()


def tipping_map(
    trial: Trial, shifts: Mapping[str, Any], *, method: str = "mi", visit: object = None, contrast: str | None = None,
    **options: Any,
) -> pd.DataFrame:  # fmt: skip
    """The estimate and conclusion for every combination of shifts, given as a list for each arm or reason.

    It has a ``note`` column if the method has a warning, or did not apply an option.
    """
    if not isinstance(shifts, Mapping) or not shifts:
        raise OptionError("shifts gives a list for each arm or reason, as in {'DRUG': [0, 1, 2], 'PLACEBO': [0, 1]}.")
    axes = [[number("a shift", value) for value in np.ravel(values).tolist()] for values in shifts.values()]
    if not 0 < np.prod([len(axis) for axis in axes], dtype=float) <= 1e6:
        raise OptionError("Give from 1 to 1,000,000 combinations of shifts.")
    surface = ShiftSurface(Engine(trial), Spec.of(**options), method, [(str(who),) for who in shifts], contrast, visit)
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    found = surface.interval(grid)
    table = pd.DataFrame(grid, columns=[f"shift {who}" for who in shifts])
    table[["estimate", "lower", "upper"]] = (np.exp(found) if surface.estimand == "odds_ratio" else found).T
    verdicts = np.array([surface.criterion.verdict(side) for side in (0, 1, -1)], object)
    if surface.compares:
        table["conclusion"] = verdicts[surface.criterion.side(*found[1:])]
    return table.assign(note=surface.note) if surface.note else table


def best_shifts(trial: Trial, *, by: str = "arm", **options: Any) -> pd.DataFrame:
    """The shift for each "arm" or "reason" that best fits the values recovered after dropout."""
    engine, spec = Engine(trial), Spec.of(**options)
    engine.check(spec)
    return unseen_outcomes.best_shifts(engine, spec, by)


def opened(path: Place, data: Any, subjects: Any, changed_data: bool) -> tuple[Trial, UserSetup]:
    place = Path(path).expanduser()
    try:
        with place.open("rb") as file:
            found = saved.loads(file.read(saved.MAX_BYTES + 1), place.name)
    except OSError as error:
        raise DataError(f"{place} could not be opened: {error.strerror}.") from None
    beside = [place.parent / Path(name).name for name in found.files if name != DATA_FRAME]
    if isinstance(data, Trial):
        trial = data
    elif data is None and found.bundled:
        trial = dataset(found.bundled, **found.roles)
    elif data is None and not (beside and found.files[0] != DATA_FRAME and beside[0].is_file()):
        raise DataError(
            f"{place.name} holds no data, and {''.join(found.files[:1]) or 'its trial'} is not beside it. "
            "Give the data too."
        )
    else:
        subjects = beside[-1] if subjects is None and found.files[1:] not in ((), (DATA_FRAME,)) else subjects
        trial = load(beside[0] if data is None else data, subjects=subjects, **found.roles)
    if not changed_data:
        found.check(trial)
    return trial, found.setup_on(trial)


def reopen(path: Place, data: Any = None, *, subjects: Any = None, changed_data: bool = False) -> Result:
    """Run a saved analysis again. ``data`` is a path, a DataFrame or a trial; by default, the file beside it.

    Data that differ from those it was saved with are refused, unless ``changed_data`` says that this is meant.
    """
    trial, setup = opened(path, data, subjects, changed_data)
    return Result(Engine(trial), setup)


def explore(trial: Trial | Result | None = None, **options: Any) -> Any:
    """The app, on a trial with `analyse`'s options, or on a result. By default it opens Beat the Blues.

    It displays inline in a notebook. ``.show()`` opens it in the browser, and ``.result`` is what is on screen.
    """
    from explorer.ui.notebook import Explorer

    if isinstance(trial, Result):
        engine, setup = trial._engine, replace(trial._setup, spec=trial._spec.changed(**options))
    else:
        engine = Engine(dataset(DEFAULT) if trial is None else trial)
        setup = _setup(options.pop("scenarios", None), UserSetup.starting(engine.whole).spec.options() | options)
    engine.check(setup.spec)
    return Explorer(engine.whole, setup, Result)
