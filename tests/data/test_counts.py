"""Reading counts and their exposure."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import explorer
from explorer.core.note import Level
from tests.helpers import VISITS, notes_of
from tests.outcomes import WEEKS, count_table, counted, epilepsy_table

TABLE = count_table(40)[0]


def as_long(table):
    parts = [
        table[["id", "arm"]].assign(visit=v, events=table[v], weeks=table[w])
        for v, w in zip(VISITS, WEEKS, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def test_long_and_wide_tables_give_the_same_rates():
    wide, long = counted(TABLE, covariates=[]), counted(as_long(TABLE), outcome="events", exposure="weeks")
    assert wide.y == approx(TABLE[VISITS].to_numpy() / TABLE[WEEKS].to_numpy(), nan_ok=True)
    assert wide.fingerprint == long.fingerprint and wide.kind == "count"
    assert (wide.units, long.units) == ("per unit of exposure", "per week")
    doubled = TABLE.assign(**{name: 2 * TABLE[name] for name in VISITS + WEEKS})
    assert counted(doubled, covariates=[]).fingerprint != wide.fingerprint


def test_a_missed_visit_with_no_exposure_gets_the_median_and_a_note():
    data = counted(as_long(TABLE).dropna(), outcome="events", exposure="weeks")
    completed = explorer.analyse(data, methods="mi", draws=2).completed("mi").query("visit == 'v3'")
    assert set(completed.exposure[completed.observed.isna()]) == {TABLE.w3[TABLE.v3.notna()].median()}
    assert "exposure_filled" in notes_of(data)


def test_one_column_of_a_wide_table_holds_for_each_visit():
    data = counted(TABLE.drop(columns=WEEKS[1:]), exposure="w1")
    assert data.y[:, 1] == approx((TABLE.v2 / TABLE.w1).to_numpy(), nan_ok=True)
    assert "exposure_of_each_visit" in notes_of(data)


def test_a_baseline_is_a_rate_only_if_it_has_an_exposure():
    assert counted(TABLE, baseline="v1").baseline == approx((TABLE.v1 / TABLE.w1).to_numpy())
    apart = counted(TABLE.drop(columns="w1"), outcome=VISITS[1:], exposure=WEEKS[1:], baseline="v1")
    assert apart.baseline == approx(TABLE.v1.to_numpy()) and apart.start is None


@pytest.mark.parametrize(
    ("changes", "roles", "words"),
    [
        ({"v1": TABLE.v1.mask(TABLE.id == 3, -2)}, {}, "column 'v1' holds -2, but a count cannot be negative"),
        ({"v1": TABLE.v1.mask(TABLE.id == 3, 1.5)}, {}, "holds 1.5, but a count is a whole number"),
        ({name: 0 * TABLE[name] for name in VISITS}, {}, "is 0 or missing, so there is no rate"),
        ({"w1": TABLE.w1.mask(TABLE.id == 3, 0)}, {}, "exposure is 0 or missing for 1 count.*subject '3' at v1"),
        ({"w1": np.log(TABLE.w1 / 4)}, {}, "not its logarithm"),
        ({}, {"kind": None}, "exposure is for counts"),
        ({}, {"change": True}, "neither a change"),
    ],
)
def test_what_is_no_count_is_refused(changes, roles, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        counted(TABLE.assign(**changes), **roles)


def offered(data):
    return [answer.roles for offer in data.noted(Level.OFFER) for answer in offer.answers]


def test_a_count_is_offered_but_stays_continuous():
    data = explorer.load(epilepsy_table(), outcome="y", baseline="base")
    assert data.kind == "continuous" and {"kind": "count"} in offered(data)
    assert {"kind": "count"} not in offered(explorer.load(epilepsy_table(), outcome="y", kind="continuous"))
    for name in ("btheb", "milk", "alzheimers_simulated"):
        assert {"kind": "count"} not in offered(explorer.dataset(name))


def test_an_exposure_is_offered():
    table = as_long(TABLE).rename(columns={"weeks": "days_at_risk"})
    assert {"exposure": ["days_at_risk"]} in offered(counted(table, outcome="events", exposure=None))


def test_the_bundled_counts_are_per_week_only_with_their_exposure():
    assert explorer.dataset("epilepsy_simulated", reference="Drug").units == "per week"
    assert explorer.dataset("epilepsy_simulated", exposure=None).units == ""
