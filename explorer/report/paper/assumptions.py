"""The methods paragraphs, with every warning and remark on the analysis."""

from explorer.core.note import Note
from explorer.report.document import Block, Bullets, Heading, Paragraph
from explorer.report.paper.methods_text import methods_text, secondary_text
from explorer.report.paper.references import references_in
from explorer.report.paper.reported import Reported, in_words
from explorer.views.disagreement import explanation
from explorer.views.tables import ResultTables, method_notes

MISSING_AT_RANDOM = (
    "“Missing at random” means that those who left would have gone on like those who stayed and were alike in all that "
    "the models hold. The data cannot show whether that, or any other assumption about them, is true."
)


def warnings_of(reported: Reported) -> list[str]:
    """Those on the reading of the file, on every method, and on each one."""
    found = [reported.say(note) for note in _notes(reported) if note.is_serious]
    if explained := explanation(reported.engine, reported.setup, titles=reported.narrator.titles):
        found.append(in_words(f"{explained.finding} See under Results."))
    return found


def _remarks(reported: Reported) -> list[str]:
    """All else that `Result` says, such as the options that did not act on a method. The methods give the margin."""
    return [reported.say(note) for note in _notes(reported) if not note.is_serious and note.code != "margin"]


def _notes(reported: Reported) -> list[Note]:
    general = ResultTables(reported.engine, reported.spec, reported.described)._notes()
    return [*reported.setup.since_saved, *general, *method_notes(reported.narrator.trial, reported.described)]


def blocks(reported: Reported, others: list[tuple[str, Reported]]) -> list[Block]:
    """``others`` are the secondary analyses, each with its name."""
    paragraphs = methods_text(reported)
    warnings, remarks = warnings_of(reported), _remarks(reported)
    for name, other in others:
        paragraphs.append(f"{name}. {secondary_text(other, paragraphs)}")
        general = ResultTables(other.engine, other.spec, [other.main])._notes()
        notes = [*other.setup.since_saved, *general, *method_notes(other.narrator.trial, [other.main])]
        warnings += [
            f"{name}: {said}" for note in notes if note.is_serious and (said := other.say(note)) not in warnings
        ]
    found: list[Block] = [Paragraph(MISSING_AT_RANDOM)] if reported.plan.trial.left.any() else []
    found += [Heading("Statistical methods"), *map(Paragraph, paragraphs)]
    found += [Heading("Warnings"), Bullets(warnings) if warnings else Paragraph("None.")]
    if remarks:
        found += [Heading("Remarks"), Bullets(remarks)]
    if references := references_in(" ".join(paragraphs)):
        found += [Heading("References"), Bullets(references)]
    return found
