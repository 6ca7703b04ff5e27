"""From a table to a `Trial`: choose the rows, guess the roles, settle the visits, and check what came out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing
from explorer.core.family import AS_READ, Family
from explorer.core.note import Note, Setting, clause
from explorer.core.options import GUESS, Arguments
from explorer.core.trial import Trial
from explorer.data import checks
from explorer.data.building import Parts, baseline_column, build, check_distinct, measurements_of
from explorer.data.detection_limits import take_limits
from explorer.data.doubts import LikelierReadingError, Question, added_to, one_of
from explorer.data.files import FileOrFrame, read_table
from explorer.data.guessing.guesser import Guesser
from explorer.data.guessing.names import SUBJECT, SURE_ARM, VISIT
from explorer.data.layouts import adam, cdisc
from explorer.data.layouts.filters import filtered, with_spellings
from explorer.data.layouts.imputed import keep_the_original
from explorer.data.layouts.qualtrics import apply_qualtrics
from explorer.data.layouts.redcap import apply_redcap
from explorer.data.layouts.spreadsheet import tidied
from explorer.data.layouts.subject_file import Joined, joined, with_absent
from explorer.data.missing_codes import declare_missing, refuse_faults, restore_marks
from explorer.data.outcome import scale_of
from explorer.data.rare_cells import rare_cells, subject_tags, without_tags
from explorer.data.roles import Roles
from explorer.data.subjects import Subjects
from explorer.data.suspected_codes import take_evident_codes
from explorer.data.table import Table
from explorer.data.visits.long import refuse_duplicates
from explorer.data.visits.schedule import Schedule, schedule
from explorer.data.visits.spellings import merge_visit_spellings
from explorer.data.words import named


class _Rows(NamedTuple):
    """The rows of the subjects in the trial, and which of them hold outcomes that count."""

    table: Table
    usable: Array


def read_trial(source: FileOrFrame, roles: Arguments, subjects: FileOrFrame | None = None) -> Trial:
    """Check the roles, read the file and any subject-level file, and assemble the trial."""
    given = Roles.of(**roles)
    has_subject_file = subjects is not None and not isinstance(subjects, pd.DataFrame)
    # An encoding is for whichever of the two is a file. If neither is, reading the first says that it has no use.
    is_for_subjects_alone = has_subject_file and isinstance(source, pd.DataFrame)
    table = read_table(source, given.sheet, None if is_for_subjects_alone else given.encoding, given.combine)
    if subjects is None:
        return assemble(table, given)
    return assemble(table, given, read_table(subjects, None, given.encoding if has_subject_file else None))


def assemble(table: Table, given: Roles, subject_file: Table | None = None) -> Trial:
    """Guess the roles that were not ``given``, and build the trial. Neither the table nor the roles are changed."""
    assumed: list[Note] = []
    while True:
        try:
            return _assembled(table, given, subject_file, assumed)
        except LikelierReadingError as likelier:
            assert not all(doubt in assumed for doubt in likelier.doubts), "An answer did not end its question."
            assumed += likelier.doubts


def _assembled(table: Table, given: Roles, subject_file: Table | None, assumed: list[Note]) -> Trial:
    """With the first answer to each of the ``assumed`` doubts in force, though the user has not given it."""
    roles = replace(given)
    for doubt in assumed:
        roles = replace(roles, **added_to(roles.given(), doubt.answers[:1])[0].roles)
    try:
        whole, join = _with_layout_undone(table, roles, subject_file)
        given = Roles(**without_tags(given.given(), whole))
        roles = Roles(**without_tags(roles.given(), whole))
        whole.notes += assumed
        rows = _chosen_rows(whole.with_frame(whole.frame), roles, join)
        trial = build(_settled(rows.table, roles, given, rows.usable), roles, given)
    except Question as question:
        question.known = roles.given()
        question.answers = added_to(given.given(), question.answers)
        raise
    except DataError as error:
        if given.combine or not table.combined:
            raise
        text = f"{error} The sheets {listing(table.combined)} were read as one table; if they are not, choose one."
        raise Question(text, one_of("sheet", table.combined)) from None
    return replace(
        trial,
        origins=tuple(one.origin for one in (table, subject_file) if one and one.origin),
        rare_cells=rare_cells(whole, roles, trial),
        subject_tags=subject_tags(whole, roles, trial),
    )


def _with_layout_undone(table: Table, roles: Roles, subject_file: Table | None) -> tuple[Table, Joined | None]:
    """A copy that is one plain table, with any subject-level file joined."""
    table = table.with_former_names(roles.given())
    apply_qualtrics(table)
    keep_the_original(table, roles)
    table = tidied(table)
    table.decimal = roles.decimal
    restore_marks(table, roles)
    apply_redcap(table, roles)
    join = joined(table, tidied(subject_file), roles) if subject_file else None
    return join.table if join else table, join


def _chosen_rows(table: Table, roles: Roles, join: Joined | None) -> _Rows:
    """The table with the filters applied, and with the subjects added who are only in the subject-level file."""
    usable = np.ones(len(table.frame), bool)
    if roles.where:
        table, usable = filtered(
            table, with_spellings(table, roles), _subject_of_each_row(table, roles), roles.keep_subjects
        )
    spare = table.frame.index[~usable]
    table = _randomised(with_absent(table, join, roles.where or {}) if join else table, roles)
    findings = cdisc.findings_of(table)
    if findings or named(table.columns, VISIT):  # In a wide table such a flag is of a subject, who must stay.
        adam.doubt_carried_rows(table, roles)
    if findings is None:
        adam.doubt_derived_rows(table, roles)
        return _Rows(table, ~table.frame.index.isin(spare))
    table.note("cdisc", "Recognised as CDISC {standard}.", standard=findings.standard)
    cdisc.check_one_parameter(table, findings)
    table = adam.in_population(table, roles, findings)
    cdisc.restore_limits(table, findings)
    cdisc.add_baseline(table, findings)
    return _Rows(table, adam.analysis_rows(table, roles, findings) & ~table.frame.index.isin(spare))


def _randomised(table: Table, roles: Roles) -> Table:
    arms = [table.column(roles.arm)] if isinstance(roles.arm, str) else named(table.columns, SURE_ARM)
    if not cdisc.findings_of(table) and not any(
        any(map(cdisc.NOT_RANDOMISED.fullmatch, table.text(arm).categories)) for arm in arms
    ):
        return table
    subject = _subject_of_each_row(table, roles)
    return cdisc.without_screen_failures(table, arms, np.arange(len(table.frame)) if subject is None else subject)


def _subject_of_each_row(table: Table, roles: Roles) -> Array | None:
    """A first look at who is who, which the filters need. Its faults may go with the rows that they take out."""
    trying = Guesser(table.with_frame(table.frame), replace(roles))
    try:
        trying.identify()
    except DataError:
        if not isinstance(trying.roles.subject, str):
            trying.roles.subject = next(iter(named(table.columns, SUBJECT)), None)
    subject = trying.table.find(trying.roles.subject) if trying.roles.subject else None
    return trying.table.text(subject).codes if subject else None


def _settled(table: Table, roles: Roles, given: Roles, usable: Array) -> Parts:
    findings = cdisc.findings_of(table)
    if findings and roles.covariates is GUESS:
        roles.covariates = cdisc.covariates(table.columns)
    if findings and roles.arm is GUESS:
        roles.arm = adam.planned_arm(table) or GUESS
    guesser = Guesser(table, roles)
    guesser.identify()
    declare_missing(table, roles)
    guesser.fill()
    check_distinct(roles)
    refuse_faults(table, roles)
    if findings and findings.standard == cdisc.SDTM and roles.arm is None and given.arm is GUESS:
        table.warn("no_dm", "SDTM keeps the arms in DM, so this is read as one arm. Add DM as the subject-level file.")
    take_evident_codes(table, roles)
    take_limits(table, roles)
    people = Subjects(table, roles)
    scale = scale_of(table, roles)
    if roles.visit:
        merge_visit_spellings(table, roles)
    found = measurements_of(table, roles, people, scale, usable)
    column = baseline_column(table, roles, people, scale, found.labels)
    visits = schedule(table, roles, found, column, is_listed=not roles.visit and given.outcome is not GUESS)
    if roles.visit:
        used = found.labels if roles.windows else list(roles.visits or [])
        refuse_duplicates(table, roles, people, found, used[used.index(visits.baseline_visit or visits.follow_up[0]) :])
    elif given.outcome is GUESS and not roles.recovered:
        _put_in_order(table, roles, visits)
    covariates = people.covariates()
    if given.covariates is GUESS:
        covariates = checks.without_statuses(table, roles, visits, covariates)
    parts = Parts(table, people, scale, visits, column, covariates)
    _check(parts, roles, given)
    return parts


def _put_in_order(table: Table, roles: Roles, visits: Schedule) -> None:
    """A list of outcome columns says which visits there are, and in what order. So must those that were guessed."""
    rank = {label: position for position, label in enumerate(visits.in_file)}
    roles.outcome = sorted(roles.outcome, key=lambda name: rank.get(name, len(rank)))
    answers = [answer.roles for doubt in table.doubts for answer in doubt.answers if "outcome" in answer.roles]
    for answer in answers:
        answer["outcome"] = [name for name in roles.outcome if name in answer["outcome"]]
        used = [name for name in roles.visits or answer["outcome"] if name in answer["outcome"]]
        if used != answer["outcome"]:  # A pseudo-visit stays among the outcome's columns, or it would be a covariate.
            answer["visits"] = used


def _check(parts: Parts, roles: Roles, given: Roles) -> None:
    """What the user has stated is not questioned."""
    table, visits = parts.table, parts.visits
    if roles.baseline is GUESS:
        roles.baseline = None
        checks.check_no_baseline(table, visits, parts.covariates)
    if not given.visits and not roles.windows and (roles.visit or given.outcome is GUESS):
        checks.check_last_visit(table, visits)
    if roles.baseline and given.baseline is GUESS:
        checks.check_baseline_has_no_rival(table, roles, visits, parts.baseline_column)
        checks.check_baseline_is_known(table, roles, visits, parts.baseline_column)
    if given.covariates is GUESS:
        checks.check_covariates(table, roles, visits, parts.covariates)
    checks.check_identifiers(table, parts.people.ids, visits.found.y)
    if any(merge.column in roles.outcome for merge in table.merges):
        table.warn(
            "merged_outcomes", "Some outcomes are in merged cells, so one value stands for several rows. Check them."
        )
    _point_out_unused_roles(table, roles, AS_READ[parts.scale.kind])


def _point_out_unused_roles(table: Table, roles: Roles, family: Family) -> None:
    if not roles.visit and (roles.windows or roles.off_schedule != "keep"):
        why = clause(
            "which needs a visit column. To use some of a wide table's visits, give {visits}.", visits=Setting("visits")
        )
        table.not_applied("windows" if roles.windows else "off_schedule", why)
    elif roles.windows and roles.off_schedule != "keep":
        table.not_applied("off_schedule", clause("since the windows already place every outcome."))
    if roles.window_end is not None and not roles.windows:
        table.not_applied("window_end", clause("which needs windows."))
    if roles.keep_subjects is not None and not roles.where:
        table.not_applied("keep_subjects", clause("which needs a filter."))
    if roles.event is not None and not family.is_share:
        table.not_applied(
            "event", clause("which needs a yes/no outcome. To cut this outcome in two, give a responder rule.")
        )
