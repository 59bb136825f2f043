import dask.array as da
import numpy as np
import pytest
import xarray as xr

import pymanopt_lott as lott
from tests.completion.cases import complete, field

ARRAY, TRUTH = field()
HOLES, RNG = np.isnan(ARRAY), np.random.default_rng(0)
TABLE = RNG.normal([1013, 15, 60, 4], [10, 8, 15, 2], (200, 4))

SUSPECT = {
    "-9999": np.where(HOLES, -9999, ARRAY),
    "1e\\+20": np.where(HOLES, 1e20, ARRAY),
    "99": da.from_array(np.where(HOLES, 99, ARRAY), 20),
    "0": np.where(HOLES, 0, ARRAY + 273.15),
    "65535": np.where(HOLES, 65535, np.round(10 * TRUTH)),
    "-9999 and .* of -8888": np.where(HOLES, RNG.choice([-9999, -8888], HOLES.shape), ARRAY),
    "-999": np.where(RNG.random(TABLE.shape) < 0.03, -999, TABLE),
    "-1": xr.Dataset(
        {"a": (("i", "j"), TABLE), "b": (("i", "j"), np.where(TABLE > 70, -1, 1e-6 * TABLE))}
    ),
}
ORDINARY = {
    "zeros in counts": np.where(HOLES, 0, RNG.poisson(5000, HOLES.shape)),
    "dry days": np.maximum(ARRAY - 25, 0),
    "saturated pixels": np.minimum(np.round(12 * TRUTH), 255),
    "stars": np.where(RNG.random(HOLES.shape) < 0.01, 255, np.round(TRUTH)),
    "binary": 1000.0 * HOLES,
    "one outlier": np.where(np.nanmax(ARRAY) == ARRAY, 999.9, ARRAY),
}


@pytest.mark.parametrize("value", SUSPECT)
def test_a_repeated_value_far_from_all_others_is_named(value):
    with pytest.warns(lott.CompletionWarning, match=f"entries of {value}, far from"):
        complete(SUSPECT[value], max_iterations=0)


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_repeats_get_no_warning(name, recwarn):
    complete(ORDINARY[name], max_iterations=0)
    assert not recwarn
