"""One data set gives the same fills in every container, dtype and encoding, and loses no value."""

from decimal import Decimal

import dask.array as da
import narwhals as nw
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array

from pymanopt_lott import Samples
from tests.completion.cases import complete

UNITS = pint.UnitRegistry()
NAMES = [*"abcde"]


@st.composite
def tables(draw):
    """Whole numbers from 1 to 120, which every dtype holds, with a hole in each column."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = draw(st.integers(15, 30))
    values = np.outer(rng.integers(1, 11, rows), rng.integers(1, 11, 5)) + rng.integers(
        9, size=(rows, 5)
    )
    values = values.astype(float)
    values[rng.permutation(rows)[:10], np.arange(10) % 5] = np.nan
    return values


def frame(values, dtype=float):
    return pd.DataFrame(values, columns=NAMES).astype(dtype)


def polars(values, dtype):
    return pl.DataFrame(values, NAMES, nan_to_null=True).fill_nan(None).cast(dtype)


def marked(values, dtype, **attributes):
    stored = np.where(np.isnan(values), -99, values).astype(dtype)
    return xr.DataArray(stored, attrs={"_FillValue": -99, **attributes})


def packed(values, scale, offset):
    return marked((values - offset) / scale, np.int16, scale_factor=scale, add_offset=offset)


def with_attributes(array):
    table = frame(array.to_numpy(), array.dtype)
    table.attrs = array.attrs
    return table


FORMS = {
    "float16": lambda x: x.astype(np.float16),
    "big-endian": lambda x: x.astype(">f4"),
    "lists": lambda x: [[None if v != v else int(v) for v in row] for row in x],
    "masked": lambda x: np.ma.array(np.nan_to_num(x).astype(np.uint8), mask=np.isnan(x)),
    "chunks": lambda x: da.from_array(x.astype(np.float32), 7),
    "quantity": lambda x: UNITS.Quantity(x, "m"),
    "samples": Samples.from_array,
    "sparse": lambda x: coo_array(np.nan_to_num(x)),
    "labelled": xr.DataArray,
    "marker": lambda x: marked(x, np.int8),
    "packed": lambda x: packed(x, 0.25, 1000.0),
    "packed downward": lambda x: packed(x, -0.5, 200.0),
    "packed chunks": lambda x: packed(x, 0.25, 1000.0).chunk(9),
    "packed frame": lambda x: with_attributes(packed(x, 0.25, 1000.0)),
    "decimal objects": lambda x: frame(x).map(lambda v: None if v != v else Decimal(v)),
    "Arrow": lambda x: polars(x, pl.Int16).to_arrow(),
    **{
        f"pandas {dtype}": lambda x, dtype=dtype: frame(x, "Int64").astype(dtype)
        for dtype in ("UInt8", "Float32", "int16[pyarrow]", "double[pyarrow]", object)
    },
    "pandas float32": lambda x: frame(x, np.float32),
    "pandas sparse": lambda x: frame(x, "Sparse[float]"),
    "pandas decimal": lambda x: frame(x, pd.ArrowDtype(pa.decimal128(5, 2))),
    **{
        f"Polars {dtype}": lambda x, dtype=dtype: polars(x, dtype)
        for dtype in (pl.Float32, pl.Int8, pl.Int128, getattr(pl, "UInt128", pl.UInt64))
    },
    "Polars decimal": lambda x: polars(x, pl.Decimal(9, 3)),
}


def true_values(container):
    """As floats, by the container's own library."""
    attributes = getattr(container, "attrs", {})
    if isinstance(container, pl.DataFrame):
        container = container.cast(pl.Float64)
    if isinstance(container, coo_array):
        container = container.toarray()
    values = np.asarray(getattr(container, "magnitude", container), float)
    return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)


def dtypes(container):
    table = nw.from_native(container, pass_through=True)
    return getattr(table, "dtype", None) if table is container else table.schema


@settings(max_examples=3)
@given(tables())
def test_the_fills_agree_and_the_known_values_stay(values):
    def fit(data):
        return complete(data, refine=False, max_rank=1, max_iterations=60)

    known = ~np.isnan(values)
    plain = fit(values)
    for name, make in FORMS.items():
        data = make(values)
        result = fit(data)
        filled, kept = result.filled(), result.filled(keep_dtype=True)
        assert np.allclose(true_values(filled), plain.filled(), rtol=1e-6), name
        assert np.allclose(true_values(kept), plain.filled(), atol=0.51), name
        for each in filled, kept, result.draw(rng=0):
            assert np.array_equal(true_values(each)[known], values[known]), name
        if name not in ("lists", "samples"):
            assert (type(kept), dtypes(kept)) == (type(data), dtypes(data)), name


@pytest.mark.parametrize("scale", [0.25, -0.5])
def test_all_that_a_user_gives_or_gets_is_packed_as_the_data_was(scale):
    truth = np.outer(np.arange(1.0, 11), np.arange(1.0, 9))
    holes = truth % 7 == 3
    stored = (truth - 50) / scale
    data = packed(np.where(holes, np.nan, truth), scale, 50.0)
    result = complete(data)
    assert np.allclose(result.predict(np.argwhere(holes)), stored[holes], atol=1e-3)
    assert np.allclose(result.tensor.to_dense(), stored, atol=1e-3)
    assert complete(data, initial=result).history[-1].iteration < 10
    ends = stored[~holes].min(), stored[~holes].max()
    assert np.allclose(complete(data, bounds=ends).filled(), stored.clip(*ends), atol=1e-3)
    noisy = complete(data, 1, max_iterations=2)
    errors = noisy.uncertainty(np.argwhere(holes))
    assert np.array_equal(errors, noisy.uncertainty().to_numpy()[holes])
    assert errors.min() > 0


HUGE = 2**60 + np.arange(20)
PRICES = [Decimal("12345678901234567.89") + k for k in range(19)]


@pytest.mark.parametrize("keep_dtype", [False, True])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_integers_that_floats_would_round_come_back_whole(library, keep_dtype):
    table = library({"id": HUGE, "x": [None, *np.arange(19.0)]})
    filled = complete(table, 1, max_iterations=5).filled(keep_dtype=keep_dtype)
    assert np.asarray(filled["id"]).tolist() == HUGE.tolist()


@pytest.mark.parametrize("wrap", [np.asarray, xr.DataArray, da.from_array])
@pytest.mark.parametrize("shape", [(20,), (4, 5)])
@pytest.mark.filterwarnings("ignore:No sample lies")
def test_so_do_those_of_an_array(wrap, shape):
    array = HUGE.reshape(shape)
    filled = complete(wrap(array), observed=array != HUGE[7], max_iterations=5).filled()
    assert np.delete(np.asarray(filled), 7).tolist() == np.delete(HUGE, 7).tolist()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_decimals_keep_all_their_digits(library):
    table = library({"price": [*PRICES, None], "x": np.arange(20.0)})
    filled = complete(table, 1, max_iterations=5).filled(keep_dtype=True)
    *known, fill = nw.from_native(filled)["price"].to_list()
    assert known == PRICES
    assert isinstance(fill, Decimal)


def test_a_later_change_to_the_table_does_not_reach_the_result():
    table = pd.DataFrame({"id": HUGE, "x": [None, *np.arange(19.0)]})
    result = complete(table, 1, max_iterations=0)
    table.iloc[0, 0] = 0
    assert result.filled().id[0] == HUGE[0]
