"""The outcomes that one file holds, and the roles with which to read it for another of them."""

from dataclasses import replace

from explorer.core.options import Arguments
from explorer.core.trial import SMALLEST_GROUP, Trial
from explorer.data.guessing.other_measures import flags_stopping, measured_in_columns, measured_in_rows, some_rows
from explorer.data.layouts.cdisc import findings_of
from explorer.data.roles import Roles
from explorer.data.table import Table

OF_AN_OUTCOME = (
    *("outcome", "kind", "event", "levels", "change", "recovered", "bounds", "not_missing", "below_limit"),
    *("exposure", "planned_exposure", "baseline", "visits", "times"),
)
Outcomes = dict[str, Arguments]
"""By name, in the file's order, the roles that pick each outcome out."""


def outcomes_in(table: Table, trial: Trial) -> Outcomes:
    """A CDISC file's parameters, a long table's measures, or a wide one's families of columns. One is the trial's."""
    roles = replace(Roles.of(**trial.roles), auxiliary=None)
    named = [roles.subject, roles.visit, *trial.roles.get("outcome", ())]
    if roles.count or not all(name in table.columns for name in named if name):
        return {}
    if (findings := findings_of(table)) and (parameter := findings.parameter):
        codes = table.labels(parameter)
        subjects = table.frame[roles.subject].groupby(codes, observed=True).nunique()
        return {str(code): {"where": {parameter: [str(code)]}} for code in subjects.index[subjects >= SMALLEST_GROUP]}
    if roles.visit:
        columns = some_rows(table, roles)
        found = {*roles.outcome, *measured_in_rows(columns, columns.could_be_outcome)}
        return {name: {"outcome": [name]} for name in table.columns if name in found}
    columns = some_rows(table, replace(roles, outcome=[], baseline=None))
    families = measured_in_columns(columns, columns.could_be_outcome)
    return {name: {"outcome": own} for name, own in families.items() if not flags_stopping(name)}


def name_among(outcomes: Outcomes, trial: Trial) -> str | None:
    """Which of them the trial was read for, if any."""

    def is_read(own: Arguments) -> bool:
        if "where" in own:
            kept = {column.casefold(): values for column, values in trial.roles.get("where", {}).items()}
            return all(kept.get(column.casefold()) == values for column, values in own["where"].items())
        return set(trial.roles["outcome"]) <= set(own["outcome"])

    return next((name for name, own in outcomes.items() if is_read(own)), None)


def own_roles(trial: Trial, picking: Arguments) -> Arguments:
    """The roles that pick the trial's outcome out, and those that the user gave for it alone."""
    return picking | {name: value for name, value in trial.given.items() if name in OF_AN_OUTCOME}


def roles_for(trial: Trial, own: Arguments) -> Arguments:
    """Another outcome's ``own`` roles, with those given for this trial that hold for the whole file."""
    shared = {name: value for name, value in trial.given.items() if name not in OF_AN_OUTCOME}
    if trial.roles.get("visit") and "where" not in own:  # The rows are the same, and so are their visits.
        shared |= {name: trial.given[name] for name in ("visits", "times") if name in trial.given}
        if trial.given.get("baseline") in trial.visits_in_file:
            shared["baseline"] = trial.given["baseline"]
    taken = set(own.get("outcome", ()))
    if shared.get("covariates"):
        shared["covariates"] = [name for name in shared["covariates"] if name not in taken]
    if shared.get("auxiliary"):
        others = {name: columns for name, columns in shared["auxiliary"].items() if not taken & set(columns)}
        shared["auxiliary"] = others or None
    if "where" in own:
        picked = {column.casefold() for column in own["where"]}
        others = {
            column: kept for column, kept in (shared.get("where") or {}).items() if column.casefold() not in picked
        }
        own = own | {"where": others | own["where"]}
    return shared | own
