"""The commands. Each takes its parsed flags, and gives the exit status."""

import shutil
import sys
import warnings
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from explorer._api import simulating
from explorer.analysis.engine import Engine
from explorer.analysis.specifications import CAUTION, CurveMaker
from explorer.analysis.uncertainty import uncertainty_from
from explorer.analysis.user_setup import UserSetup
from explorer.cli.output import print_for_reading, print_frame, text_width
from explorer.cli.values import as_flags, options_from, ranges_from, roles_from
from explorer.data.assemble import read_trial
from explorer.data.bundled import DEFAULT, bundled_trial, catalogue
from explorer.data.doubts import Question
from explorer.data.files import open_file
from explorer.data.trial import Trial
from explorer.errors import DataError, OptionError
from explorer.plots.labels import when
from explorer.reporting.reopening import Opened, open_analysis
from explorer.reporting.report import suffix_of
from explorer.reporting.result import Result
from explorer.reporting.text_table import text_table, wrapped
from explorer.simulation.catalogue import scenario_in
from explorer.simulation.study_notes import TruthWarning

INTERRUPTED = 130


def analyse(flags: Namespace) -> int:
    """Print the results, with the notes on standard error."""
    trial, setup = _opened(flags)
    result = Result(Engine(trial), setup)
    instead = _other_table(flags, result)
    if instead is None and flags.format == "table":
        for note in _notes(result):
            print(wrapped(note, text_width()), file=sys.stderr)
        print_for_reading(text_table(result.trial, setup, result._estimates, text_width()))
        if result.disagreement:
            about = when(result.trial, setup.spec, setup.is_on_average, setup.visit_in(result.trial))
            print_for_reading("\n" + wrapped(f"Checked {about}: {result.disagreement}", text_width()))
    else:
        for note in _notes(result):
            print(note, file=sys.stderr)
        print_frame(result.table if instead is None else instead, flags.format)
    if flags.save:
        result.save(flags.save)
    return 0


def _other_table(flags: Namespace, result: Result) -> pd.DataFrame | None:
    """The table that a flag asks for in place of the estimates, if one does."""
    if sum(map(bool, (flags.balance, flags.specification_curve, flags.uncertainty_interval))) > 1:
        raise OptionError("Give only one of --balance, --specification-curve and --uncertainty-interval.")
    engine, setup = result._engine, result._setup
    if flags.balance:
        return result.balance
    if flags.specification_curve:
        print(CAUTION, file=sys.stderr)
        return CurveMaker(engine, setup.spec, flags.specification_curve, None, None).table(intervals=True)
    if not flags.uncertainty_interval:
        return None
    ranges = ranges_from(flags.uncertainty_interval, result.trial)
    # With methods given by name, one that no shift moves is refused.
    methods = [method.id for method in engine.check(setup.spec) if method.shiftable or setup.spec.methods]
    found = [uncertainty_from(engine, setup.spec, ranges, method, None, None) for method in methods]
    return pd.DataFrame([{"method": method} | asdict(one) for method, one in zip(methods, found, strict=True)])


def report(flags: Namespace) -> int:
    """Write the report, with the notes on standard error."""
    suffix_of(flags.output)  # A name that will be refused is refused before the wait.
    trial, setup = _opened(flags)
    result = Result(Engine(trial), setup)
    for note in _notes(result):
        print(note, file=sys.stderr)
    result.report(flags.output, patient_data=flags.patient_data, important_difference=flags.important_difference)
    print(f"Wrote {flags.output}", file=sys.stderr)
    return 0


def simulate(flags: Namespace) -> int:
    """Run a study and print its table. For exact results one run is made, which checks the options."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TruthWarning)  # It is printed below, with the other notes.
        study = simulating.simulate(
            scenario_in(Path(flags.scenario)) if flags.scenario.endswith(".py") else flags.scenario,
            runs=1 if flags.exact else flags.runs,
            size=flags.size,
            cases=flags.cases,
            workers=flags.workers,
            scheduler=flags.scheduler,
            journal=None if flags.exact else flags.journal,
            progress=not flags.exact,
            **options_from(flags, None),
        )
    for note in study.notes:
        print(note, file=sys.stderr)
    if len(study.runs):
        print_frame(study.exact if flags.exact else study.table, flags.format)
    if not study.interrupted:
        return 0
    kept = "The same command goes on from them." if flags.journal else "With --journal, a study can go on later."
    print(f"Interrupted after {study.runs['run'].nunique()} runs. {kept}", file=sys.stderr)
    return INTERRUPTED


def open_app(flags: Namespace) -> int:
    """Serve the app. A file whose roles cannot be guessed still opens, on the Data page, which asks for them."""
    from explorer.ui.app import App
    from explorer.ui.server import serve
    from explorer.ui.state import Source, State
    from explorer.ui.tab_memory import next_copy

    source = unread = None
    if not _is_saved(flags.file) and not _is_bundled(flags.file):
        subjects = open_file(flags.subjects) if flags.subjects else None
        source = Source(file=open_file(flags.file), subjects=subjects, given=roles_from(flags))
    try:
        # Read through the source, the file stays at hand for the Data page's controls.
        trial, setup = _opened(flags) if source is None else _starting(source.trial(), flags)
    except DataError as error:
        if source is None or options_from(flags, None):
            raise
        print(f"{error.text if isinstance(error, Question) else error} The Data page will ask.", file=sys.stderr)
        trial = bundled_trial(DEFAULT)
        setup = UserSetup()
        unread = source
        source = None
    engine = Engine(trial)
    engine.check(setup.spec)
    if "methods" in options_from(flags, trial):
        setup = setup.following_methods(engine.trial(setup.spec))
    if flags.lessons:
        _copy_missing_lessons(flags.lessons)

    def visit() -> App:
        app = App(State.opening(trial, setup, source), copy=next_copy(), lessons=flags.lessons)
        if unread:
            app.loader.read(unread)
        return app

    serve(visit, flags.port, flags.address, not flags.no_browser, flags.origin)
    return 0


def _copy_missing_lessons(folder: Path) -> None:
    from explorer.ui.lesson_text import FOLDER

    folder.mkdir(parents=True, exist_ok=True)
    for text in FOLDER.glob("*.md"):
        if not (folder / text.name).exists():
            shutil.copyfile(text, folder / text.name)


def _is_saved(name: str) -> bool:
    return name.lower().endswith(".json")


def _is_bundled(name: str) -> bool:
    return name in catalogue() and not Path(name).is_file()


def _opened(flags: Namespace) -> Opened:
    """The trial that FILE names, and the setup that it comes with, changed by any flags."""
    roles = roles_from(flags)
    if _is_saved(flags.file):
        if roles:
            raise OptionError("A saved analysis has its own column roles. Leave out the flags for reading the file.")
        trial, setup = open_analysis(flags.file, flags.data, flags.subjects, flags.changed_data)
        return _with_flags(trial, setup, flags)
    read = bundled_trial if _is_bundled(flags.file) else read_trial
    return _starting(read(flags.file, roles, flags.subjects), flags)


def _starting(trial: Trial, flags: Namespace) -> Opened:
    return _with_flags(trial, UserSetup.starting(trial), flags)


def _with_flags(trial: Trial, setup: UserSetup, flags: Namespace) -> Opened:
    return Opened(trial, replace(setup, spec=setup.spec.changed(**options_from(flags, trial))))


def _notes(result: Result) -> list[str]:
    """How the file was read, and what concerns every method."""
    warned = result._warnings()
    with_flags = {doubt.message(): doubt.message(as_flags) for doubt in result.trial.doubts}
    said = [f"Warning: {with_flags.get(note, note)}" if note in warned else note for note in result.notes]
    return [*result.trial.notes, *said]
