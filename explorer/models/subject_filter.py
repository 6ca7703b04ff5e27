"""A scenario's choice of subjects. It goes by what was known at the baseline, so the arms stay comparable."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, listing, unknown
from explorer.core.numerals import typed_number
from explorer.core.spec import Responder
from explorer.core.trial import Auxiliary, Deaths, Trial
from explorer.data.labels import spelled

Filter = tuple[tuple[str, tuple[str, ...]], ...]
"""Each covariate with the values that are kept. A number may have comparisons instead, such as ">= 65"; all hold."""
COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def filter_from(given: object) -> Filter:
    """Check a scenario's ``where``."""
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise OptionError("A scenario's where maps covariates to values, as in {'sex': 'F', 'age': '>= 65'}.")
    listed = {
        name: kept if isinstance(kept, Iterable) and not isinstance(kept, str) else [kept]
        for name, kept in given.items()
    }
    return tuple((str(name), tuple(map(spelled, kept))) for name, kept in listed.items())


def filterable(trial: Trial) -> dict[str, pd.Series]:
    baseline = {} if trial.baseline is None else {"baseline": pd.Series(trial.baseline)}
    return baseline | {str(name): values for name, values in trial.covariates.items()}


def _is_comparison(text: str) -> bool:
    return text.strip().startswith(("<", ">", "≤", "≥"))


def filter_words(where: Filter) -> str:
    """Such as "sex F or M, and age >= 65"."""
    return ", and ".join(
        f"{name} {(' and ' if all(map(_is_comparison, kept)) else ' or ').join(kept)}" for name, kept in where
    )


def _passing(name: str, values: pd.Series, kept: tuple[str, ...]) -> Array:
    if values.dtype != float:
        labels = [str(label) for label in values.cat.categories]
        if strange := [label for label in kept if label not in labels]:
            raise OptionError(f"{name} has no value {strange[0]!r}. Choose among {listing(labels)}.")
        return values.astype(str).isin(kept).to_numpy()
    if not any(map(_is_comparison, kept)):
        return values.isin(list(map(typed_number, kept))).to_numpy()
    try:
        rules = [Responder.of(Responder.tidied(text.strip())) for text in kept]
    except OptionError:
        raise OptionError(f"Filter {name} by its values, or by comparisons such as '>= 65'.") from None
    return np.all([COMPARE[sign](values.to_numpy(), threshold) for sign, threshold in rules], axis=0)


def filtered(trial: Trial, where: Filter) -> Trial:
    """The trial, as it was read, of just these subjects."""
    known, keep = filterable(trial), np.ones(len(trial.y), bool)
    for name, kept in where:
        if name not in known:
            raise OptionError(f"A filter needs the baseline, or a covariate. {unknown('covariate', name, known)}")
        keep &= _passing(name, known[name], kept)
    if len(np.unique(trial.arm[keep & trial.seen.any(axis=1)])) < len(trial.arms):
        raise OptionError(f"An arm has nobody with {filter_words(where)} who was measured. Widen the filter.")

    def of(values: Array | None) -> Array | None:
        return None if values is None else values[keep]

    return replace(
        trial,
        subjects=trial.subjects[keep],
        y=trial.y[keep],
        arm=trial.arm[keep],
        covariates=trial.covariates[keep].reset_index(drop=True),
        baseline=of(trial.baseline),
        reason=of(trial.reason),
        recovered=of(trial.recovered),
        stop=of(trial.stop),
        ongoing=of(trial.ongoing),
        weight=of(trial.weight),
        taken=trial.taken and trial.taken._replace(codes=trial.taken.codes[keep]),
        auxiliary={name: Auxiliary(one.values[keep], of(one.baseline)) for name, one in trial.auxiliary.items()},
        exposure=trial.exposure and trial.exposure.of_cells(keep),
        deaths=trial.deaths and Deaths(trial.deaths.cells[keep], trial.deaths.time[keep]),
        clusters=trial.clusters and trial.clusters._replace(codes=trial.clusters.codes[keep]),
    )
