"""What was last done on each file, so that a mended copy of it, or a return to it, finds that work again."""

from dataclasses import dataclass, replace

from explorer.core.errors import ExplorerError
from explorer.core.trial import Trial
from explorer.data.doubts import Question
from explorer.data.roles import ROLES
from explorer.engine.user_setup import UserSetup
from explorer.ui.source import Source


@dataclass(frozen=True)
class Earlier:
    """The work last done on a file, how the file was read, and the trial that this gave."""

    setup: UserSetup
    source: Source | None
    trial: Trial


def name_of(trial: Trial) -> str:
    """What a trial's work is kept under."""
    return trial.bundled or " ".join(trial.files[:1])


def like_the_one_before(new: Source, before: Source) -> tuple[Source, str]:
    """A new file with the roles that were given to one of the same name or columns, and a notice that says so."""
    assert new.file and before.file
    if not (before.given or before.subjects) or not (new.file.name == before.file.name or _has_columns_of(new, before)):
        return new, ""
    whole = replace(new, given=before.given, subjects=before.subjects)
    fewer = [replace(whole, given={n: role for n, role in whole.given.items() if n != name}) for name in whole.given]
    # If nothing helps, the fault is the file's own, and the roles wait for the next copy.
    kept = next(filter(_fits, [whole, *fewer, replace(whole, given={}), new]), whole)
    said = []
    if kept.given or kept.subjects:
        said.append(f"Kept from {before.file.name}: {', '.join(_labels(kept))}.")
    if lost := [label for label in _labels(whole) if label not in _labels(kept)]:
        said.append(f"These do not fit the new file, and were reset: {', '.join(lost)}.")
    return kept, " ".join(said)


def _has_columns_of(new: Source, before: Source) -> bool:
    try:
        return set(replace(new, given=before.given).table().columns) == set(before.table().columns)
    except ExplorerError:
        return False


def _fits(source: Source) -> bool:
    try:
        source.trial()
    except ExplorerError as error:
        return isinstance(error, Question) and bool(error.answers)
    return True


def _labels(source: Source) -> list[str]:
    return [ROLES[name].label for name in source.given] + ([source.subjects.name] if source.subjects else [])
