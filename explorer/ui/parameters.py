"""A param parameter for each option, made from the option's one declaration, and the value that it holds."""

from typing import Any, NoReturn

import param

from explorer.core.options import Option
from explorer.core.spec import OPTIONS, Spec
from explorer.engine.user_setup import UserSetup
from explorer.result.code import rules_argument, shift_argument


class ReadOnlyDict(dict[Any, Any]):
    """A change in place would reach neither the screen nor the result, so it is refused."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("This cannot be changed in place. Assign a new value, as in app.shift = app.shift | {'A': 2}.")

    __setitem__ = __delitem__ = clear = pop = popitem = setdefault = update = _refuse

    def __ior__(self, other: Any) -> Any:  # type: ignore[misc]
        return self | other

    def __reduce__(self) -> tuple[type, tuple[dict[Any, Any]]]:
        return dict, (dict(self),)


def _read_only(value: Any) -> Any:
    if isinstance(value, dict):
        return ReadOnlyDict({key: _read_only(inner) for key, inner in value.items()})
    return value


def parameter_for(option: Option) -> param.Parameter:
    """Its type lets Panel make a widget from it. `Spec` does the checking, and None always means the default."""
    about = {"label": option.label, "doc": option.help}
    if option.kind == "choice":
        objects: dict[str, str | None] = {"Default": None} if option.default is None else {}
        objects.update({label: value for value, label in option.choices.items()})
        return param.Selector(default=option.default, objects=objects, **about)
    kinds = {
        "flag": param.Boolean,
        "integer": param.Integer,
        "number": param.Number,
        "text": param.String,
        "formula": param.String,
    }
    return kinds.get(option.kind, param.Parameter)(default=option.default, **about)


def _typed(spec: Spec, name: str) -> Any:
    if OPTIONS[name].kind == "shift":
        return shift_argument(getattr(spec, name))
    if name == "assumption":
        return rules_argument(spec.assumption) or None
    if name == "strategy":
        return rules_argument(spec.strategy) or "treatment_policy"
    if name == "borrow":
        return dict(spec.borrow)
    return getattr(spec, name)


def values_of(setup: UserSetup) -> dict[str, Any]:
    """Each option and the scenarios, in the forms that `analyse` takes."""
    values = {name: _typed(setup.spec, name) for name in OPTIONS}
    values["scenarios"] = {}
    for pinned in setup.pinned:
        given = {name: _typed(pinned.assumed, name) for name in pinned.assumed.options()}
        values["scenarios"][pinned.name] = {"method": pinned.method, **given, **pinned.at_defaults}
    return {name: _read_only(value) for name, value in values.items()}
