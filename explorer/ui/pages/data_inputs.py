"""A menu or a text box for any role. Changing it reads the file again."""

from collections.abc import Iterable
from functools import partial

from explorer.core.numerals import typed_number, typed_numbers
from explorer.core.options import GUESS
from explorer.data.labels import spelled
from explorer.data.roles import ROLES, Roles
from explorer.ui.boxes import Entry
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.loading import Loader
from explorer.ui.pages.data_reading import MOST_CHOICES


def _typed_list(text: str) -> list[str]:
    """A typed list. Semicolons separate items that contain commas."""
    return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]


class RoleInputs:
    """Each method gives a role's widget, built when it is first wanted and set to what ``roles`` holds."""

    def __init__(self, host: Host, loader: Loader) -> None:
        self.roles = Roles.of()
        self._host = host
        self._loader = loader
        self._menus: dict[str, Menu] = {}
        self._entries: dict[str, Entry] = {}

    def menu(self, name: str, choices: Iterable[str], empty: str | None = "None") -> Menu:
        """``empty`` is the label for giving the role to nothing, if that can be done."""
        about, value = ROLES[name], getattr(self.roles, name)
        if name not in self._menus:
            self._menus[name] = Menu(self._host, about.label, partial(self._choose, name), about.help)
        labels = {GUESS: "Choose…"} if value is GUESS else {}
        if empty:
            labels[None] = empty
        labels |= {choice: choice for choice in list(choices)[:MOST_CHOICES]}
        if isinstance(value, str):
            labels[value] = value
        self._menus[name].present(labels, value)
        return self._menus[name]

    def _choose(self, name: str, value: str | None) -> None:
        if value is not GUESS:
            self._loader.set_role(name, value)

    def entry(self, name: str) -> Entry:
        about, value = ROLES[name], getattr(self.roles, name)
        if name not in self._entries:
            self._entries[name] = Entry(self._host, about.label, partial(self._enter, name), about.help)
        items = value if isinstance(value, list) else [value]
        parts = [
            f"{item:.6g}" if isinstance(item, float) else spelled(item) for item in items if item not in (None, GUESS)
        ]
        self._entries[name].present(("; " if any("," in part for part in parts) else ", ").join(parts), about.unit)
        return self._entries[name]

    def _enter(self, name: str, text: str) -> None:
        kind = ROLES[name].kind
        if kind == "number":
            self._loader.set_role(name, typed_number(text, ROLES[name].unit) if text else None)
        elif kind == "numbers":
            self._loader.set_role(name, typed_numbers(text) or None)
        else:
            self._loader.set_role(name, (text if kind == "text" else _typed_list(text)) or None)
