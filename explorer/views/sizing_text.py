"""The next trial's size in words: its headline, what moves it, and the protocol's paragraph."""

import numpy as np
import pandas as pd

from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.scale import times_as_many
from explorer.core.sizing import SETTINGS
from explorer.kernels.covariance import correlation_of
from explorer.methods.registry import METHODS
from explorer.sizing.checking import planned_method
from explorer.sizing.next_trial import DESCRIBED_BY, NextTrial
from explorer.sizing.populations import Counts, Measured, Responding
from explorer.sizing.power import Power
from explorer.sizing.sized import Sized
from explorer.words.printable import joined


def _written(value: float) -> str:
    return f"{float(f'{value:z.3g}'):,g}".replace("-", "−")


def _percent(share: float) -> str:
    """A power is rounded down, so that it is never overstated."""
    return "more than 99%" if share > 0.99 else f"{np.floor(100 * share + 1e-9):.0f}%"


def units_of(trial: NextTrial) -> str:
    """Those of a measured outcome."""
    return (trial.pilot and trial.pilot.trial.units) or "units"


def _amount(trial: NextTrial, value: float) -> str:
    if trial.is_ratio:
        ratio = "rate ratio" if trial.population.is_on_log_scale else "ratio of geometric means"
        return f"a {ratio} of {_written(value)}"
    if trial.population.is_share:
        return f"a difference of {_written(100 * value)} percentage points"
    return f"a difference of {_in_units(trial, value)}"


def _in_units(trial: NextTrial, value: float) -> str:
    return f"{_written(value)} {units_of(trial).removesuffix('s') if abs(value) == 1 else units_of(trial)}"


def _numbers(sized: Sized, controls: int) -> str:
    treated, total = sized.treated(controls), sized.total(controls)
    said = f"{controls:,} an arm" if treated == controls else f"{controls:,} controls and {treated:,} treated"
    clustering = sized.trial.clustering
    clusters = f", in about {round(total / clustering.size):,} clusters" if clustering else ""
    return f"{said} ({total:,} in all{clusters})"


def headline(sized: Sized) -> str:
    return f"{_numbers(sized, sized.per_arm)} give {_percent(sized.power)} power, under {sized.planned_name.lower()}"


def _instead(sized: Sized, other: Power) -> str:
    """What another trial would need; or where the size was given, what power it would have."""
    if sized.trial.settings.per_arm:
        return f"{_percent(float(other.at(sized.per_arm)))} power"
    return f"{sized.total(other.per_arm):,} in all" if other.per_arm else "no size that will do"


def keeping_more(sized: Sized) -> str:
    other, opening = sized.keeping_more(), "Keeping five more patients in a hundred to the last visit would"
    if other is None:
        return ""
    if sized.trial.settings.per_arm or other.per_arm is None:
        return f"{opening} give {_instead(sized, other)}."
    saved = sized.total(sized.per_arm) - sized.total(other.per_arm)
    return f"{opening} save {saved:,} of the {sized.total(sized.per_arm):,}." if saved >= 0 else f"{opening} save none."


def uncertain_sd(sized: Sized) -> str:
    limits = sized.at_limits_of_sd()
    if not limits:
        return ""
    (low, smaller), (high, larger) = limits.items()
    return (
        f"The pilot's SD of {_written(sized.trial.population.sd)} is itself uncertain: its 95% limits, {_written(low)} "
        f"and {_written(high)}, would mean {_instead(sized, smaller)} and {_instead(sized, larger)}."
    )


def remarks(sized: Sized) -> list[str]:
    """What goes under the headline."""
    return list(filter(None, [keeping_more(sized), uncertain_sd(sized)]))


def readable_table(sized: Sized) -> pd.DataFrame:
    table = sized.table()
    is_share = sized.trial.population.is_share
    expected = "Expected ratio" if sized.trial.is_ratio else "Expected difference"
    return pd.DataFrame(
        {
            "Analysis": table["analysis"],
            expected: [f"{_written(100 * one)} in 100" if is_share else _written(one) for one in table["expected"]],
            f"In all, for {100 * sized.trial.settings.power:g}% power": [
                "none will do" if pd.isna(one) else f"{one:,}" for one in table["total"]
            ],
            f"Power with {sized.total(sized.per_arm):,}": list(map(_percent, table["power"])),
        }
    )


def outcome_text(trial: NextTrial) -> str:
    """What is taken to be known of the outcome."""
    population, pilot, settings = trial.population, trial.pilot, trial.settings
    given = f", given {joined(_covariates(trial))}" if _covariates(trial) else ""
    if isinstance(population, Counts):
        mean, dispersion = _written(population.rates[-1]), _written(population.covariance[-1, -1])
        said = f"a mean count of {mean} among controls in the last period, and a dispersion of {dispersion}"
    elif isinstance(population, Responding):
        rule = f" of meeting the rule “{pilot.spec.responder}”" if pilot and pilot.spec.responder else ""
        said = f"a risk{rule} of {population.risks[-1]:.0%} among controls at the last visit"
    else:
        said = f"an SD of {_in_units(trial, population.sd)} at the last visit{given}"
    if settings.correlation is not None:
        said += f", and a correlation of {settings.correlation:g} between any two visits"
    elif type(population) is Measured and population.visits > 1:
        loadings = population.law(0, 0).loadings
        with_last = ", ".join(f"{one:.2f}" for one in correlation_of(loadings @ loadings.T)[-1, :-1])
        said += f", and correlations of {with_last} between the earlier visits and the last"
    if pilot is None:
        return f"We assume {said}."
    typed = [
        SETTINGS[name].label.lower().replace("sd", "SD")
        for name in DESCRIBED_BY[type(population)]
        if name in settings.settings()
    ]
    source = f"{pilot.trial.name} ({len(pilot.trial.y):,} {pilot.trial.people})"
    rest = f"Apart from the {' and '.join(typed)}, the" if typed else "The"
    return f"We assume {said}. {rest} outcome's distribution over the visits is that of the pilot, {source}."


def _covariates(trial: NextTrial) -> list[str]:
    """Those whose gain in precision is counted."""
    pilot, population = trial.pilot, trial.population
    if pilot is None or not population.terms:
        return []
    adjusted = pilot.spec.adjust if population.is_measured else ()
    return [*["the baseline"] * (pilot.trial.baseline is not None), *adjusted]


def _aim(sized: Sized) -> str:
    trial, settings = sized.trial, sized.trial.settings
    outcome, compared = "", "treated against control"
    if pilot := trial.pilot:
        name = pilot.trial.outcome.removeprefix("log ") if pilot.spec.transform else pilot.trial.outcome
        outcome = f" in the share with {name} {pilot.spec.responder}" if pilot.spec.responder else f" in {name}"
        compared += f" (like the pilot's {pilot.arms[1]} and {pilot.arms[0]})" * (len(pilot.trial.arms) > 2)
    at = trial.pilot.trial.titles_of_visits[-1] if trial.pilot else "the last visit"
    size = f"Randomising {_numbers(sized, sized.per_arm)} gives {_percent(sized.power)} power"
    truth = _amount(trial, sized.shown(trial.effect))
    alpha = 100 * (1 - settings.level)
    if settings.margin is None:
        return f"{size} to detect {truth}{outcome} at {at}, {compared}, at a two-sided level of {alpha:.3g}%."
    return (
        f"{size} to show non-inferiority{outcome} at {at}, {compared}, at a one-sided level of {alpha / 2:.3g}%. "
        f"{str(trial.better).capitalize()} is better, the margin is {_amount(trial, sized.shown(trial.threshold))}, "
        f"and the truth is taken to be {truth}."
    )


def _dropout(sized: Sized) -> list[str]:
    trial = sized.trial
    control, treated = (", ".join(f"{share:.0%}" for share in own) for own in trial.retention)
    shares = (
        f"{control} in both arms" if control == treated else f"{control} among controls and {treated} among the treated"
    )
    visits = trial.population.visits
    at = f"{visits} follow-up visits" if visits > 1 else "follow-up visit"
    said = [f"Retention at the {at} is taken to be {shares}, with leaving unrelated to the outcome."]
    if trial.alive < 1:
        said.append(f"That is among the {trial.alive:.0%} of each arm who are expected to live to the last visit.")
    if trial.pilot and trial.pilot.trial.cut_short.any():
        said.append("No gain is counted from the part of a period that is seen before leaving.")
    if trial.clustering:
        size, variation, icc = trial.clustering
        said.append(
            f"Clusters of {_written(size)} on average (coefficient of variation {np.sqrt(variation):.2f}) and an "
            f"intracluster correlation of {icc:.2g} give a design effect of {sized.design_effect:.2f}."
        )
    return said


def _shift(trial: NextTrial, amount: float) -> str:
    if trial.population.is_on_log_scale:
        return f"given {times_as_many(amount, '')}"
    return f"shifted by {_written(amount)} {trial.population.shift_units or units_of(trial)}"


def _analysis(sized: Sized) -> list[str]:
    trial, settings = sized.trial, sized.trial.settings
    adjusted = f", adjusted for {joined(_covariates(trial))}" if _covariates(trial) else ""
    assumption = ASSUMPTIONS[settings.assumption]
    how = ", with intervals by Rubin's rules" if planned_method(trial) == "mi" else ""
    if trial.clustering:
        how = ", with intervals by the jackknife of the clusters"
    said = [f"The analysis will be by {METHODS[planned_method(trial)].name}{adjusted}{how}."]
    if trial.pilot and not trial.population.is_measured:
        said.append(f"No gain in precision is counted from {'other ' * bool(adjusted)}covariates.")
    if assumption.plain and trial.clustering:
        said.append("Under its assumption that interval is narrower than Rubin's, which would need a larger trial.")
    if assumption.plain:
        said.append(
            f"It will assume {assumption.label.lower()}: that those who left the treated arm {assumption.plain}, "
            "and that the controls' outcomes are missing at random. The difference is taken to build up evenly."
        )
    else:
        said.append("It will take the outcomes to be missing at random.")
    for arm, amount in (("treated", settings.shift), ("control", settings.control_shift)):
        if amount:
            said.append(f"Those who left the {arm} arm will then be {_shift(trial, amount)}.")
    if assumption.plain or any(trial.shifts):
        said.append(f"The analysis then expects {_amount(trial, sized.shown(sized.planned.moments.effect))}.")
    others = [
        name
        for name in (ASSUMPTIONS["mar"].label, ASSUMPTIONS["j2r"].label)
        if name != sized.planned_name and name in sized.analyses
    ]
    powers = [f"{_percent(float(sized.analyses[name].at(sized.per_arm)))} under {name.lower()}" for name in others]
    return [*said, f"The power of this size is {' and '.join(powers)}."] if powers else said


def paragraph(sized: Sized) -> str:
    """The protocol's text on sample size and missing data."""
    how = "The calculation uses the large-sample variance under dropout, with Student's t."
    return " ".join(
        filter(
            None,
            [_aim(sized), outcome_text(sized.trial), *_dropout(sized), *_analysis(sized), uncertain_sd(sized), how],
        )
    )


def check_text(sized: Sized, table: pd.DataFrame) -> str:
    """For a study's table."""
    row = table.iloc[0]
    lacking = row["failed"] + row["no_interval"]
    return (
        f"In {row['runs'] + row['failed']:,} simulated trials the power was {row['power']:.1%}, with a Monte Carlo "
        f"error of {100 * np.nan_to_num(row['power_mc']):.1f} points. The formula gives {sized.power:.1%}."
        + (f" {lacking:,} gave no interval, and count as failures." if lacking else "")
    )
