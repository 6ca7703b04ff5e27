"""A saved analysis that waits for its files, which may come in any order and under any name."""

from dataclasses import dataclass, field, replace

from explorer.core.origin import DATA_FRAME
from explorer.data.files import Upload
from explorer.saved import analysis_file as saved
from explorer.ui.source import Source


@dataclass(frozen=True)
class Waiting:
    """``text`` is the saved file. ``files`` holds those that have come, by their positions among the analysis's."""

    text: str
    analysis: saved.SavedAnalysis
    files: dict[int, Upload] = field(default_factory=dict)

    @classmethod
    def of(cls, content: bytes | str, name: str) -> "Waiting":
        analysis = saved.loads(content, name)
        return cls(content if isinstance(content, str) else content.decode("utf-8-sig", "replace"), analysis)

    @property
    def _needed(self) -> range:
        return range(1 if self.analysis.bundled else 0, max(len(self.analysis.files), 1))

    @property
    def lacking(self) -> list[int]:
        return [position for position in self._needed if position not in self.files]

    def position_of(self, file: Upload) -> int | None:
        """Which of the analysis's files this is, by its bytes or else by its name."""
        digests = [one.digest for one in self.analysis.files]
        names = [one.name for one in self.analysis.files]
        for known, own in ((digests, file.origin.digest), (names, file.name)):
            if own in known and known.index(own) in self._needed:
                return known.index(own)
        return None

    def with_those_of(self, source: Source | None) -> "Waiting":
        """With any of its files that are already at hand."""
        at_hand = filter(None, [source.file, source.subjects] if source else [])
        found = {position: file for file in at_hand if (position := self.position_of(file)) is not None}
        return replace(self, files=self.files | found)

    def with_file(self, file: Upload) -> "Waiting":
        """A file that it does not know fills the first gap, or else replaces another that it does not know."""
        unknown = [position for position, held in self.files.items() if self.position_of(held) is None]
        position = self.position_of(file)
        if position is None:
            return replace(self, files=self.files | {[*self.lacking, *unknown, *self._needed][0]: file})
        files = self.files | {position: file}
        if position in unknown and self.lacking:  # The one that was there must be the other file.
            files[self.lacking[0]] = self.files[position]
        return replace(self, files=files)

    def sources(self) -> list[Source]:
        """The ways to take the files, likeliest first. If neither of two is known, either may be the main one."""
        main, subjects = self.files.get(0), self.files.get(1)
        source = Source(main, self.analysis.bundled, subjects, self.analysis.roles)
        if main and subjects and self.position_of(main) is None and self.position_of(subjects) is None:
            return [source, Source(subjects, None, main, self.analysis.roles)]
        return [source]

    def request(self) -> str:
        """What the user must still do."""
        names = [self._name(position) for position in self.lacking]
        have = "".join(f" It has {file.name}." for file in self.files.values())
        order = ", one after the other, in either order" if len(names) > 1 else ""
        return f"This analysis needs its data.{have} Upload {' and '.join(names)}{order}."

    def _name(self, position: int) -> str:
        files = self.analysis.files
        if position < len(files) and files[position].name != DATA_FRAME:
            return files[position].name
        return "a file of its subjects" if position else "a file of its outcomes"
