"""Bring the contents of an analysis that an earlier release saved up to today's format, one release at a time."""

from collections.abc import Callable
from typing import Any

Contents = dict[str, Any]


def _from_1(found: Contents) -> None:
    data = found["data"]
    data["given"] = data["roles"]  # It did not tell the user's choices from its own guesses.
    data["visits in the file"] = None
    found["beliefs"] = []
    found["important difference"] = None
    if found["options"].get("random") == "time":  # That was the default, and only the linear mixed model read it.
        found["options"]["random"] = None


def _from_7(found: Contents) -> None:
    data = found["data"]
    data["files"] = [{"name": name, "digest": None} for name in data["files"]]
    data["visits in the file"] = len(data["visits in the file"] or ()) or None
    for roles in (data["roles"], data["given"]):  # It took every empty visit for dropout, and every subject alone.
        roles |= dict.fromkeys(("death", "ongoing", "cluster", "planned_exposure"))
    found["estimates"] = {}
    found["other outcomes"], found["next trial"] = [], {}
    for scenario in found["scenarios"]:
        scenario |= {"varied": [], "where": {}}
    options = found["options"]
    options["by_arm"] = False  # `earlier_models` states the other defaults of the time, which depend on the trial.
    options["covariance_by_arm"] = options.get("covariance_by_arm") or None  # It now follows by_arm.
    shifted = [options, *(scenario["options"] for scenario in found["scenarios"])]
    has_amounts = found["focus"]["plausible"] or found["beliefs"]
    has_amounts = has_amounts or any(one.get("shift") or one.get("shift_sd") for one in shifted)
    if options.get("responder") and has_amounts and options.get("shift_scale") is None:
        options["shift_scale"] = "log_odds"


# Version 7 knows its data only by the values that were read. Where a reading has one of these notes, today's differ.
READ_OTHERWISE_SINCE_7 = (
    *("four_bytes", "r_classes", "qualtrics", "imputed_copies", "headings_column", "unfilled_forms", "screen_failures"),
    *("derived_rows", "derived_rows_kept", "unflagged_rows_removed", "outside_population", "baseline_made"),
    *("beyond_limit", "code_taken"),
)
# By the version that each starts from. It changes the contents in place, into those of the next.
UPGRADES: dict[int, Callable[[Contents], None]] = {1: _from_1, 7: _from_7}
