"""The commands. Each takes its parsed flags, and gives the exit status."""

import shutil
import sys
import warnings
from argparse import Namespace
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import pandas as pd

from explorer.api import simulating, sizing
from explorer.api.analysing import reopen
from explorer.checks.specifications import CAUTION, CurveMaker, with_draws_for_a_curve
from explorer.cli.flags import SIZING
from explorer.cli.usage import INTERRUPTED
from explorer.cli.values import FLAGS, options_from, ranges_from, roles_from
from explorer.core.errors import DataError, OptionError, unknown
from explorer.core.options import Arguments
from explorer.core.sizing import SETTINGS
from explorer.core.trial import Trial
from explorer.course.course_file import course_file
from explorer.course.syllabus import lesson_names, taught
from explorer.course.text import FOLDER
from explorer.data.assemble import read_trial
from explorer.data.bundled import bundled_trial
from explorer.data.catalogue import DEFAULT, catalogue
from explorer.data.doubts import Question
from explorer.data.files import open_file, read_table
from explorer.data.other_outcomes import OF_AN_OUTCOME, name_among, outcomes_in, roles_for
from explorer.data.roles import Roles
from explorer.engine.engine import Engine
from explorer.engine.user_setup import OtherOutcome, UserSetup
from explorer.report.report import suffix_of
from explorer.result.printing import print_for_reading, print_frame, text_width
from explorer.result.result import Result, write_form
from explorer.result.sample_size import SampleSize
from explorer.result.text_table import wrapped
from explorer.saved.reopening import Reopened, open_analysis
from explorer.saved.rereading import Reader
from explorer.saved.writing import check_analysis_path, check_page_path, check_report_path, write_atomically
from explorer.sensitivity.another_trial import plan_on
from explorer.sensitivity.replies import believing
from explorer.sensitivity.uncertainty import surface_and_ranges, uncertainty_over
from explorer.simulation.catalogue import scenario_in
from explorer.simulation.study_notes import TruthWarning
from explorer.sizing.next_trial import NextTrial
from explorer.sizing.sized import Sized, pilot_in
from explorer.views.sizing_text import check_text


def analyse(flags: Namespace) -> int:
    """Print the results, with the notes on standard error."""
    engine, setup, read = _opened(flags)
    if flags.save:  # A name that will be refused is refused before the wait.
        check_analysis_path(flags.save, engine.whole)
    result = Result(engine, setup, read)
    instead = _other_table(flags, result)
    is_for_reading = instead is None and flags.format == "table"
    for note in result._said(FLAGS):
        print(wrapped(note, text_width()) if is_for_reading else note, file=sys.stderr)
    if is_for_reading:
        print_for_reading(result._text(text_width(), FLAGS))
    else:
        print_frame(result.table if instead is None else instead, flags.format)
    if flags.save:
        result.save(flags.save)
    return 0


def _other_table(flags: Namespace, result: Result) -> pd.DataFrame | None:
    """The table that a flag asks for in place of the estimates, if one does."""
    if sum(map(bool, (flags.tests, flags.balance, flags.specification_curve, flags.uncertainty_interval))) > 1:
        raise OptionError("Give only one of --tests, --balance, --specification-curve and --uncertainty-interval.")
    engine, setup = result._engine, result._setup
    if flags.tests:
        return result.tests
    if flags.balance:
        return result.balance
    if flags.specification_curve:
        print(CAUTION, file=sys.stderr)
        spec = with_draws_for_a_curve(setup.spec, given=vars(flags))
        maker = CurveMaker(engine, spec, flags.specification_curve, None, None)
        return maker.table(intervals=True, progress=sys.stderr.isatty())
    if not flags.uncertainty_interval:
        return None
    ranges = ranges_from(flags.uncertainty_interval, result.trial)
    # With methods given by name, one that no shift moves is refused.
    methods = [method.id for method in engine.check(setup.spec) if method.shiftable or setup.spec.methods]
    found = [uncertainty_over(*surface_and_ranges(engine, setup.spec, ranges, one, None, None)) for one in methods]
    rows = [{"method": method} | asdict(one) for method, one in zip(methods, found, strict=True)]
    return pd.DataFrame(rows).drop(columns="sentence", errors="ignore")


def report(flags: Namespace) -> int:
    """Write the report, with the notes on standard error."""
    suffix_of(flags.output)  # A name that will be refused is refused before the wait.
    engine, setup, read = _opened(flags)
    check_report_path(flags.output, engine.whole)
    named = [word for word in flags.secondary if not _is_saved(word)]
    result = Result(
        engine, replace(setup, others=_outcomes_named(named, engine.whole, setup)) if named else setup, read
    )
    secondary = [*result.secondary, *(reopen(word) for word in flags.secondary if _is_saved(word))]
    for note in result._said(FLAGS):
        print(note, file=sys.stderr)
    for other in secondary:
        for change in other._setup.since_saved:
            print(change.headed(other.trial.outcome), file=sys.stderr)
    result.report(
        flags.output,
        secondary=secondary,
        patient_data=flags.patient_data,
        important_difference=flags.important_difference,
    )
    print(f"Wrote {flags.output}", file=sys.stderr)
    return 0


def _outcomes_named(names: list[str], trial: Trial, setup: UserSetup) -> tuple[OtherOutcome, ...]:
    """These outcomes of the trial's file, with any settings that were saved for them."""
    path, roles = trial.origins[0].path if trial.origins else None, Roles.of(**trial.roles)
    found = outcomes_in(read_table(path, roles.sheet, roles.encoding, roles.combine), trial) if path else {}
    known = setup.outcomes_among({name: own for name, own in found.items() if name != name_among(found, trial)})
    if strange := [name for name in names if name not in known]:
        raise OptionError(unknown("other outcome in the file called", strange[0], known))
    return tuple(known[name] for name in dict.fromkeys(names))


def sample_size(flags: Namespace) -> int:
    """Print the size and the protocol's paragraph, or the table alone in another format."""
    settings = {name: getattr(flags, SIZING + name) for name in SETTINGS if SIZING + name in flags}
    if flags.file is None:
        if flags.save or roles_from(flags) or options_from(flags, None):
            raise OptionError("Some of these flags are about a pilot. Give its file, or leave them out.")
        size = sizing.sample_size(**settings)
    else:
        engine, setup, _ = _opened(flags)
        setup = replace(setup, sizing=setup.sizing.changed(**settings))
        size = SampleSize(Sized(NextTrial.of(setup.sizing, pilot_in(engine, setup))))
        if flags.save:
            Result(engine, setup).save(flags.save)
    if flags.format == "table":
        print_for_reading(f"{size}\n\n{wrapped(size.paragraph, text_width())}")
    else:
        print_frame(size.table, flags.format)
    if flags.check:
        said = check_text(size._sized, size.simulate(flags.check, progress=True).table)
        print(said, file=sys.stdout if flags.format == "table" else sys.stderr)
    return 0


def form(flags: Namespace) -> int:
    """Write the form for clinicians."""
    engine, setup, _ = _opened(flags)
    write_form(engine, setup, flags.output)
    print(f"Wrote {flags.output}", file=sys.stderr)
    return 0


def course(flags: Namespace) -> int:
    """Write the lessons as one file."""
    check_page_path(flags.output)
    print("Working out every state of the lessons' controls…", file=sys.stderr)
    write_atomically(flags.output, course_file(flags.lessons, flags.lesson or (), flags.answers))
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
    from explorer.ui.source import Source
    from explorer.ui.state import State
    from explorer.ui.tab_memory import next_copy

    source = unread = None
    if not _is_saved(flags.file) and not _is_bundled(flags.file):
        subjects = open_file(flags.subjects) if flags.subjects else None
        source = Source(file=open_file(flags.file), subjects=subjects, given=roles_from(flags))
    try:
        # Read through the source, the file stays at hand for the Data page's controls.
        engine, setup, _ = _opened(flags) if source is None else _starting(source.trial_with, source.given, flags)
    except DataError as error:
        if source is None or options_from(flags, None):
            raise
        print(f"{error.text if isinstance(error, Question) else error} The Data page will ask.", file=sys.stderr)
        engine = Engine(bundled_trial(DEFAULT))
        setup = UserSetup()
        unread = source
        source = None
    trial = engine.whole
    engine.check(setup.spec)
    if _is_saved(flags.file) and trial.origins and trial.origins[0].path:  # For its roles, and any other outcomes.
        main, *others = (open_file(origin.path) for origin in trial.origins if origin.path)
        source = Source(file=main, subjects=next(iter(others), None), given=trial.given)
        source.read_files()  # The Data page offers only the columns of tables that have been read.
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
    folder.mkdir(parents=True, exist_ok=True)
    for text in FOLDER.glob("*.md"):
        if not (folder / text.name).exists():
            shutil.copyfile(text, folder / text.name)
    for name in lesson_names(folder):  # A mistake is better met now than in front of a class.
        taught(name, folder)


def _is_saved(name: str) -> bool:
    return name.lower().endswith(".json")


def _is_bundled(name: str) -> bool:
    return name in catalogue() and not Path(name).is_file()


def _opened(flags: Namespace) -> Reopened:
    """The trial that FILE names, and the setup that it comes with, changed by any flags."""
    roles = roles_from(flags)
    if not _is_saved(flags.file):
        read = bundled_trial if _is_bundled(flags.file) else read_trial
        return _starting(partial(read, flags.file, subjects=flags.subjects), roles, flags)
    if (roles and not {"outcome", "where"} & set(roles)) or set(roles) - {*OF_AN_OUTCOME, "where"}:
        raise OptionError(
            "A saved analysis has its own column roles. Leave out the flags for reading the file, unless they name "
            "another outcome to apply it to, as --outcome and --where do."
        )
    found = open_analysis(flags.file, flags.data, flags.subjects, flags.changed_data)
    if roles and found.read:
        engine = Engine(found.read(roles_for(found.engine.whole, roles)))
        found = Reopened(engine, plan_on(engine, found.setup, found.engine.whole), found.read)
    return _with_flags(found, flags)


def _starting(read: Reader, roles: Arguments, flags: Namespace) -> Reopened:
    trial = read(roles)
    return _with_flags(Reopened(Engine(trial), UserSetup.starting(trial), read), flags)


def _with_flags(found: Reopened, flags: Namespace) -> Reopened:
    engine, options = found.engine, options_from(flags, found.engine.whole)
    setup = found.setup.with_spec(found.setup.spec.changed(**options))
    setup = setup.led_anew(engine.trial(setup.spec), options)
    return found._replace(setup=believing(engine, setup, flags.beliefs) if flags.beliefs else setup)


COMMANDS = {
    "": open_app,
    "analyse": analyse,
    "report": report,
    "simulate": simulate,
    "sample-size": sample_size,
    "form": form,
    "course": course,
}
