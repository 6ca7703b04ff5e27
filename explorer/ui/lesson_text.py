"""A lesson's words, from a Markdown file that a lecturer can edit."""

import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

from explorer.core.errors import DataError, unknown
from explorer.views.markup import Html, tag

FOLDER = Path(__file__).with_name("lessons")
# Raw HTML stays text, and images are off, since they could reach outside the machine.
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).disable("image")


class LessonText(NamedTuple):
    file: str
    title: str
    sections: dict[str, str]

    def section(self, name: str, values: dict[str, str] | None = None) -> Html:
        """With ``values``, each {name} in the section becomes its number."""
        if name not in self.sections:
            raise DataError(f"{self.file} has no section '## {name}'. Add it.")

        def fill(found: re.Match[str]) -> str:
            assert values is not None
            if found[1] not in values:
                raise DataError(f"{self.file}: {unknown('number called', found[1], values)}")
            return tag("b", values[found[1]], data_value=found[1])

        html = _MARKDOWN.render(self.sections[name])
        return Html(html if values is None else re.sub(r"\{(\w+)\}", fill, html))


def lesson_text(name: str, folder: Path | None) -> LessonText:
    """The lecturer's own version if there is one. It is read afresh, so an edit shows at once."""
    path = folder / f"{name}.md" if folder and (folder / f"{name}.md").is_file() else FOLDER / f"{name}.md"
    head, *parts = re.split(r"^## +(.+?)\s*$", path.read_text(encoding="utf-8-sig", errors="replace"), flags=re.M)
    return LessonText(
        path.name, head.strip().lstrip("# ").split("\n")[0] or name, dict(zip(parts[::2], parts[1::2], strict=True))
    )
