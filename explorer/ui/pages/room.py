"""Doubt stated in words: people's answers side by side, pooled, and on the tipping map."""

from dataclasses import replace
from functools import partial

from explorer.core.errors import DataError, listing
from explorer.data.files import Upload
from explorer.engine.notes import margin_statement
from explorer.engine.opinions import Opinion, as_asked, with_pool
from explorer.engine.user_setup import UserSetup
from explorer.report.belief_form import belief_form
from explorer.sensitivity.replies import with_replies
from explorer.ui.boxes import Entry
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of, warnings
from explorer.ui.page import Fold, Page, Tab
from explorer.ui.pages.belief_questions import Questions
from explorer.ui.parts.focus import ContrastMenu, VisitMenu
from explorer.ui.uploading import UploadButton
from explorer.views.beliefs import room, room_map, use_text
from explorer.views.forest import forest_table
from explorer.views.in_force import in_force
from explorer.views.markup import tag
from explorer.words.assumed import assumed

OPENING = (
    "The data cannot say how those who left did, but people who know such patients have a view. Answer the questions "
    "beside this, best before seeing the result, and the answers become one interval that includes your doubt. Several "
    "people's answers are kept side by side, and pooled."
)


class ByPost(Page):
    """The form to send, and two ways to take in its replies."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        files = UploadButton(host, "Open replies", self._open, "Choose one file or several.")
        files.several = True
        self._pasted = Entry(
            host, "Or paste replies", partial(self._take, "the pasted text"), "One line, or whole emails."
        )
        about = Markup(
            tag("p.quiet", "A short web page with these questions and no result, which also works on a phone.")
        )
        self.layout = box("stack", about, button(host, "Download the form", self._save_form), files, self._pasted)

    def _save_form(self) -> None:
        self.host.download("form.html", partial(belief_form, self.state.engine, self.state.setup))

    def _open(self, upload: Upload) -> None:
        """Several files arrive one by one, so each refusal is added to the notice and hides no other."""
        try:
            self._take(upload.name, upload.content.decode(errors="replace"))
        except DataError as error:
            self.state.notice = f"{self.state.notice} {error}".strip()

    def _take(self, source: str, text: str) -> None:
        if text:
            self.state.put(with_replies(self.state.engine, self.state.setup, [(source, text)]))

    def refresh(self) -> None:
        self._pasted.present("")


class RoomTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._questions = Questions(host)
        self._kept = box("stack")
        self._listed: tuple[Opinion, ...] = ()
        self._shown_for = len(self.state.setup.opinions)  # Whoever answers next should not have seen the result.
        self._by_post = Fold(host, "Ask by email", ByPost)
        self.side = box("spaced", self._questions, self._kept, self._by_post)
        self._waiting = Markup()
        self._hidden = box("card", self._waiting, box("line", button(host, "Show the result", self._reveal, "primary")))

        self._menus = [ContrastMenu(host), VisitMenu(host)]
        self._title = Markup()
        self._forest = Markup()
        self._said = Markup()
        self._use = button(host, "Use on every page", self._put_in_force)
        self._card = box(
            "card", box("line", self._title, *self._menus), self._forest, box("line", self._said, self._use)
        )
        self._opening = box("card", Markup(tag("h2", "What do you believe about those who left?"), tag("p", OPENING)))
        self._map = MovingFigure(host, "card tall grow") if len(self.state.trial.arms) > 1 else None
        self.layout = box("content")

    def _reveal(self) -> None:
        self._shown_for = len(self.state.setup.opinions)

    def _pool(self) -> Opinion:
        return with_pool(self.state.setup.opinions)[-1]

    def _put_in_force(self) -> None:
        spec = self.state.spec
        self.state.use(self._pool().under(spec))
        if replaced := assumed(self.state.trial, replace(spec, assumption=(), tilt=0.0)):
            self.state.notice = f"This belief has taken the place of {'; '.join(replaced)}."

    def _remove(self, opinion: Opinion) -> None:
        setup = self.state.setup
        self.state.put(setup.with_opinions(tuple(one for one in setup.opinions if one != opinion)))

    def _list_kept(self) -> None:
        setup = self.state.setup
        if self._listed == setup.opinions:
            return
        self._listed = setup.opinions
        rows = [Markup(tag("p.quiet", "Choose a name to change that person's answers."))] if setup.opinions else []
        for one in setup.opinions:
            edit = button(self.host, one.name, partial(self._questions.recall, one), "first")
            remove = button(self.host, f"Remove {one.name}", partial(self._remove, one), symbol="✕")
            rows.append(box("pinned", edit, remove))
        arrange(self._kept, rows)

    def refresh(self) -> None:
        self._questions.refresh()
        self._list_kept()
        setup = self.state.setup
        self._by_post.refresh()
        self._shown_for = min(self._shown_for, len(setup.opinions))
        if not setup.opinions:
            arrange(self.layout, [self._opening])
            return
        if not self._shown_for:
            kept = f"The answers of {listing(one.name for one in setup.opinions)} are kept."
            self._waiting.write(tag("h2", kept), tag("p", "Ask everyone else before you show what they lead to."))
            arrange(self.layout, [self._hidden])
            return
        for menu in self._menus:
            menu.refresh()
        arrange(self.layout, [self._card, self._map])
        held = replace(setup, spec=as_asked(setup.spec), pinned=(), plausible=None, shifted=None)
        self._show_forest(held)
        if self._map:
            self._map.answer(self.jobs.need("room map", held, partial(room_map, self.state.engine, held)))

    def _show_forest(self, setup: UserSetup) -> None:
        answer = self.jobs.need("room", setup, partial(room, self.state.engine, setup))
        is_in_force = self.state.setup.uses_opinions
        whose = "the pooled belief" if len(setup.opinions) > 1 else "this belief"
        self._use.param.update(label="In use on every page" if is_in_force else f"Use {whose} on every page")
        self._use.disabled = is_in_force
        if answer.value is None or answer.error:
            self._forest.write(in_place_of(answer))
            self._said.write()
            dim(self._card, False)
            return
        self._title.write(tag("h2.spread", answer.value.forest.title))
        remark = answer.value.remark
        outdated = [] if is_in_force else filter(None, [use_text(self.state.setup)])
        settings = in_force(answer.value.settings, margin_statement(self.state.engine.plan(setup.spec)))
        self._forest.write(
            forest_table(answer.value.forest), remark and tag("p.quiet", remark), settings, warnings(outdated)
        )
        self._said.write(tag("p.spread.share", answer.value.said, role="status"))
        dim(self._card, answer.stale)
