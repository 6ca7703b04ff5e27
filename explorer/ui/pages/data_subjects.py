"""The Data page's control for a subject-level file."""

from dataclasses import replace

from explorer.data.files import Upload
from explorer.data.layouts.cdisc import ADAM, SDTM, findings_of
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.ui.source import Source
from explorer.ui.uploading import UploadButton
from explorer.views.markup import tag

HINT = "One row for each subject, such as ADSL: covariates, reasons for leaving, and subjects with no follow-up."
FOR_A_STANDARD = {
    ADAM: "This is ADaM. Add ADSL for the reasons for leaving, and for anyone who has no rows here.",
    SDTM: "This is SDTM. Add DM for the arms and the covariates.",
}
FOR_VISITS_ALONE = "This file says little about its subjects. If another has a row for each of them, add it."


class SubjectFile(Page):
    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self._loader = loader
        self._add = UploadButton(host, "Add a subject-level file", self._use, HINT)
        self._remove = button(host, "Remove the subject-level file", self._take_away, symbol="✕")
        self._words = Markup()
        self._added = box("pinned", self._words, self._remove)
        self._why = Markup()
        self.layout = box("stack")

    def _use(self, file: Upload) -> None:
        assert self._loader.source
        self._loader.read(replace(self._loader.source, subjects=file))

    def _take_away(self) -> None:
        """The roles that were given to its columns go with it."""
        source = self._loader.source
        assert source
        table, subjects = source.table(), source.subject_table
        own = {name for name in (subjects.columns if subjects else ()) if not table.find(name)}
        given = {}
        for role, value in source.given.items():
            names = [value] if isinstance(value, str) else value if isinstance(value, list | dict) else []
            kept = [name for name in names if name not in own]
            if len(kept) == len(names):
                given[role] = value
            elif kept:
                given[role] = {name: value[name] for name in kept} if isinstance(value, dict) else kept
        self._loader.read(replace(source, subjects=None, given=given))

    def _reason_to_add(self, source: Source) -> str:
        table, trial = next(iter(source.tables.values()), None), self.state.engine.whole
        if findings := table and findings_of(table):
            return FOR_A_STANDARD[findings.standard]
        is_long = self._loader.draft is None and trial.roles.get("visit")
        return FOR_VISITS_ALONE if is_long and (len(trial.arms) == 1 or trial.covariates.empty) else ""

    def refresh(self) -> None:
        source = self._loader.source
        if source is None or source.bundled:
            arrange(self.layout, [])
        elif source.subjects:
            self._words.write(tag("p.first", f"Subject-level file: {source.subjects.name}"))
            arrange(self.layout, [self._added])
        else:
            reason = self._reason_to_add(source)
            self._why.write(bool(reason) and tag("p.asked", reason))
            arrange(self.layout, [self._why, self._add])
