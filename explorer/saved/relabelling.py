"""Take the rare labels out of a trial and its setup, before anything that is to be sent is made from them.

What is made from the copies cannot hold a label that they lack. The order of the labels stays, so no number moves.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from explorer.core.departures import Rule, Shift, Who
from explorer.core.errors import ExplorerError
from explorer.core.spec import Spec
from explorer.core.trial import Regimens, Trial, tag_of
from explorer.data.meanings import is_a_word_for_death, reads_as_death
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.models.estimands import comparisons

Names = Mapping[str, str]
"""New labels by the old. Any other label stays."""


def anonymous(engine: Engine, setup: UserSetup) -> tuple[Engine, UserSetup]:
    """For a report: each rare label becomes a phrase such as "rare reason 2". With none, the fits are kept."""
    trial = engine.whole
    kinds = dict.fromkeys(trial.reasons, "reason")
    kinds |= dict.fromkeys(trial.taken.names if trial.taken else (), "treatment")
    kinds |= dict.fromkeys(trial.visits, "visit") | dict.fromkeys(trial.arms, "arm")
    names = {}
    for number, label in enumerate(_identifying(trial), 1):
        # A strategy treats a death apart from other reasons, so it must still read as one.
        is_death = label in trial.reasons and reads_as_death(label)
        names[label] = f"rare {'death' if is_death else kinds.get(label, 'category')} {number}"
    renamed, setup = _relabelled(trial, setup, names)
    return engine if renamed is trial else Engine(renamed), setup


def tagged(trial: Trial, setup: UserSetup) -> tuple[Trial, UserSetup]:
    """For a saved analysis or a script: each rare label becomes its tag, by which it can be found again."""
    return _relabelled(trial, setup, _tags(trial))


def untagged(trial: Trial, setup: UserSetup) -> UserSetup:
    """A `tagged` setup with the trial's own labels again. In a later cut of the data they may no longer be rare."""
    categories = [values.cat.categories for _, values in trial.covariates.items() if values.dtype != float]
    labels = [*trial.groups, *trial.visits, *(trial.taken.names if trial.taken else ())]
    labels += [str(label) for own in categories for label in own]
    written = repr(setup)
    tags = {label: tag_of(label) for label in labels if tag_of(label) in written}
    if not tags:
        return setup
    return renamed(setup, _with_labels(trial, tags), trial, {tag: label for label, tag in tags.items()})


def common_cells(trial: Trial) -> set[str]:
    """The cells that a note may quote in what is sent: labels that many share, and the names of columns."""
    known = {*trial.groups, *trial.visits, *trial.visits_in_file, *trial.covariates}
    known |= {label for _, label in trial.levels}
    for role in ("outcome", "missing"):
        known |= set(trial.roles.get(role, ()))
    return known - trial.rare_cells - set(_identifying(trial))


def _identifying(trial: Trial) -> list[str]:
    return [label for label in trial.rare_labels if not is_a_word_for_death(label)]


def _tags(trial: Trial) -> Names:
    return {label: tag_of(label) for label in _identifying(trial)}


def _relabelled(trial: Trial, setup: UserSetup, names: Names) -> tuple[Trial, UserSetup]:
    if not names:
        return trial, setup
    relabelled = _with_labels(trial, names)
    return relabelled, renamed(setup, trial, relabelled, names)


def _with_labels(trial: Trial, names: Names) -> Trial:
    def each(labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(names.get(label, label) for label in labels)

    covariates = trial.covariates.copy()
    for column in covariates.select_dtypes("category"):
        covariates[column] = covariates[column].cat.rename_categories(names)
    return replace(
        trial,
        arms=each(trial.arms),
        visits=each(trial.visits),
        levels=tuple(level._replace(label=names.get(level.label, level.label)) for level in trial.levels),
        covariates=covariates,
        reason=None if trial.reason is None else np.array(each(tuple(trial.reason)), object),
        taken=trial.taken and Regimens(trial.taken.codes, each(trial.taken.names)),
    )


def renamed(setup: UserSetup, before: Trial, after: Trial, names: Names) -> UserSetup:
    """A setup for the trial ``before``, with the labels of the same trial ``after``."""
    # A regimen that shares its label with an arm or a reason is shifted under another name.
    names = dict(zip(before.regimen_groups, after.regimen_groups, strict=True)) | dict(names)

    def one(label: str | None) -> str | None:
        return label and names.get(label, label)

    spec = _renamed_spec(setup.spec, names)
    try:
        pairs = zip(comparisons(before, setup.spec), comparisons(after, spec), strict=True)
        contrasts = {old.contrast: new.contrast for old, new in pairs}
    except ExplorerError:  # The subgroups do not fit these data, which is said when the options are checked.
        contrasts = {}
    return replace(
        setup,
        spec=spec,
        pinned=tuple(
            pin._replace(
                assumed=_renamed_spec(pin.assumed, names),
                where=tuple((name, tuple(names.get(label, label) for label in kept)) for name, kept in pin.where),
            )
            for pin in setup.pinned
        ),
        visit=one(setup.visit),
        contrast=contrasts.get(setup.contrast or "", one(setup.contrast)),
        shifted=one(setup.shifted),
        opinions=tuple(
            opinion._replace(
                answers=tuple(said._replace(arm=names.get(said.arm, said.arm)) for said in opinion.answers)
            )
            for opinion in setup.opinions
        ),
        arm_titles=tuple((names.get(arm, arm), title) for arm, title in setup.arm_titles),
    )


def _renamed_spec(spec: Spec, names: Names) -> Spec:
    def each(labels: Who) -> Who:
        return tuple(names.get(label, label) for label in labels)

    def shifts(entries: tuple[Shift, ...]) -> tuple[Shift, ...]:
        return tuple(Shift(each(who), visit and names.get(visit, visit), amount) for who, visit, amount in entries)

    def rules(entries: tuple[Rule, ...]) -> tuple[Rule, ...]:
        return tuple(Rule(each(who), name) for who, name in entries)

    def formula(text: str | None) -> str | None:
        for old, new in names.items():
            text = text and text.replace(f"at {old}:", f"at {new}:")
        return text

    return replace(
        spec,
        pi=formula(spec.pi),
        y=formula(spec.y),
        visits=spec.visits and each(spec.visits),
        average=each(spec.average),
        shift=shifts(spec.shift),
        shift_sd=shifts(spec.shift_sd),
        assumption=rules(spec.assumption),
        strategy=rules(spec.strategy),
        borrow=tuple((names.get(one, one), names.get(other, other)) for one, other in spec.borrow),
    )
