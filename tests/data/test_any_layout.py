"""However one trial is laid out and labelled, it is read back, or the reader says that it is unsure."""

import numpy as np
import pytest

import explorer
from tests.data.layouts import is_the_truth, simulated, write

SEEDS_PER_TEST = 80


def written(seed, folder):
    rng = np.random.default_rng(seed)
    truth = simulated(rng)
    return truth, write(truth, rng, folder)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(3))
def test_a_trial_comes_back_or_brings_a_warning(batch, tmp_path):
    quiet = 0
    for seed in range(batch * SEEDS_PER_TEST, (batch + 1) * SEEDS_PER_TEST):
        truth, path = written(seed, tmp_path)
        try:
            trial = explorer.load(path)
        except explorer.ExplorerError:
            continue
        assert trial.warnings or is_the_truth(trial, truth), f"Seed {seed} was misread without a word."
        quiet += not trial.warnings
    assert quiet >= 10  # Warning of everything would also pass.


@pytest.mark.parametrize("seed", range(1000, 1030))
def test_the_recorded_roles_repeat_the_reading_and_each_answer_ends_its_question(seed, tmp_path):
    path = written(seed, tmp_path)[1]
    trial = explorer.load(path)
    needed = {name: value for name, value in trial.roles.items() if name not in trial.needless_roles}
    for again in (explorer.load(path, **trial.roles), explorer.load(path, **needed)):
        assert again.fingerprint == trial.fingerprint
        assert [again.baseline_time, *again.times] == [trial.baseline_time, *trial.times]
    for doubt in trial.doubts:
        confirmed = explorer.load(path, **doubt.answers[0].roles)
        assert confirmed.fingerprint == trial.fingerprint
        assert doubt.statement() not in [other.statement() for other in confirmed.doubts]
