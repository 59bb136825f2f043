import pytest

from tests.completion.tiling.cases import small_tiles


@pytest.fixture(scope="module", autouse=True)
def _small_tiles():
    with small_tiles():
        yield
