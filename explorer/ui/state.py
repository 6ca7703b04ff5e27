"""One visitor's state. Controls edit a frozen `Work`; a change that does not check is refused and nothing is lost."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import param

from explorer.analysis.engine import Engine
from explorer.analysis.work import Work
from explorer.data.assemble import assemble
from explorer.data.bundled import dataset, file_of
from explorer.data.files import Upload, read_table
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.trial import Trial
from explorer.errors import ExplorerError
from explorer.spec import OPTIONS, Spec


@dataclass(frozen=True, eq=False)
class Source:
    """A file and the roles that the user gave it. ``tables`` remembers what has been parsed, for all versions."""

    file: Upload | None = None
    bundled: str | None = None
    subjects: Upload | None = None
    given: dict[str, Any] = field(default_factory=dict)
    tables: dict[Any, Table] = field(default_factory=dict)

    def table(self) -> Table:
        key = self.given.get("sheet"), self.given.get("encoding")
        if key not in self.tables:
            found = read_table(file_of(self.bundled) if self.bundled else self.file, *key)
            self.tables.clear()
            self.tables[key] = found
        return self.tables[key]

    def trial(self) -> Trial:
        if self.bundled:
            return dataset(self.bundled, **self.given)
        return assemble(self.table(), Roles.of(**self.given), self.subjects and read_table(self.subjects))


@cache
def _shared_engine(name: str) -> Engine:
    return Engine(dataset(name))


def engine_for(trial: Trial) -> Engine:
    """Visitors share the fits of the bundled trials, which are public. Nothing uploaded is ever shared."""
    return _shared_engine(trial.bundled) if trial.bundled and trial is dataset(trial.bundled) else Engine(trial)


def fitting(engine: Engine, work: Work) -> tuple[Work, list[str]]:
    """The work without the options that this trial cannot take, and their names."""

    def passes(spec: Spec) -> bool:
        try:
            engine.check(spec)
        except ExplorerError:
            return False
        return True

    spec, waiting = Spec(), list(work.spec.options())
    if passes(work.spec):
        spec, waiting = work.spec, []
    for _ in range(2):  # Some options depend on others, such as a margin on the direction of benefit.
        for name in list(waiting):
            if passes(trying := replace(spec, **{name: getattr(work.spec, name)})):
                spec = trying
                waiting.remove(name)
    pinned = tuple(one for one in work.pinned if passes(one.under(spec)))
    lost = [OPTIONS[name].metadata["label"] for name in waiting] + [
        one.name for one in work.pinned if one not in pinned
    ]
    return replace(work, spec=spec, pinned=pinned), lost


class State(param.Parameterized):
    engine = param.ClassSelector(class_=Engine, instantiate=False)
    work = param.ClassSelector(class_=Work, instantiate=False)
    source = param.ClassSelector(class_=Source, instantiate=False, doc="None for a trial that came from Python.")
    page = param.String("estimates")
    dark = param.Boolean(False)
    notice = param.String("")
    gesture = param.Integer(0, doc="Counts the user's actions; one drag of a slider is one.")

    @property
    def spec(self) -> Spec:
        return self.work.spec

    @property
    def trial(self) -> Trial:
        return self.engine.trial(self.spec)

    def use(self, spec: Spec) -> None:
        self.engine.check(spec)
        self.work = replace(self.work, spec=spec)

    def change(self, **options: Any) -> None:
        self.use(self.spec.changed(**options))

    def option(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.change(**{name: value})

    def focus(self, name: str) -> Callable[[Any], None]:
        def choose(value: Any) -> None:
            self.work = replace(self.work, **{name: value})

        return choose

    def adopt(self, trial: Trial, source: Source | None, work: Work) -> None:
        engine = self.engine if self.engine and self.engine.whole is trial else engine_for(trial)
        work, lost = fitting(engine, work)
        notice = (
            f"These settings do not fit the trial as it is now read, and were reset: {', '.join(lost)}." if lost else ""
        )
        self.param.update(engine=engine, work=work, source=source, notice=notice)
