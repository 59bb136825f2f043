"""Attributes that outlive the values that they describe, and flags among measurements."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymanopt_lott as lott
from tests.completion.cases import complete

RNG = np.random.default_rng(0)
TRUTH = np.outer(np.linspace(1, 4, 30), np.linspace(1, 4, 20))
KNOWN = RNG.random(TRUTH.shape) < 0.7
GAPPY = np.where(KNOWN, TRUTH, np.nan)


def assert_kept(array, attribute):
    with pytest.warns(lott.CompletionWarning, match=attribute):
        filled = complete(array, max_iterations=0).filled()
    assert np.array_equal(filled.values[KNOWN], array.values[KNOWN])


def test_arithmetic_in_place_loses_no_value_to_the_old_range(tmp_path):
    xr.DataArray(GAPPY, attrs={"valid_range": [0.0, 16.0]}).to_netcdf(tmp_path / "in.nc")
    array = xr.load_dataarray(tmp_path / "in.nc")
    array += 3
    assert_kept(array, "valid_range")


def test_a_marker_that_the_user_has_applied_is_not_applied_again():
    assert_kept(xr.DataArray(GAPPY.round() - 5, attrs={"nodata": 0}), "nodata")


def test_flags_among_measurements_are_holes():
    ice = xr.DataArray(np.where(KNOWN, TRUTH, 251), attrs={"flag_values": [251, 252]})
    np.testing.assert_allclose(complete(ice).filled(), TRUTH, 1e-6)
    result = complete(xr.Dataset({"ice": ice, "quality": (251 + 0 * ice).assign_attrs(ice.attrs)}))
    np.testing.assert_allclose(result.filled().ice, TRUTH, 1e-6)
    assert (result.filled().quality == 251).all()
    assert "by flag_values" in repr(result)


def test_an_imaginary_marker_is_not_taken_for_zero():
    with pytest.raises(ValueError, match="must be real numbers"):
        complete(xr.DataArray(1j * GAPPY, attrs={"_FillValue": -9999j}))


def test_a_real_column_beside_complex_ones_stays_real():
    frame = pd.DataFrame(1j * GAPPY).assign(real=GAPPY[:, 0] + 0 * GAPPY[:, 1])
    filled = complete(frame).filled()
    assert filled.dtypes.tolist() == [complex] * 20 + [float]
    np.testing.assert_allclose(filled["real"], TRUTH[:, 0], 1e-6)


def test_the_imputer_warns_of_an_undeclared_marker():
    imputer = lott.estimators.TensorTrainImputer(rank=1, random_state=0)
    with pytest.warns(lott.CompletionWarning, match="-9999.*missing_values="):
        imputer.fit(np.where(KNOWN, TRUTH, -9999))
