import os
import subprocess
import sys
import threading

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import explorer
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.inference import cores
from tests.helpers import trial


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("inference", [None, "bootstrap"])
def test_a_seed_gives_the_very_same_numbers_on_any_number_of_cores(binary, inference, monkeypatch):
    data = trial(size=120, binary=binary, gaps=0.1)
    options = {"methods": ["ipw", "mi", "aipw_i"], "inference": inference, "shift": {"B": 1}, "draws": 450}
    tables = []
    for count in (1, 2, 4):
        monkeypatch.setattr(cores, "_cores", lambda count=count: count)
        with threadpool_limits(count):
            tables.append(explorer.analyse(data, **options).table)
    assert tables[0].se.notna().all()
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], check_exact=True)


def test_blas_gets_its_own_threads_back():
    with threadpool_limits(2):
        before = [library["num_threads"] for library in threadpool_info()]
        explorer.analyse(trial(), draws=20)
        assert [library["num_threads"] for library in threadpool_info()] == before


def test_blas_is_held_for_any_thread_that_fits():
    script = (
        "from concurrent.futures import ThreadPoolExecutor\n"
        "from threadpoolctl import threadpool_info\n"
        "from explorer.inference.cores import plain_blas\n"
        "def threads():\n"
        "    with plain_blas():\n"
        "        return max(library['num_threads'] for library in threadpool_info())\n"
        "print(threads(), ThreadPoolExecutor(1).submit(threads).result(), threads())"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], text=True, env=environment).split() == ["1"] * 3


def test_a_process_may_begin_its_first_analyses_in_several_threads():
    script = (
        "from concurrent.futures import ThreadPoolExecutor\n"
        "import sys, explorer\n"
        "sys.setswitchinterval(1e-5)\n"
        "trial = explorer.dataset('btheb')\n"
        "found = ThreadPoolExecutor(6).map(lambda _: explorer.analyse(trial, draws=10).table.se.count(), range(6))\n"
        "print(*found)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["24"] * 6


def test_work_within_work_keeps_its_order_and_takes_no_more_threads_than_cores(monkeypatch):
    monkeypatch.setattr(cores, "_cores", lambda: 2)
    both = threading.Barrier(2, timeout=30)

    def outer(item):
        both.wait()
        found = cores.in_parallel(lambda other: (10 * item + other, threading.get_ident()), range(3))
        both.wait()
        return found

    found = [pair for part in cores.in_parallel(outer, range(2)) for pair in part]
    assert [value for value, _ in found] == [0, 1, 2, 10, 11, 12]
    assert len({thread for _, thread in found}) == 2


def test_an_interrupt_stops_the_other_cores_work_and_spoils_nothing(monkeypatch):
    monkeypatch.setattr(cores, "_cores", lambda: 2)
    data, spec = trial(size=2000), Spec.of(methods=["ipw", "mi"], draws=20_000)
    engine, shares = Engine(data), []

    def progress(share):
        shares.append(share)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.run(spec, progress)
    assert max(shares) < 0.5
    assert not any(thread.name.startswith("explorer_") for thread in threading.enumerate())
    few = spec.changed(draws=50)
    assert list(engine.run(few)[0].se) == list(Engine(data).run(few)[0].se)
