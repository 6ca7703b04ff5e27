"""Python that reproduces an analysis. Every value is written with ``repr``, so a label can only ever be text."""

from typing import Any

from explorer.analysis.user_setup import UserSetup
from explorer.data.bundled import dataset
from explorer.data.files import DATA_FRAME
from explorer.data.trial import Trial
from explorer.methods.registry import chosen_methods
from explorer.models.plan import estimand_of, shifts_log_odds
from explorer.spec import Spec


def _key(who: tuple[str, ...]) -> Any:
    return who[0] if len(who) == 1 else who


def _options(spec: Spec) -> dict[str, Any]:
    options = spec.options()
    targets = [(shift.who, shift.visit) for shift in spec.shift]
    if spec.shift and len(set(targets)) == len(targets) and not any(visit for _, visit in targets):
        options["shift"] = {_key(who): amount for who, _, amount in spec.shift}
    if spec.assumption:
        rules = {_key(who): name for who, name in spec.assumption}
        options["assumption"] = rules[()] if list(rules) == [()] else rules
    return options


def _call(function: str, first: str, options: dict[str, Any]) -> str:
    arguments = [first, *(f"{name}={value!r}" for name, value in options.items())]
    line = f"{function}({', '.join(arguments)})"
    return line if len(line) < 80 else function + "(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def code(trial: Trial, setup: UserSetup) -> str:
    if trial.bundled:
        usual = dataset(trial.bundled).roles
        changed = {
            name: trial.roles.get(name) for name in usual | trial.roles if trial.roles.get(name) != usual.get(name)
        }
        loading = _call("explorer.dataset", repr(trial.bundled), changed)
    else:
        roles = trial.roles | ({"subjects": trial.files[1]} if len(trial.files) > 1 else {})
        loading = _call(
            "explorer.load", repr(trial.files[0]) if trial.files[:1] != (DATA_FRAME,) and trial.files else "data", roles
        )
    spec, used = setup.spec, trial.at_visits(setup.spec.visits)
    options = {"methods": [method.id for method in chosen_methods(used, spec)]} | _options(spec) | {"seed": spec.seed}
    if spec.responder and spec.shift:  # The scale is always written out, so that the reader need not know the default.
        options["shift_scale"] = "log_odds" if shifts_log_odds(used, spec) else "outcome"
    if setup.pinned:
        options["scenarios"] = {p.name: {"method": p.method} | _options(p.assumed) for p in setup.pinned}
    lines = [
        "import explorer",
        "",
        f"trial = {loading}",
        f"result = {_call('explorer.analyse', 'trial', options)}",
        "print(result.table)",
    ]
    lines += ["print(result.scenarios)"] * bool(setup.pinned)
    focus = setup.comparing(used)
    if estimand_of(used, focus.spec) != "overall_mean":
        given = {
            "method": focus.method,
            "arm": focus.group_in(used),
            "contrast": focus.contrast,
            "visit": used.visits[setup.visit_in(used)],
        }
        rest = {name: value for name, value in _options(focus.spec).items() if name != "methods"}
        lines += [f"tipping = {_call('explorer.tipping_point', 'trial', given | rest)}", "print(tipping)"]
    return "\n".join(lines) + "\n"
