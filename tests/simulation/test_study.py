import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from pytest import approx

import explorer
from explorer.simulation.catalogue import scenarios
from explorer.simulation.runs import summary
from explorer.simulation.sandbox import Dropout, impose_dropout, revealed, sandbox
from tests.helpers import SAMPLES

STUDY = {"runs": 10, "size": 100, "methods": ["mi", "aipw_i"], "cases": ["both_right"], "draws": 5}


@pytest.mark.slow
def test_the_table_is_the_same_on_any_workers_and_on_a_cluster():
    alone = explorer.simulate("sandbox", workers=1, **STUDY).table
    pd.testing.assert_frame_equal(alone, explorer.simulate("sandbox", workers=2, **STUDY).table, check_exact=True)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        spread = explorer.simulate("sandbox", scheduler=cluster.scheduler_address, **STUDY).table
    pd.testing.assert_frame_equal(alone, spread, check_exact=True)
    assert not alone.equals(explorer.simulate("sandbox", workers=1, seed=2, **STUDY).table)


def test_an_interrupted_study_keeps_its_runs_and_goes_on(tmp_path):
    usual, drawn, journal = scenarios()["sandbox"], [], tmp_path / "runs.jsonl"

    def draw(rng, size):
        drawn.append(1)
        if len(drawn) == 6:
            raise KeyboardInterrupt
        return usual.draw(rng, size)

    stopped = explorer.simulate(replace(usual, draw=draw), workers=1, journal=journal, **STUDY)
    assert stopped.interrupted and list(stopped.table.runs) == [4, 4]
    journal.write_text(journal.read_text() + '{"run": 4, "ro')
    resumed = explorer.simulate(replace(usual, draw=draw), workers=1, journal=journal, **STUDY)
    assert len(drawn) == 12
    pd.testing.assert_frame_equal(resumed.table, explorer.simulate(usual, workers=1, **STUDY).table)
    with pytest.raises(explorer.ExplorerError, match="other seed"):
        explorer.simulate(usual, journal=journal, seed=2, **STUDY)


def test_a_version_1_journal_is_read_whole(tmp_path):
    journal = shutil.copy(SAMPLES / "study-1.jsonl", tmp_path)
    never_drawn = replace(scenarios()["sandbox"], draw=None)
    assert len(explorer.simulate(never_drawn, journal=journal, **STUDY | {"runs": 2}).runs.dropna()) == 4


def test_the_measures_by_hand():
    estimate = np.array([1.0, 3.0, np.nan])
    runs = pd.DataFrame({"target": "t", "case": "c", "method": "m", "truth": 0.5, "estimate": estimate})
    row = summary(runs.assign(se=estimate / 2, lower=estimate - 1, upper=estimate + 1), 0.95).iloc[0]
    assert [row.runs, row.failed, row.bias, row.bias_mc, row.sd, row.mean_se] == approx([2, 1, 1.5, 1, 2**0.5, 1])
    assert [row.rmse, row.coverage, row.interval_score] == approx([3.25**0.5, 0.5, 2 + 40 * 1.5 / 2])


def test_dropout_is_imposed_only_on_complete_data():
    rng = np.random.default_rng(0)
    with pytest.raises(explorer.ExplorerError, match="already lacks"):
        impose_dropout(trial := sandbox(rng, 4000), Dropout(), rng)
    again = impose_dropout(revealed(trial), Dropout(share=0.25), rng)
    assert again.left[:, -1].mean() == approx(0.25, abs=0.02)
    np.testing.assert_array_equal(revealed(again).y, revealed(trial).y)


ONE_RUN = {"runs": 1, "size": 100, "cases": "both_right", "intervals": False}


@pytest.mark.parametrize("options", [{"responder": "<= 10"}, {"visits": ["1", "2"]}])
def test_options_that_leave_the_truth_behind_bring_a_warning(options):
    with pytest.warns(UserWarning, match="the truth is still that of “The sandbox trial”") as caught:
        study = explorer.simulate("sandbox", methods="ipw", **ONE_RUN, **options)
    assert caught[0].filename == __file__
    assert study.notes == [str(caught[0].message)]
    assert study.notes[0] in repr(study)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_study_says_why_a_method_always_failed_and_that_a_given_model_holds_in_every_case():
    assert explorer.simulate("sandbox", methods=["ipw", "non_responder"], pi="arm", **ONE_RUN).notes == [
        "The pi that was given holds in every case, so a case's name does not say whether that model is right.",
        "Non-responder: Not applied: pi.",
        "Non-responder gave no estimate in any run of “Both right”: Needs a yes/no outcome.",
    ]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_study_names_the_options_that_a_method_does_not_read():
    options = {"assumption": "j2r", "pi": "arm", "shift": 1, "covariance": "cs"}
    assert explorer.simulate("sandbox", methods=["locf", "mmrm", "mi"], **ONE_RUN, **options).notes == [
        "LOCF: Not applied: pi, covariance, shift, assumption.",
        "MMRM: Not applied: pi, assumption.",
        "Multiple imputation: Not applied: pi, covariance.",
    ]
    assert explorer.simulate("sandbox", methods="locf", **ONE_RUN).notes == []


@pytest.mark.filterwarnings("ignore:Giving")
def test_an_estimand_that_has_no_truth_says_what_to_do():
    with pytest.raises(explorer.ExplorerError, match="Keep the scenario's own estimand"):
        explorer.simulate("sandbox", methods="locf", estimand="arm_means", **ONE_RUN)
