"""The sections of a report, in order."""

from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup
from explorer.data.origin import DATA_FRAME
from explorer.plots.printable import abridged
from explorer.reporting.document import Document, Section
from explorer.reporting.paper import appendix, assumptions, baseline, flow, results, sensitivity, summary
from explorer.reporting.paper.reported import Reported
from explorer.reporting.relabelling import anonymous


def contents(engine: Engine, setup: UserSetup, patient_data: bool, slider: bool) -> Document:
    """The whole report. Each place on a ``slider`` takes an analysis, so only a format with one asks for it."""
    fingerprint = engine.as_read(setup.spec).fingerprint
    if not patient_data:
        trial, setup = anonymous(engine.whole, setup)
        engine = engine if trial is engine.whole else Engine(trial)
    reported = Reported(engine, setup, patient_data)
    sections = [
        Section("In plain words", summary.blocks(reported, slider)),
        Section(f"Flow of {reported.named.people}", flow.blocks(reported)),
        Section("Baseline, by completion", baseline.blocks(reported)),
        Section("The question", results.question(reported)),
        Section("Results", results.blocks(reported)),
        Section("Sensitivity", sensitivity.blocks(reported)),
        Section("What was assumed", assumptions.blocks(reported)),
        Section("Appendix", appendix.blocks(reported, fingerprint)),
    ]
    if patient_data:
        sections.append(Section("Patient-level data", appendix.patient_data(reported)))
    [title] = abridged([reported.named.name.replace(DATA_FRAME, "Dropout in the trial")], 150)
    return Document(title, list(filter(None, [reported.named.about, summary.source(reported)])), sections)
