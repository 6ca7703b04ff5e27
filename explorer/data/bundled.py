"""Read a trial that ships with the package."""

from dataclasses import replace
from functools import cache

from explorer.core.errors import DataError, unknown
from explorer.core.note import Setting, warning
from explorer.core.options import Arguments
from explorer.core.trial import Trial
from explorer.data.assemble import read_trial
from explorer.data.catalogue import catalogue, file_of
from explorer.data.files import FileOrFrame


def bundled_trial(name: str, roles: Arguments | None = None, subjects: FileOrFrame | None = None) -> Trial:
    """A bundled trial by its id, with any ``roles`` in place of its own and any subject-level table joined."""
    if name not in catalogue():
        raise DataError(unknown("bundled trial", name, catalogue()))
    return _changed(name, roles or {}, subjects) if roles or subjects is not None else _unchanged(name)


@cache
def _unchanged(name: str) -> Trial:
    entry = catalogue()[name]
    trial = read_trial(file_of(name), entry.roles)
    trial.y.flags.writeable = False  # Every caller, and every visitor of the app, gets this same object.
    shown: Arguments = {key: tuple(value) if isinstance(value, list) else value for key, value in entry.shown.items()}
    credit = f"{entry.about} Source: {entry.source} Licence: {entry.licence}."
    return replace(trial, bundled=name, about=credit, **shown)


def _changed(name: str, roles: Arguments, subjects: FileOrFrame | None) -> Trial:
    """The bundled titles are kept where they still fit."""
    usual = _unchanged(name)
    own = dict(catalogue()[name].roles)
    if "reference" in own and roles.get("arm", own["arm"]) != own["arm"]:
        del own["reference"]
    trial = read_trial(file_of(name), own | roles, subjects)
    if trial.roles == usual.roles and subjects is None:
        return usual
    if subjects is not None and not {"covariates", "reason"} & set(roles):
        unused = warning(
            "subject_file_unused",
            "The covariates are still the bundled trial's. To use a column of {file}, give {covariates}.",
            file=trial.files[1],
            covariates=Setting("covariates"),
        )
        trial = replace(trial, reading=(*trial.reading, unused))
    kept = ["name", "about", "bundled"]
    if all(trial.roles.get(role) == usual.roles.get(role) for role in ("outcome", "event", "count")):
        kept += ["outcome", "better", "visit_name"]
        if trial.roles.get("exposure") == usual.roles.get("exposure"):
            kept.append("units")
    if trial.visits == usual.visits:
        kept.append("visit_titles")
    if trial.arms == usual.arms:
        kept.append("arm_titles")
    return replace(trial, **{attribute: getattr(usual, attribute) for attribute in kept})
