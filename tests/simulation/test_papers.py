"""Quick, seeded versions of the papers' tables. `python -m benchmarks.papers` runs them in full."""

import numpy as np
import pytest
from pytest import approx

import explorer
from benchmarks.printed import TABLES
from explorer.core.model_choices import CASES
from explorer.simulation.catalogue import scenarios
from explorer.simulation.discrete import bahadur, every

PRINTED = {printed.scenario: printed for printed in TABLES}


def differences(name, methods, runs=0, **options):
    """Ours less the printed bias, and our Monte Carlo error."""
    study = explorer.simulate(name, runs=runs or 1, methods=methods, intervals=False, workers=1, **options)
    ours = (study.table if runs else study.exact.assign(bias_mc=0)).set_index(["target", "method", "case"])
    return np.array(
        [
            (ours.bias[target, method, case] - figure, ours.bias_mc[target, method, case])
            for (target, method), figures in PRINTED[name].biases.items()
            for case, figure in zip(CASES, figures, strict=False)
            if figure is not None and (methods is None or method in methods)
        ]
    ).T


@pytest.mark.parametrize(("name", "tolerance"), [("1a", 0.001), ("1b", 0.001), ("2a", 0.008), ("2b", 0.008)])
def test_mcisaac_and_cook(name, tolerance):
    printed = PRINTED[f"mcisaac_cook_{name}"]
    assert abs(differences(printed.scenario, [method for _, method in printed.biases])[0]).max() <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("qiu_messer_moderate", ["aipw_i", "aipw_s", "paik"]),
        ("qiu_messer_extreme", ["aipw_i", "paik"]),
        ("daniel_univariate", ["ipw", "paik", "bang_robins", "drmi"]),
        ("daniel_monotone", ["ipw", "paik", "bang_robins", "drmi"]),
        ("daniel_non_monotone", ["ipw"]),
        ("beunckens_gm1", ["mi_gee"]),
    ],
)
def test_simulated_biases(name, methods):
    difference, error = differences(name, methods, 30)
    assert (abs(difference) < 3.5 * error + 0.01).all()


@pytest.mark.parametrize("name", scenarios())
def test_each_scenarios_truth_is_that_of_its_complete_data(name):
    scenario = scenarios()[name]
    method = "mi_transition" if "transition" in name else "gee" if name.startswith("beunckens") else "paik"

    def complete(rng, size):
        trial = scenario.draw(rng, size)
        return type(trial)(**vars(trial) | {"y": np.where(np.isnan(trial.y), trial.recovered, trial.y)})

    whole = explorer.Scenario(name, complete, scenario.truth, 20_000, (method,), scenario.options)
    runs = explorer.simulate(whole, runs=1, draws=30).runs
    assert (abs(runs.estimate - runs.truth) < 4 * runs.se).all()


def test_exact_results_agree_with_simulation():
    study = explorer.simulate("mcisaac_cook_1a", runs=150, methods="ipw", cases="pi_wrong", workers=1)
    (found,), (exact,) = study.table.itertuples(), study.exact.itertuples()
    assert found.bias == approx(exact.bias, abs=3.5 * found.bias_mc)
    assert found.sd == approx(exact.sd, abs=3.5 * found.sd_mc)


def test_impossible_correlations_are_refused():
    with pytest.raises(explorer.ExplorerError, match="negative probability"):
        bahadur(every(3), np.array([0.05, 0.5, 0.95]), (0.9, 0.9, 0.9), 0)
