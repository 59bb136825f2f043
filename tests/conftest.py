import gc
import mmap
import resource
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

IS_LINUX = sys.platform == "linux"
LONGEST_FILES = "test_docs", "test_examples", "test_notebooks"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
pytest.register_assert_rewrite(
    "tests.support", "tests.completion.cases", "tests.distributed.clusters"
)


def pytest_collection_modifyitems(items):
    """The longest files go first, so that neither process ends long after the other."""
    items.sort(key=lambda item: item.path.stem not in LONGEST_FILES)
    gc.freeze()  # No later collection then has to walk through all that has been imported.


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """On matrices this small, and a busy machine, BLAS threads only wait for each other."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[float, complex], ids=["real", "complex"])
def dtype(request):
    return request.param


@pytest.fixture
def leave_memory(monkeypatch):
    """Makes the system say that this process may take only so many more bytes."""

    def leave(count):
        def limits(kind):
            pages = int(Path("/proc/self/statm").read_text().split()[0]) if IS_LINUX else 0
            return (pages * mmap.PAGESIZE + count if kind == resource.RLIMIT_AS else -1,) * 2

        monkeypatch.setattr(resource, "getrlimit", limits)

    return leave
