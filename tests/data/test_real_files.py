"""Files as trial teams wrote them."""

import pandas as pd
import pytest

import explorer
from explorer.data.catalogue import catalogue
from tests.helpers import antidepressant, notes_of, shared


@pytest.mark.parametrize(
    ("name", "subject", "visit", "arm", "outcome"),
    [
        ("antidepressant.csv", "PATIENT", "VISIT", "THERAPY", "CHANGE"),
        ("antidepressant.rda", "PATIENT", "VISIT", "THERAPY", "CHANGE"),
        ("antidepressant.sas7bdat", "PATIENT", "VISIT", "THERAPY", "CHANGE"),
        ("fev_data.csv", "USUBJID", "AVISIT", "ARMCD", None),
        ("bcva_data.csv", "USUBJID", "AVISIT", "ARMCD", None),
        ("amenorrhea.csv", "ID", "Time", "Dose", None),
        ("imps.csv", "ID", "Week", "Drug", "IMPS79"),
        ("nimh_schizophrenia.csv", "id", "Week", "TxDrug", "imps79"),
        ("acupuncture.csv", "id", "time", "treat", None),
        ("asthma.dta", "id", "time", "treat", None),
        ("cdisc_adqscibc.xpt", "USUBJID", "AVISIT", "TRTP", None),
    ],
)
def test_roles_are_guessed_and_an_ambiguous_outcome_is_asked_for(name, subject, visit, arm, outcome):
    if outcome:
        with pytest.raises(explorer.ExplorerError, match=f"(?i)Which column is the outcome.*{outcome}"):
            explorer.load(shared(name))
    roles = explorer.load(shared(name), **({"outcome": outcome} if outcome else {})).roles
    assert (roles["subject"], roles["visit"], roles["arm"]) == (subject, visit, arm)


def test_three_formats_give_identical_results():
    first, *others = (
        explorer.analyse(antidepressant(f"antidepressant.{ending}"), draws=20).table
        for ending in ("csv", "sas7bdat", "rda")
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other, check_exact=True)


def test_adam_needs_no_options():
    trial = explorer.load(shared("cdisc_adqscibc.xpt"))
    assert (len(trial.y), len(trial.arms), trial.seen[:, -1].sum()) == (236, 3, 153)
    assert (trial.arms[0], trial.visits) == ("Placebo", ("Week 8", "Week 16", "Week 24"))
    assert "imputed_rows_removed" in notes_of(trial)


def test_a_subject_file_adds_reasons_and_those_with_no_follow_up():
    trial = explorer.load(shared("cdisc_adqscibc.xpt"), subjects=shared("cdisc_adsl.xpt"))
    assert (len(trial.y), trial.seen[:, -1].sum()) == (254, 153)
    assert "Adverse Event" in trial.reasons
    assert "BMIBL" in trial.covariates


def test_off_schedule_visits_are_pointed_out_dropped_or_put_in_windows():
    kept, dropped, moved = (
        explorer.load(shared("nimh_schizophrenia.csv"), outcome="imps79", off_schedule=way)
        for way in ("keep", "drop", "window")
    )
    assert "'2', '4', '5'" in notes_of(kept)["off_schedule"]
    assert dropped.visits == moved.visits == ("1", "3", "6")
    assert dropped.seen.sum() < moved.seen.sum() < kept.seen.sum()


def test_the_bundled_fluvoxamine_counts_are_the_reference_file():
    counts = pd.read_csv(shared("fluvoxamine_counts.csv"))
    assert len(explorer.dataset("fluvoxamine").y) == counts.side_effects.sum()
    assert len(explorer.dataset("fluvoxamine_effect").y) == counts.therapeutic_effect.sum()
    assert explorer.load(shared("fluvoxamine_counts.csv"), count="side_effects").y.shape == (
        counts.side_effects.sum(),
        4,
    )


@pytest.mark.parametrize("name", catalogue())
def test_a_bundled_trial_carries_its_source_and_licence(name):
    trial = explorer.dataset(name)
    assert "Source: " in trial.about and "Licence: " in trial.about
    assert ("simulated" in name) == ("simulated" in trial.name.lower())
    assert not trial.warnings
