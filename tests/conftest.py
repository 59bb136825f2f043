import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support", "tests.completion.cases")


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
