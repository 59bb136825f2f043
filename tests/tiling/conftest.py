import pytest

from pymanopt_lott.tiling import plan, sample


@pytest.fixture(scope="module", autouse=True)
def _small_tiles():
    """Arrays of test size are cut as archives are."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "ONE_TILE", 20_000)
        patch.setattr(plan, "TILE", 10_000)
        patch.setattr(sample, "SAMPLES", 12_000)
        patch.setattr(sample, "_MOST_SLICES", 100)
        yield
