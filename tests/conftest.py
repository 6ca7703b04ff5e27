import gc
import os
from functools import cache

# The tests run in parallel processes, which extra BLAS threads would only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker("browser")


def pytest_collection_finish():
    """Spare every later garbage collection the walk through all the imported libraries."""
    gc.freeze()
    gc.set_threshold(50_000)


@cache
def _blank_image(kind, size):
    from explorer.charts.backends.image import to_image
    from explorer.charts.chart import Chart

    return to_image(Chart("Blank", x_span=(0, 1), y_span=(0, 1)), kind, size)


@pytest.fixture(autouse=True)
def blank_pictures_in_reports(request, monkeypatch):
    """Drawing is most of a report's time, and most tests read only its words. Those marked `drawn` get the pictures."""
    if not request.node.get_closest_marker("drawn"):
        for writer in ("page", "word", "slides"):
            monkeypatch.setattr(
                f"explorer.report.formats.{writer}.to_image", lambda _, kind, size, titled: _blank_image(kind, size)
            )


@pytest.fixture(autouse=True)
def no_threads_for_spare_cores(request, monkeypatch):
    """The other workers leave none. test_cores.py and the browser tests' servers still use threads."""
    if request.path.name not in ("test_cores.py", "test_process.py"):
        monkeypatch.setattr("explorer.inference.cores.MOST_THREADS", 1)
