"""The next trial's size, against published figures, other packages and simulation. benchmarks/power.py goes further."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import explorer
from explorer.cli.main import main
from explorer.kernels.thresholds import event_covariance, latent_correlation
from explorer.simulation.designs import cluster_trial
from explorer.sizing.checking import scenario_of
from tests.helpers import last

BLUES = explorer.dataset("btheb")
TYPED = {"sd": 1, "correlation": 0.25, "retention": [1, 0.9, 0.8, 0.7], "power": 0.8}
Z = stats.norm.ppf(0.975) + stats.norm.ppf(0.9)


def large_sample(size, analysis="Missing at random"):
    return size.table.set_index("analysis").large_sample[analysis]


def test_longpowers_figure():
    size = explorer.sample_size(difference=0.5, **TYPED)
    assert large_sample(size) == approx(86.99175, abs=1e-5)
    assert large_sample(size, "Complete cases") == approx(large_sample(size, "No dropout") / 0.7)
    assert size.power >= 0.8 > explorer.sample_size(difference=0.5, per_arm=size.per_arm - 1, **TYPED).power


@pytest.mark.parametrize(("per_arm", "allocation"), [(10, 1), (40, 2)])
def test_with_no_dropout_it_is_the_t_test(per_arm, allocation):
    size = explorer.sample_size(difference=0.8, sd=1, retention=1, per_arm=per_arm, allocation=allocation)
    assert size.power == approx(TTestIndPower().power(0.8, per_arm, 0.05, allocation), abs=0.002)
    assert size.total == per_arm * (1 + allocation)


def test_the_textbook_formulas_for_risks_rates_margins_and_clusters():
    def needed(**settings):
        return large_sample(explorer.sample_size(retention=1, **settings))

    assert needed(difference=0.15, risk=0.3) == approx(Z**2 * (0.3 * 0.7 + 0.45 * 0.55) / 0.15**2)
    assert needed(difference=0.7, rate=2, dispersion=0.5) == approx(Z**2 * (1 / 2 + 1 / 1.4 + 1) / np.log(0.7) ** 2)
    assert needed(margin=0.4, better="lower", difference=-0.1, sd=1) == approx(2 * Z**2 / 0.5**2)
    assert needed(difference=0.5, sd=1, cluster_size=21, icc=0.05) == approx(2 * needed(difference=0.5, sd=1))


def test_a_pilot_gives_its_mmrms_covariance_its_retention_and_its_clusters():
    size = explorer.sample_size(BLUES, difference=-4, adjust="drug")
    covariance = explorer.analyse(BLUES, methods="mmrm", adjust="drug", by_arm=False).details("mmrm")["covariance"]
    assert large_sample(size, "No dropout") == approx(2 * Z**2 * covariance.iloc[-1, -1] / 16)
    assert size.table.expected[3] == approx(-4 * BLUES.seen[BLUES.arm == 1, -1].mean())
    clustered = explorer.sample_size(cluster_trial(np.random.default_rng(0), 150), difference=4)
    assert clustered._sized.trial.clustering.icc == approx(9 / (9 + 100 - 0.64 * 64), abs=0.03)


CASES = {
    "jump": ({"pilot": BLUES, "difference": -8}, {"assumption": "j2r"}),
    "copy": ({"pilot": BLUES, "difference": -8}, {"assumption": "cr"}),
    "increments": ({"pilot": BLUES, "difference": -8, "allocation": 2}, {"assumption": "cir", "shift": {"TAU": 2}}),
    "responder": ({"pilot": BLUES, "difference": 0.3, "responder": "<= 8"}, {"shift": 4}),
    "yes/no": ({"risk": 0.3, "correlation": 0.4, "retention": [0.8, 0.6], "difference": 0.3}, {"shift": -1}),
    "count": ({"pilot": explorer.dataset("epilepsy_simulated"), "difference": 0.6}, {"shift": 0.3}),
}


@pytest.mark.parametrize("case", CASES)
def test_in_one_large_trial_the_planned_analysis_finds_what_the_formula_expects(case):
    sized = explorer.sample_size(**CASES[case][0], **CASES[case][1], per_arm=4000)._sized
    scenario, moments = scenario_of(sized.trial, sized.total(4000)), sized.planned.moments
    trial = scenario.draw(np.random.default_rng(1), scenario.size)
    found = last(trial, scenario.methods[0], **scenario.options | {"draws": 40})
    assert (np.log(found.estimate) if case == "count" else found.estimate) == approx(moments.effect, abs=3 * found.se)
    assert found.se == approx(np.sqrt(moments.reported / 4000), rel=0.08)


def test_a_small_count_trial_under_jump_to_reference_has_its_simulated_power():
    """The planned analysis found the effect in 87.8% of 2,000 such trials."""
    trial = explorer.dataset("epilepsy_simulated")
    pilot = explorer.analyse(trial, methods="complete_case", visits=trial.visits[-3:])
    size = explorer.sample_size(pilot, difference=0.4375, assumption="j2r", retention=[0.9, 0.8, 0.75], per_arm=30)
    assert size.power == approx(0.878, abs=0.025)


@pytest.mark.parametrize(
    ("settings", "simulated"),
    [
        (
            {
                "risk": 0.2,
                "difference": 0.4595,
                "per_arm": 30,
                "retention": [0.9, 0.8, 0.75],
                "assumption": "j2r",
                "correlation": 0.35,
            },
            0.762,
        ),
        (
            {
                "risk": 0.1,
                "difference": 0.33,
                "per_arm": 40,
                "retention": [0.8, 0.65],
                "shift": -0.5,
                "correlation": 0.4,
            },
            0.754,
        ),
    ],
)
def test_a_trial_with_few_events_has_its_simulated_power(settings, simulated):
    """Each share is of 6,000 trials."""
    assert explorer.sample_size(**settings).power == approx(simulated, abs=0.015)


def test_with_no_dropout_the_power_for_risks_is_that_of_all_possible_tables():
    events = np.arange(151)
    control, treated = events[:, None] / 150, events / 150
    error = np.sqrt((control * (1 - control) + treated * (1 - treated)) / 149)
    chances = np.outer(stats.binom.pmf(events, 150, 0.15), stats.binom.pmf(events, 150, 0.27))
    exact = chances[treated - control > stats.t.ppf(0.975, 298) * error].sum()
    assert explorer.sample_size(risk=0.15, difference=0.12, retention=1, per_arm=150).power == approx(exact, abs=0.005)


def test_the_study_runner_finds_the_power_against_a_margin():
    size = explorer.sample_size(margin=0.6, better="higher", **TYPED | {"retention": [0.9, 0.7], "power": 0.6})
    row = size.simulate(200, workers=1).table.iloc[0]
    assert row.power == approx(size.power, abs=3 * row.power_mc) and row.power_mc < 0.04


@given(st.floats(0.35, 0.9), st.floats(0.01, 0.9), st.sampled_from(["mar", "j2r", "cr", "cir"]))
def test_keeping_more_never_needs_more(kept, correlation, assumption):
    settings = {"difference": 0.4, "sd": 1, "correlation": correlation, "follow_ups": 3, "assumption": assumption}
    fewer, more = (explorer.sample_size(retention=share, **settings) for share in (kept, kept + 0.05))
    assert more.total <= fewer.total and f"save {fewer.total - more.total:,} of the" in repr(fewer)


@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(0, 0.9))
def test_events_of_correlated_normals(first, second, correlation):
    both = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=0).cdf([first, second])
    found = event_covariance(first, second, correlation)
    assert found == approx(both - stats.norm.cdf(first) * stats.norm.cdf(second), abs=2e-5)
    assert event_covariance(first, second, latent_correlation(first, second, found)) == approx(found, abs=1e-8)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (TYPED | {"difference": 0}, "No trial can detect no difference"),
        (TYPED, "Give the difference to detect"),
        (TYPED | {"difference": 1, "retention": [0.1, 0.2]}, "rises from 0.1 to 0.2"),
        (TYPED | {"difference": 1, "retention": 80}, "such as 0.8 for 80%"),
        (TYPED | {"difference": 1, "power": 90}, "such as 0.9"),
        (TYPED | {"difference": 0.5, "shift": -2}, "No size can reach that power: once those who leave"),
        (TYPED | {"difference": -1, "margin": 0.5, "better": "higher"}, "no better than the margin"),
        (TYPED | {"margin": 0.5, "better": "higher", "assumption": "j2r"}, "makes the arms look alike"),
        (TYPED | {"difference": 0.5, "shift": 1}, "Shift them the other way"),
        (TYPED | {"difference": 0.5, "cluster_size": 50, "icc": 0.01, "per_arm": 60}, "under 3 clusters"),
        ({"difference": 15, "risk": 0.3, "retention": 0.8}, "give 0.15"),
        ({"difference": -0.1, "risk": 0.1, "retention": 0.8}, "must lie between 0 and 1"),
        ({"difference": 0.9, "risk": 0.05, "retention": 0.75, "per_arm": 7}, "at least 11"),
        ({"pilot": BLUES, "difference": 4, "shift": 2}, "is a harm"),
        ({"pilot": BLUES, "difference": -4, "risk": 0.3}, "not for a measured outcome"),
        ({"pilot": BLUES, "difference": -4, "retention": [0.9, 0.8]}, "4 follow-up visits"),
    ],
)
def test_what_cannot_be_sized_says_why(settings, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.sample_size(**settings)


def test_the_paragraph_has_every_assumption():
    settings = {"difference": -4, "assumption": "j2r", "shift": 0.5, "allocation": 2, "level": 0.9, "adjust": "drug"}
    size = explorer.sample_size(BLUES, **settings)
    wanted = [f"{size.per_arm} controls and {size.treated:,} treated", "−4 points", "level of 10%", "jump to reference"]
    wanted += ["shifted by 0.5 points", "the baseline and drug", "100%, 71%, 56%, 52%", "Rubin's rules", "95% limits"]
    assert [words for words in wanted if words not in size.paragraph] == []


def test_the_settings_are_saved_with_the_analysis(tmp_path, capsys):
    path = tmp_path / "analysis.json"
    assert main(["sample-size", "btheb", "--difference", "-4", "--retention", "0.7", "--save", str(path)]) == 0
    expected = explorer.sample_size(BLUES, difference=-4, retention=0.7)
    assert f"{expected.per_arm} an arm" in capsys.readouterr().out
    assert explorer.sample_size(explorer.reopen(path)).table.equals(expected.table)
