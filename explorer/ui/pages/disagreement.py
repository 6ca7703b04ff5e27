"""The line under the forest that says why valid methods differ, with the click that mends it."""

from dataclasses import replace
from functools import partial

from explorer.checks.missing_terms import Mend
from explorer.engine.user_setup import UserSetup
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.layout import Markup, arrange, box, dim
from explorer.ui.page import Page
from explorer.ui.parts.adopted import AdoptedTerms
from explorer.views.disagreement import Explanation, explanation
from explorer.views.markup import tag

MODEL_NAMES = {"pi": "π-model", "y": "y-model"}


class DisagreementLine(Page):
    """``parts`` holds what there is to show, which is nothing while the methods agree."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._mend: Mend | None = None
        self._text = Markup()
        self._add = button(host, "Add it", self._add_term)
        self._adopted = AdoptedTerms(host)
        self.layout = box("line")
        self.parts: list[Page] = []

    def _add_term(self) -> None:
        if mend := self._mend:
            said = f"Added {mend.title} to the {MODEL_NAMES[mend.model]}. Report this beside the planned analysis."
            self._adopted.adopt({mend.model: mend.terms}, said)

    def refresh(self) -> None:
        state = self.state
        focus = replace(UserSetup(state.spec.unshifted()), contrast=state.setup.contrast, visit=state.setup.visit)
        answer = self.jobs.need("disagreement", focus, partial(explanation, state.engine, focus))
        found: Explanation | None = None if answer.error else answer.value
        self._mend = found.mend if found and not answer.stale else None
        if answer.error:
            self._text.write(tag("p.quiet", f"Whether the methods differ could not be checked. {answer.error}"))
        elif found:
            self._text.write(found.beside(state.engine, state.spec).markup)
        self._add.disabled = answer.stale
        arrange(self.layout, [self._text, self._add if found and found.mend else None])
        dim(self.layout, answer.stale and not answer.error)
        agree = not (found or answer.stale or answer.error)
        self._adopted.refresh("The valid methods now agree within chance." if agree else "")
        wanted = {self._adopted: self._adopted.is_shown, self: bool(found or answer.error)}
        self.parts = [part for part, is_wanted in wanted.items() if is_wanted]
