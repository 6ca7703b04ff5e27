"""Python that reproduces an analysis, written as a person would type it."""

import textwrap
from dataclasses import replace

from explorer.core.departures import EVERYONE_ELSE, Rule, Shift, Who
from explorer.core.options import Arguments
from explorer.core.origin import DATA_FRAME
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.data.bundled import bundled_trial
from explorer.data.rare_cells import with_tags
from explorer.engine.scenarios import PinnedScenario, method_for
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS, chosen_methods
from explorer.models.analysed import analysed_trial
from explorer.models.formula import split_by_visit
from explorer.models.plan import estimand_of
from explorer.result.python_text import Name, assignment, with_labels_looked_up
from explorer.saved.relabelling import common_cells, tagged
from explorer.sensitivity.maintained import method_for_maintained, uses_maintained


def code(trial: Trial, setup: UserSetup) -> str:
    """A script that loads the trial, prints its results, and prints the tipping point that is in focus."""
    loading = _loading(trial)
    trial, setup = tagged(trial, setup)
    used = trial.at_visits(setup.spec.visits)
    spec = _without_defaults(trial, setup.spec)
    arguments = _arguments(used, spec)
    if setup.pinned:
        arguments["scenarios"] = {
            pinned.name: _scenario_arguments(used, pinned, spec.primary) for pinned in setup.pinned
        }
    lines = ["import explorer", "", *loading]
    lines += [_call("result", "analyse", arguments), "explorer.echo(result)"]
    if setup.pinned:
        lines.append("explorer.echo(result.scenarios)")
    focus = setup.comparing(used)
    if estimand_of(used, focus.spec) != "overall_mean":
        options = _arguments(used, replace(_without_defaults(trial, focus.spec), methods=None))
        if spec.responder:
            options.setdefault("shift_scale", "outcome")
        tipping = _call("tipping", "tipping_point", _focus_arguments(used, focus) | options)
        lines.append("")
        if estimand_of(used, focus.spec) != estimand_of(used, spec):
            lines.append("# A tipping point needs a comparison of arms, so this is not of the estimand above.")
        if focus.method == "mi" and METHODS["mi"] not in chosen_methods(used, spec):
            lines.append("# This is by multiple imputation. Give method= for another.")
        lines += [tipping, "explorer.echo(tipping)"]
        if uses_maintained(spec):
            own = _maintained_arguments(used, focus)
            lines += [_call("lasting", "tipping_point", own | options), "explorer.echo(lasting)"]
    return "\n".join(lines) + "\n"


def _call(variable: str, function: str, arguments: Arguments) -> str:
    return assignment(variable, f"explorer.{function}", Name("trial"), with_labels_looked_up(arguments))


def _loading(trial: Trial) -> list[str]:
    """The call that loads the trial, under comments on the files and variables that it needs."""
    source, *subjects = trial.files or (DATA_FRAME,)
    roles = _changed_roles(trial, trial.bundled) if trial.bundled else _needed_roles(trial)
    first: str | Name = trial.bundled or source
    comments = []
    # A trial keeps its files' names but not their folders, which would not hold on another computer.
    own_files = subjects if trial.bundled else [source, *subjects]
    if names := [repr(name) for name in own_files if name != DATA_FRAME]:
        comments.append(f"# Run this in the folder that holds {' and '.join(names)}, or add that folder below.")
    if source == DATA_FRAME:
        first = Name("data")
        comments.append("# data is the DataFrame that the trial was loaded from.")
    if subjects == [DATA_FRAME]:
        roles["subjects"] = Name("subjects")
        comments.append("# subjects is the DataFrame with one row for each subject.")
    elif subjects:
        roles["subjects"] = subjects[0]
    for doubt in trial.doubts:
        said = doubt.statement(shown=common_cells(trial))
        comments += textwrap.wrap(f"Check: {said}", 110, initial_indent="# ", subsequent_indent="# ")
    sent = with_tags(roles, trial)
    if sent != roles:
        comments.append(
            '# A tag such as "cell:1a2b3c4d" stands for text in the file that only one or two subjects have.'
        )
    function = "explorer.dataset" if trial.bundled else "explorer.load"
    return [*comments, assignment("trial", function, first, _as_typed(sent))]


def _needed_roles(trial: Trial) -> Arguments:
    return {name: value for name, value in trial.roles.items() if name not in trial.needless_roles}


def _changed_roles(trial: Trial, bundled: str) -> Arguments:
    """The roles that differ from the bundled trial's own. One that was taken away is None."""
    usual = bundled_trial(bundled).roles
    changed = {name: trial.roles.get(name) for name in usual | trial.roles if trial.roles.get(name) != usual.get(name)}
    changed = {name: value for name, value in changed.items() if name not in trial.needless_roles & {"visits", "times"}}
    if "reference" not in trial.roles:  # Taking the arm away takes the reference with it.
        changed.pop("reference", None)
    return changed


def _as_typed(roles: Arguments) -> Arguments:
    """A list of one becomes that one, where a role seldom has more."""
    typed = dict(roles)
    for name in ("outcome", "recovered", "off_treatment", "taken", "exposure"):
        if len(roles.get(name) or ()) == 1:
            typed[name] = roles[name][0]
    auxiliary = roles.get("auxiliary") or {}
    if auxiliary and all(columns == [name] for name, columns in auxiliary.items()):
        typed["auxiliary"] = list(auxiliary)
    if roles.get("where"):
        typed["where"] = {column: kept[0] if len(kept) == 1 else kept for column, kept in roles["where"].items()}
    return typed


def _without_defaults(whole: Trial, spec: Spec) -> Spec:
    """The spec without the visits, estimand and methods, where they only spell out this trial's defaults.

    A formula stays even if it equals the default one. Rows say when it does not act on them, and the script must give
    the same notes as well as the same numbers.
    """
    trial = whole.at_visits(spec.visits)
    if trial.visits == whole.visits:
        spec = replace(spec, visits=None)
    if estimand_of(trial, spec) == estimand_of(trial, replace(spec, estimand="contrast")):
        spec = replace(spec, estimand="contrast")
    analysed = analysed_trial(whole, trial, spec)
    if chosen_methods(analysed, spec) == chosen_methods(analysed, replace(spec, methods=None)):
        spec = replace(spec, methods=None)
    return spec


def _arguments(trial: Trial, spec: Spec) -> Arguments:
    """`Spec.options`, with formulas, shifts and assumptions in the forms that the docs teach."""
    shifts = tuple(shift for shift in spec.shift if shift.amount)
    arguments = replace(spec, shift=shifts).options()
    for name in ("pi", "y"):
        if name in arguments:
            arguments[name] = _formula_argument(arguments[name], trial.visits)
    if shifts:
        arguments["shift"] = shift_argument(shifts)
    if spec.shift_sd:
        arguments["shift_sd"] = shift_argument(spec.shift_sd)
    for name in {"assumption", "strategy"} & set(arguments):
        arguments[name] = rules_argument(getattr(spec, name))
    if spec.borrow:
        arguments["borrow"] = dict(spec.borrow)
    return arguments


def _formula_argument(text: str, visits: tuple[str, ...]) -> str | dict[str, str]:
    """The text itself, or a mapping if some visits have formulas of their own."""
    usual, own = split_by_visit(text, visits)
    if not own:
        return text
    by_visit = {visits[position]: formula.strip() for position, formula in own.items()}
    return {"*": usual} | by_visit if usual else by_visit


def _key(who: Who) -> str | Who:
    return who[0] if len(who) == 1 else who


def shift_argument(shifts: tuple[Shift, ...]) -> object:
    """``2`` for everyone, ``{"DRUG": 2}`` for a group, and ``{"DRUG": {"Week 8": 2}}`` for one of its visits."""
    amounts: dict[Who, dict[str | None, float]] = {}
    for who, visit, amount in shifts:
        by_visit = amounts.setdefault(who, {})
        by_visit[visit] = by_visit.get(visit, 0.0) + amount
    typed = {_key(who): by_visit[None] if list(by_visit) == [None] else by_visit for who, by_visit in amounts.items()}
    if list(typed) == [()] and isinstance(typed[()], float):
        return typed[()]
    return typed


def rules_argument(rules: tuple[Rule, ...]) -> object:
    """Of two equally specific rules the later one wins, so a repeated group must keep its last place."""
    typed: dict[str | Who, str] = {}
    for who, name in rules:
        key = _key(who) if who else EVERYONE_ELSE
        typed.pop(key, None)
        typed[key] = name
    return typed[EVERYONE_ELSE] if list(typed) == [EVERYONE_ELSE] else typed


def _scenario_arguments(trial: Trial, pinned: PinnedScenario, primary: str | None) -> Arguments:
    is_implied = pinned.method == method_for(pinned.assumed, pinned.varied, primary)
    return ({} if is_implied else {"method": pinned.method}) | _arguments(trial, pinned.assumed) | pinned.at_defaults


def _focus_arguments(trial: Trial, focus: UserSetup) -> Arguments:
    """Those of `tipping_point`'s own arguments that are not at their defaults."""
    arguments: Arguments = {}
    group = focus.group_in(trial)
    if focus.method != "mi":
        arguments["method"] = focus.method
    # Each of the two is by default the other's: the contrast's own arm, and the shifted arm's contrast.
    compared_by_default = group if group in trial.arms[1:] else trial.arms[1]
    if focus.contrast != f"{compared_by_default} - {trial.arms[0]}":
        arguments |= {"arm": group, "contrast": focus.contrast}
    elif group != trial.arms[1]:
        arguments["arm"] = group
    if focus.visit_label(trial) != trial.visits[-1]:
        arguments["visit"] = focus.visit
    return arguments


def _maintained_arguments(trial: Trial, focus: UserSetup) -> Arguments:
    """The same, for how much of the benefit must last. Nobody is shifted, and only imputation can say."""
    method = method_for_maintained(focus.method)
    arguments = _focus_arguments(trial, replace(focus, method=method, shifted=trial.arms[1]))
    arguments.pop("arm", None)
    return {"over": "maintained"} | arguments
