"""The controls for the spec's options, shared by the pages that they act on."""

from collections.abc import Iterable
from functools import partial

from explorer.analysis.conclusions import Criterion
from explorer.analysis.notes import shift_statement
from explorer.analysis.user_setup import amount_of, with_shift
from explorer.errors import OptionError
from explorer.methods.registry import METHODS, why_not
from explorer.models.formula import parse, quoted, term_text
from explorer.plots.chart import nice_step
from explorer.plots.labels import shift_units
from explorer.reporting.markup import Html, join, tag
from explorer.spec import OPTIONS
from explorer.ui.controls import Controls
from explorer.ui.state import State

TERMS = {
    "arm": ("arm", "The treatment arm."),
    "baseline": ("baseline", "The outcome's value at the start."),
    "previous": ("previous outcome", "The outcome at the visit before; the baseline at the first follow-up."),
    "history": ("all history", "The outcome at every earlier follow-up."),
    "change": ("last change", "How much the outcome moved between the two visits before."),
}
FORMULA_HINT = (
    "Join terms with +, : or *. Also: time, visit, lag(2), x^2, log(x), sqrt(x), abs(x), I(x > 10), spline(x, 3). "
    "Give a visit its own terms by adding '; at VISIT: terms'."
)


def option(ui: Controls, state: State, name: str, only: Iterable[str] | None = None) -> Html:
    about, value, change = OPTIONS[name], getattr(state.spec, name), state.option(name)
    label, hint = about.label, about.help
    if about.kind == "choice":
        choices = {key: text for key, text in about.choices.items() if only is None or key in only or key == value}
        return ui.select(
            name, label, ({None: "Default"} if OPTIONS[name].default is None else {}) | choices, value, change, hint
        )
    if about.kind == "flag":
        return ui.switch(name, label, value, change, hint)
    if about.kind == "integer":
        return ui.number(name, label, value, lambda v: change(int(v) if v is not None and v.is_integer() else v), hint)
    if about.kind == "number":
        return ui.number(name, label, value, change, hint)
    return ui.text(
        name,
        label,
        value or "",
        lambda text: change(text or None),
        hint,
        placeholder="default" if name == "mean" else "none",
    )


def fields(ui: Controls, state: State, names: Iterable[str]) -> Html:
    return tag("div.fields", [option(ui, state, name) for name in names])


def model(ui: Controls, state: State, name: str) -> Html:
    """Chips for the usual terms, above the formula that they stand for."""
    return ui.kept(name, (state.trial, getattr(state.engine.plan(state.spec), name).text), partial(_model, state, name))


def _model(state: State, name: str, ui: Controls) -> Html:
    trial, about = state.trial, OPTIONS[name]
    usual, mark, own = getattr(state.engine.plan(state.spec), name).text.partition(";")
    try:
        terms = [term_text(term) for term in parse(usual)]
    except OptionError:  # A semicolon inside a quoted name.
        terms, mark, own = [term_text(term) for term in parse(usual + mark + own)], "", ""
    mains = [term for term in terms if ":" not in term and term != "arm"]
    crossed = bool(mains) and all(f"arm:{term}" in terms or f"{term}:arm" in terms for term in mains)

    def write(found: list[str]) -> None:
        """Chips that are back at the default model leave no formula, so the script and the notes name none."""
        default = getattr(state.engine.plan(state.spec.changed(**{name: None})), name)
        if not own and set(found) == {term_text(term) for term in default.usual}:
            state.change(**{name: None})
        else:
            state.change(**{name: (" + ".join(dict.fromkeys(found)) or "1") + mark + own})

    def flip(term: str, on: bool) -> None:
        extra = [f"arm:{term}"] * (crossed and term != "arm")
        write(
            [*terms, term, *extra]
            if on
            else [other for other in terms if term not in other.split(":") and other != term]
        )

    def cross(on: bool) -> None:
        plain = [term for term in terms if ":" not in term or "arm" not in term.split(":")]
        write(["arm", *plain, *(f"arm:{term}" for term in mains)] if on else plain)

    lacking = {
        "arm": len(trial.arms) < 2,
        "baseline": trial.baseline is None,
        "history": len(trial.visits) < 2,
        "change": len(trial.visits) < 2,
    }
    offered = {term: words for term, words in TERMS.items() if not lacking.get(term)}
    offered |= {quoted(column): (column, "A covariate from the file.") for column in trial.covariates}
    chips = [
        ui.chip(f"{name} {term}", label, term in terms, partial(flip, term), hint)
        for term, (label, hint) in offered.items()
    ]
    if len(trial.arms) > 1:
        chips.append(
            ui.chip(
                f"{name} ×",
                "× arm",
                crossed,
                cross,
                "Let each term act differently in each arm.",
                None if mains else "Choose a term first.",
            )
        )
    formula = ui.text(
        name,
        f"{about.label} formula",
        usual + mark + own,
        lambda given: state.change(**{name: given or None}),
        FORMULA_HINT,
        code=True,
    )
    heading = tag("div", tag("h2", about.label), tag("p.quiet", about.help))
    return tag("section.stack", heading, tag("div.chips", chips, role="group", aria_label=about.label), formula)


def shift_slider(
    ui: Controls, state: State, label: str, who: tuple[str, ...], reach: float, visit: str | None = None
) -> Html:
    def move(amount: float) -> None:
        state.use(with_shift(state.spec, who, amount, visit))

    key = f"shift {' '.join(who)}" + (f" at {visit}" if visit else "")
    hint = "Added to the unseen values of those who left; 0 is missing at random."
    return ui.slider(
        key, label, amount_of(state.spec, who, visit), -reach, reach, nice_step(reach, 200), move, hint, free=True
    )


def arm_shifts(ui: Controls, state: State, reach: float) -> Html:
    trial, spec = state.trial, state.spec
    reset = ui.button(
        "reset shifts", "Reset", lambda: state.change(shift=None), "Set every shift to 0.", disabled=not spec.shift
    )
    words = f"A {spec.shift_kind} shift of unseen values, in {shift_units(trial, spec)}."
    if statement := shift_statement(state.engine.plan(spec)):
        words = statement.replace("The shift", f"A {spec.shift_kind} shift", 1).replace(" is in ", " in ", 1)
    scales = OPTIONS["shift_scale"]
    scale = spec.responder is not None and ui.select(
        "shift_scale", scales.label, scales.choices, spec.shift_scale, state.option("shift_scale"), scales.help
    )
    heading = tag("div", tag("div.line", tag("h2", "Not at random"), reset), tag("p.quiet", words))
    return tag(
        "section.stack",
        heading,
        scale,
        [
            shift_slider(ui, state, f"Shift in {arm}" if len(trial.arms) > 1 else "Shift", (arm,), reach)
            for arm in trial.arms
        ],
    )


def where(ui: Controls, state: State, contrasts: list[str] | None = None) -> Html:
    """Which row is in focus."""
    trial, setup = state.trial, state.setup
    names = [f"{arm} - {trial.arms[0]}" for arm in trial.arms[1:]] if contrasts is None else contrasts
    visit = trial.visits[setup.visit_in(trial)]
    return join(
        [
            len(names) > 1
            and ui.select("contrast", "Show", names, setup.contrast, state.focus("contrast"), "The quantity shown."),
            len(trial.visits) > 1
            and ui.select("visit", "Visit", trial.visits, visit, state.focus("visit"), "The visit shown."),
        ]
    )


def shiftable_method(ui: Controls, state: State, current: str) -> Html:
    methods = {name: method for name, method in METHODS.items() if method.shiftable}
    reasons = {
        name: why_not(method, state.trial, state.setup.comparing(state.trial).spec) for name, method in methods.items()
    }
    labels = {name: method.label for name, method in methods.items()}
    return ui.select("method", "Method", labels, current, state.focus("method"), METHODS[current].text, reasons)


def benefit(ui: Controls, state: State) -> Html:
    about, current = OPTIONS["better"], Criterion.of(state.trial, state.spec).better
    choices = ({None: "Not set"} if current is None else {}) | about.choices
    if state.spec.responder:
        choices = {"higher": "More responders", "lower": "Fewer responders"}
    return ui.select("better", about.label, choices, current, state.option("better"), about.help)


def visits_used(ui: Controls, state: State) -> Html:
    every = state.engine.whole.visits

    def choose(chosen: list[str]) -> None:
        state.change(visits=None if len(chosen) == len(every) else [visit for visit in every if visit in chosen])

    return join(
        len(every) > 1
        and ui.several("visits", "Visits used", every, state.trial.visits, choose, OPTIONS["visits"].help)
    )
