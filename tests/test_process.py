"""The command as a process: on a legacy console, under signals, and with a cache that cannot be used."""

import io
import os
import pickle
import signal
import subprocess
import sys
import time
from functools import partial

import cloudpickle
import numpy as np
import pandas as pd
import psutil
import pytest

import explorer
from explorer.simulation.catalogue import scenarios
from explorer.simulation.runner import design_of
from tests.helpers import last, long, wide

COMMAND = [sys.executable, "-m", "explorer"]
LEGACY = os.environ | {"PYTHONIOENCODING": "cp1252", "COLUMNS": "80"}
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals.")


@pytest.fixture
def dosed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long(wide(60)[0]).replace({"A": "Placebo", "B": "≥5 μg"}).to_csv("trial.csv", index=False)
    return explorer.load("trial.csv")


def test_csv_is_whole_on_a_legacy_output(dosed):
    line = [*COMMAND, "analyse", "trial.csv", "--methods", "mmrm", "--format", "csv"]
    table = pd.read_csv(io.BytesIO(subprocess.check_output(line, env=LEGACY)))
    assert set(table.contrast) == {"≥5 μg - Placebo"}


def test_the_script_prints_the_command_lines_table_into_a_narrow_legacy_pipe(dosed):
    result = explorer.analyse(dosed, methods=["mmrm"], scenarios={"Worse": {"method": "mmrm", "shift": 1}})
    printed = subprocess.check_output([sys.executable, "-"], input=result.code().encode(), env=LEGACY).decode("cp1252")
    row = last(dosed, "mmrm")
    assert f"{row.estimate:.2f} ({row.lower:.2f} to {row.upper:.2f})" in printed
    assert f"{result.scenarios.estimate.iloc[-1]:.4g}" in printed and "..." not in printed


@pytest.mark.parametrize("name", scenarios())
def test_every_scenario_can_be_sent_to_a_worker(name):
    design = design_of(name, {}, size=50)
    arrived = pickle.loads(cloudpickle.dumps(design))
    drawn = [one.scenario.draw(np.random.default_rng(1), 50).y for one in (design, arrived)]
    np.testing.assert_array_equal(*drawn)


@on_posix
@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_a_study_that_is_ended_leaves_no_worker_and_no_traceback(ending):
    line = [*COMMAND, "simulate", "mcisaac_cook_1a", "--runs", "90000", "--workers", "2", "--methods", "ipw"]
    # A suite that was started in the background has Ctrl-C ignored, which the study would inherit.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(line, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=heeding) as process:
        while len(workers := psutil.Process(process.pid).children()) < 3:
            assert process.poll() is None
            time.sleep(0.05)
        time.sleep(0.3)
        # Ctrl-C reaches the workers too, which are then still starting.
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        said = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 130 and "Traceback" not in said
    assert [one for one in psutil.wait_procs(workers, timeout=10)[1] if one.status() != psutil.STATUS_ZOMBIE] == []


@on_posix
def test_ctrl_c_while_the_libraries_load_prints_nothing():
    with subprocess.Popen([*COMMAND, "analyse", "btheb"], stderr=subprocess.PIPE) as process:
        while not any("numpy" in one.path for one in psutil.Process(process.pid).memory_maps()):
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == b""
