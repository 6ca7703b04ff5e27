import gc
import os

# The tests run in parallel processes, which extra BLAS threads would only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import joblib
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_xdist_auto_num_workers():
    """A browser test often waits, and one more worker uses that time."""
    return min(joblib.cpu_count() + 1, 8)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker("browser")


def pytest_collection_finish():
    """Spare every later garbage collection the walk through all the imported libraries."""
    gc.freeze()
