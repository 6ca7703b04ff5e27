"""Put a measured table into its place in the docs, so that each figure stands once and is never typed by hand."""

import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"
RESULTS = Path(__file__).resolve().parent / "results"  # For tables that are too long for the manual.


def markdown(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    names = list(header)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [names, ["---"] * len(names), *rows])


def publish(page: str | Path, name: str, text: str, write: bool) -> None:
    """Print the text and, if asked, put it between the page's <!-- name --> and <!-- end --> marks."""
    print(f"\n{text}\n", flush=True)
    if write:
        path = DOCS / page
        pattern = re.compile(f"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.S)
        updated, count = pattern.subn(lambda found: f"{found[1]}{text}\n{found[2]}", path.read_text(encoding="utf-8"))
        if count != 1:
            raise SystemExit(f"{page} has no place marked {name!r}.")
        path.write_text(updated, encoding="utf-8")
