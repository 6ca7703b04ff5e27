"""A lesson's words, from a Markdown file that a lecturer can edit. A mistake in it is refused with its line."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

from explorer.core.errors import DataError, unknown
from explorer.views.markup import Html, tag

FOLDER = Path(__file__).with_name("texts")
HEADINGS = ("Question", "Background", "Setup", "Predict", "Takeaway", "Exercise")
CHOICE = re.compile(r"[-*] +\[([ xX])\] +(.+?) +:: +(.+)")
# Raw HTML stays text, and images are off, since they could reach outside the machine.
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).disable("image")


class Section(NamedTuple):
    """``line`` is its heading's."""

    heading: str
    line: int
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """Those that are not blank, with their numbers."""
        numbered = enumerate(self.text.split("\n"), self.line + 1)
        return ((number, line.strip()) for number, line in numbered if line.strip())


class Choice(NamedTuple):
    written: str
    is_right: bool
    why: Html

    @property
    def text(self) -> Html:
        return _inline(self.written)


class Quiz(NamedTuple):
    question: Html
    choices: list[Choice]


class LessonText(NamedTuple):
    file: str
    title: str
    sections: list[Section]

    def mistake(self, line: int, what: object) -> DataError:
        return DataError(f"{self.file}, line {line}: {what}")

    def find(self, heading: str) -> Section | None:
        return next((section for section in self.sections if section.heading == heading), None)

    def section(self, heading: str, values: Mapping[str, str] | None = None) -> Html:
        """With ``values``, each {name} in the section becomes its number."""
        if (found := self.find(heading)) is None:
            raise DataError(f"{self.file} has no section '## {heading}'. Add it.")
        html = _MARKDOWN.render(found.text)
        if values is None:
            return Html(html)
        for number, line in found.lines():
            if others := [name for name in re.findall(r"\{(\w+)\}", line) if name not in values]:
                raise self.mistake(number, unknown("number called", others[0], values))
        return Html(re.sub(r"\{(\w+)\}", lambda name: tag("b", values[name[1]], data_value=name[1]), html))

    def quizzes(self, heading: str) -> list[Quiz]:
        """Those of each "Predict" or "Exercise" section."""
        return [self._quiz(section) for section in self.sections if section.heading == heading]

    def _quiz(self, section: Section) -> Quiz:
        question, choices = [], []
        for number, line in section.lines():
            if found := CHOICE.fullmatch(line):
                choices.append(Choice(found[2], found[1] != " ", _inline(found[3])))
            elif choices or line.startswith(("- ", "* ")):
                raise self.mistake(
                    number, "Write each choice on one line, as '- [ ] The answer :: Why it is right or wrong'."
                )
            else:
                question.append(line)
        if not question or len(choices) < 2 or sum(choice.is_right for choice in choices) != 1:
            raise self.mistake(section.line, "Give a question and two or more choices, of which one is marked [x].")
        return Quiz(_inline(" ".join(question)), choices)


def _inline(text: str) -> Html:
    return Html(_MARKDOWN.renderInline(text))


def lesson_text(name: str, folder: Path | None) -> LessonText:
    """The lecturer's own version if there is one. It is read afresh, so an edit shows at once."""
    path = folder / f"{name}.md" if folder and (folder / f"{name}.md").is_file() else FOLDER / f"{name}.md"
    lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
    starts = [at for at, line in enumerate(lines) if re.match(r"## +\S", line)]
    sections = [
        Section(lines[at][2:].strip(), at + 1, "\n".join(lines[at + 1 : end]))
        for at, end in zip(starts, [*starts[1:], len(lines)], strict=False)
    ]
    title = next((line.lstrip("# ").strip() for line in lines[: min(starts, default=len(lines))] if line.strip()), name)
    text = LessonText(path.name, title, sections)
    for position, (heading, line, _) in enumerate(sections):
        if heading not in HEADINGS and not heading.startswith("Takeaway: "):
            raise text.mistake(line, unknown("heading", heading, HEADINGS))
        if heading != "Exercise" and heading in [earlier.heading for earlier in sections[:position]]:
            raise text.mistake(line, f"There is already a section '## {heading}'. Keep one.")
    return text
