"""Where a visitor's trial comes from."""

from dataclasses import dataclass, field, replace
from typing import Any

from explorer.core.options import Arguments
from explorer.core.trial import Trial
from explorer.data.assemble import assemble
from explorer.data.bundled import bundled_trial
from explorer.data.catalogue import file_of
from explorer.data.files import Upload, read_table
from explorer.data.other_outcomes import Outcomes, outcomes_in
from explorer.data.roles import Roles
from explorer.data.table import Table


@dataclass(frozen=True, eq=False)
class Source:
    """A file and the roles that the user gave it. The ``tables`` remember what has been parsed, for all versions."""

    file: Upload | None = None
    bundled: str | None = None
    subjects: Upload | None = None
    given: dict[str, Any] = field(default_factory=dict)
    tables: dict[Any, Table] = field(default_factory=dict)
    subject_tables: dict[Any, Table] = field(default_factory=dict)
    _outcomes: dict[Trial, Outcomes] = field(default_factory=dict, init=False)

    def table(self) -> Table:
        roles = Roles.of(**self.given)
        key = roles.sheet, roles.encoding, tuple(roles.combine or ())
        if key not in self.tables:
            found = read_table(
                file_of(self.bundled) if self.bundled else self.file, roles.sheet, roles.encoding, roles.combine
            )
            self.tables.clear()
            self.tables[key] = found
        return self.tables[key]

    @property
    def _subjects_key(self) -> tuple[Upload | None, str | None]:
        return self.subjects, self.given.get("encoding")

    @property
    def subject_table(self) -> Table | None:
        """The subject-level file's, once it has been read."""
        return self.subject_tables.get(self._subjects_key)

    def outcomes(self, trial: Trial) -> Outcomes:
        """Those of the file that this trial was read from."""
        if self.file and trial not in self._outcomes:
            self._outcomes[trial] = outcomes_in(self.table(), trial)
        return self._outcomes.get(trial, {})

    def trial_with(self, roles: Arguments) -> Trial:
        return replace(self, given=roles).trial()

    def trial(self) -> Trial:
        if self.bundled:
            return bundled_trial(self.bundled, self.given, self.subjects)
        self.read_files()
        return assemble(self.table(), Roles.of(**self.given), self.subject_table)

    def read_files(self) -> None:
        """Read those that have not been read yet."""
        self.table()
        if self.subjects and self.subject_table is None:
            self.subject_tables.clear()
            self.subject_tables[self._subjects_key] = read_table(self.subjects, None, Roles.of(**self.given).encoding)
