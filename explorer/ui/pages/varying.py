"""The controls with which a scenario varies any option, or keeps only some subjects."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.core.spec import OPTIONS, Spec
from explorer.engine.scenarios import VARIABLE
from explorer.models.subject_filter import Filter, filterable
from explorer.ui.boxes import Entry
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu
from explorer.ui.layout import arrange, box
from explorer.ui.page import Page
from explorer.ui.pages.data_reading import MOST_CHOICES
from explorer.ui.parts.options import OptionInput
from explorer.ui.state import State


class Draft:
    """The next scenario's own options and filter. The analysis itself stays as it is."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.options: dict[str, Any] = {}
        self.kept: dict[str, tuple[str, ...]] = {}

    @property
    def spec(self) -> Spec:
        return self._state.spec.changed(**self.options)

    def change(self, **options: Any) -> None:
        self.spec.changed(**options)
        self.options |= options

    @property
    def varied(self) -> tuple[str, ...]:
        spec = self.spec
        return tuple(name for name in self.options if getattr(spec, name) != getattr(self._state.spec, name))

    @property
    def where(self) -> Filter:
        return tuple((name, kept) for name, kept in self.kept.items() if kept)

    def clear(self) -> None:
        self.options, self.kept = {}, {}


class Varying(Page):
    def __init__(self, host: Host, draft: Draft) -> None:
        super().__init__(host)
        self._draft = draft
        self._option = Menu(host, "Option to vary", self._add_option, "It changes for this scenario alone.", "whole")
        self._covariate = Menu(host, "Keep subjects by", self._add_filter, "The baseline, or a covariate.", "whole")
        self._inputs: dict[tuple[str, str], Any] = {}
        self.layout = box("fields")

    def _add_option(self, name: str | None) -> None:
        if name:
            self._draft.options.setdefault(name, getattr(self.state.spec, name))

    def _add_filter(self, name: str | None) -> None:
        if name:
            self._draft.kept.setdefault(name, ())

    def _input(self, key: tuple[str, str], build: Callable[[], Any]) -> Any:
        if key not in self._inputs:
            self._inputs[key] = build()
        return self._inputs[key]

    def _option_input(self, name: str) -> Any:
        draft, whole = self._draft, self.state.engine.whole
        if OPTIONS[name].kind != "names":
            own = self._input(("option", name), lambda: OptionInput(self.host, name, "whole", draft))
            own.refresh()
            return own
        chips = self._input(
            ("option", name), lambda: Chips(self.host, OPTIONS[name].label, lambda names: draft.change(**{name: names}))
        )
        visits = dict(zip(whole.visits, whole.titles_of_visits, strict=True))
        chosen = getattr(draft.spec, name)
        chips.present([*whole.covariates] if name == "adjust" else visits, whole.visits if chosen is None else chosen)
        return chips

    def _keep(self, name: str, kept: list[str] | str) -> None:
        parts = kept.split(" and ") if isinstance(kept, str) else kept
        self._draft.kept[name] = tuple(filter(None, map(str.strip, parts)))

    def _filter_input(self, name: str) -> Any:
        values, kept = filterable(self.state.engine.whole)[name], self._draft.kept[name]
        label, keep = f"Keep those whose {name} is", partial(self._keep, name)
        if values.dtype == float:
            entry = self._input(
                ("filter", name), lambda: Entry(self.host, label, keep, "", "such as >= 18 and < 65", "whole")
            )
            entry.present(" and ".join(kept))
            return entry
        chips = self._input(("filter", name), lambda: Chips(self.host, label, keep))
        chips.present(map(str, values.cat.categories[:MOST_CHOICES]), kept)
        return chips

    def refresh(self) -> None:
        draft, covariates = self._draft, filterable(self.state.engine.whole)
        options = {name: OPTIONS[name].label for name in VARIABLE if OPTIONS[name].kind != "pairs"}
        choose: dict[str | None, str] = {None: "Choose…"}
        self._option.present(choose | dict(sorted(options.items(), key=lambda one: one[1].casefold())), None)
        self._covariate.present(choose | {name: name for name in covariates}, None)
        parts = [self._option, *map(self._option_input, draft.options)]
        arrange(self.layout, [*parts, self._covariate if covariates else None, *map(self._filter_input, draft.kept)])
