"""The sections of a report, in order."""

from collections.abc import Sequence

from explorer.core.origin import DATA_FRAME
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.report.document import Document, Section
from explorer.report.paper import appendix, assumptions, baseline, flow, outcomes, results, sensitivity, summary
from explorer.report.paper.reported import Reported
from explorer.report.paper.trying import trying
from explorer.saved.outcomes import Opened
from explorer.words.printable import abridged


def contents(
    engine: Engine, setup: UserSetup, patient_data: bool, secondary: Sequence[Opened], slider: bool
) -> Document:
    """The whole report. Each place on a ``slider`` takes an analysis, so only a format with one asks for it."""
    fingerprint = engine.as_read(setup.spec).fingerprint
    reported = Reported.to_send(engine, setup, patient_data)
    others = [Reported.to_send(*one, patient_data) for one in secondary]
    sections = [
        Section("In plain words", [*summary.blocks(reported, slider), *(trying(reported) if slider else [])]),
        Section(f"Flow of {reported.named.people}", flow.blocks(reported)),
        Section("Baseline", baseline.blocks(reported)),
        Section("The question", results.question(reported)),
        Section("Results", results.blocks(reported)),
        Section("Sensitivity", sensitivity.blocks(reported)),
        *([Section("All outcomes", outcomes.blocks(reported, others))] if others else []),
        Section("What was assumed", assumptions.blocks(reported, outcomes.labelled([reported, *others])[1:])),
        Section("Appendix", appendix.blocks(reported, fingerprint)),
    ]
    if patient_data:
        sections.append(Section("Patient-level data", appendix.patient_data(reported)))
    [title] = abridged([reported.named.name.replace(DATA_FRAME, "Dropout in the trial")], 150)
    return Document(title, list(filter(None, [reported.named.about, summary.source(reported)])), sections)
