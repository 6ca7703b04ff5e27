"""How far a file has been read, which is what the Data page's controls show."""

from dataclasses import dataclass

from explorer.core.errors import ExplorerError
from explorer.core.trial import Trial
from explorer.data.doubts import Question
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.ui.loading import Loader
from explorer.ui.source import Source

MOST_CHOICES = 300


@dataclass(frozen=True)
class Reading:
    """``table`` is None if the file could not be opened, and ``trial`` if it could not be read.

    ``earlier`` is this file as it was last read. ``roles`` are those in force, or as far as they were settled.
    """

    source: Source
    table: Table | None
    trial: Trial | None
    earlier: Trial | None
    failure: ExplorerError | None
    roles: Roles

    @classmethod
    def of(cls, loader: Loader, source: Source) -> "Reading":
        state = loader.state
        if source.bundled and not source.tables:
            source.table()
        trial = state.engine.whole if loader.draft is None else None
        is_same_file = state.source is not None and state.source.tables is source.tables
        earlier = state.engine.whole if is_same_file else trial
        if trial:
            known = trial.roles
        elif isinstance(loader.failure, Question):
            known = loader.failure.known or source.given
        else:
            before = earlier.roles if earlier else {}
            known = {name: role for name, role in before.items() if name not in ("sheet", "combine")} | source.given
        table = next(iter(source.tables.values()), None)
        return cls(source, table, trial, earlier, loader.failure, Roles.of(**known))

    @property
    def columns(self) -> list[str]:
        """The file's, and then those that its subject-level file adds."""
        if self.table is None:
            return []
        subjects = self.source.subject_table
        return [
            *self.table.columns,
            *(name for name in (subjects.columns if subjects else ()) if not self.table.find(name)),
        ]

    def table_with(self, column: str) -> Table | None:
        """The one of the two files that has this column."""
        return next((one for one in (self.table, self.source.subject_table) if one and one.find(column)), None)

    @property
    def outcome(self) -> list[str]:
        return self.roles.outcome if isinstance(self.roles.outcome, list) else []
