"""Make a report in the format that a file's name asks for."""

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from explorer.core.errors import OptionError
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.report.paper.contents import contents
from explorer.saved.outcomes import Opened

# Each writer's module, by suffix. They are imported when used, since the Office libraries would slow every start.
WRITERS = {".html": "page", ".docx": "word", ".pptx": "slides"}
# Word and PowerPoint take minutes to lay out a table much longer than this.
MOST_LISTED = 2000


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The one of `WRITERS` that a path asks for. A name with no suffix gets HTML."""
    suffix = Path(path).suffix.lower()
    if suffix in ("", ".htm"):
        return ".html"
    if suffix not in WRITERS:
        pdf = " For a PDF, print any of them." if suffix == ".pdf" else ""
        raise OptionError(f"A report cannot be written as {suffix}. End its name with .html, .docx or .pptx.{pdf}")
    return suffix


def report(
    engine: Engine, setup: UserSetup, suffix: str, patient_data: bool = False, secondary: Sequence[Opened] = ()
) -> bytes:
    """The whole file. Without ``patient_data`` it shows no subject, nor the outcomes of any very small group."""
    subjects = len(engine.whole.y)
    if patient_data and suffix != ".html" and subjects > MOST_LISTED:
        raise OptionError(
            f"A {suffix} report can list up to {MOST_LISTED:,} subjects, and this trial has {subjects:,}. Leave out "
            "the patient-level data, or write the report as .html."
        )
    document = contents(engine, setup, patient_data, secondary, slider=suffix == ".html").fit_to_print()
    return bytes(import_module(f"explorer.report.formats.{WRITERS[suffix]}").write(document))
