"""One array with holes gives one fill, however it is held."""

import io
from collections import deque
from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csr_matrix

import pymanopt_lott as lott
from pymanopt_lott.distributed import DistributedSamples
from tests.completion.cases import complete, field, with_holes
from tests.support import assert_close


def marked(array, marker=-999.0):
    return np.where(np.isnan(array), marker, array)


def masked(array):
    return np.ma.masked_equal(marked(array), -999)


def labelled(array, **attributes):
    return xr.DataArray(array, name="v", attrs=attributes)


def long_table(array):
    return labelled(array).to_series().reset_index()


def numbered_levels(array):
    table = long_table(array)
    text = table[["v", *table.columns[:-1]]].to_csv(header=False, index=False)
    table = pd.read_csv(io.StringIO(text), header=None)
    return table.set_index(list(range(1, array.ndim + 1)))[0]


def from_table(array):
    table = long_table(array).dropna()
    frame = dd.from_pandas(table, 2)
    return DistributedSamples.from_dataframe(frame, [*table.columns[:-1]], "v", array.shape)


def with_attributes(data, **attributes):
    data.attrs = attributes
    return data


def sparse(array, kind=coo_array):
    known = np.nonzero(~np.isnan(array))
    return kind(coo_array((array[known], known), shape=array.shape))


SPELLINGS = {
    "lists": np.ndarray.tolist,
    "lists with None": lambda a: masked(a).tolist(),
    "objects with NA": lambda a: np.where(np.isnan(a), pd.NA, a),
    "decimals": lambda a: np.vectorize(Decimal, "O")(a),
    "masked": masked,
    "masked objects": lambda a: masked(a).astype(object),
    "list of masked": lambda a: list(masked(a)),
    "tuple of deques of masked": lambda a: tuple(deque(part) for part in masked(a)),
    "list of mixed": lambda a: [a[0], a[1].tolist(), *masked(a[2:])],
    "list of lazy masked": lambda a: list(da.from_array(masked(a))),
    "list of declared": lambda a: list(labelled(marked(a), _FillValue=-999)),
    "samples": lott.Samples.from_array,
    "samples of a list of masked": lambda a: lott.Samples.from_array(list(masked(a))),
    "DataArray": labelled,
    "_FillValue": lambda a: labelled(marked(a), _FillValue=-999),
    "missing_value": lambda a: labelled(marked(a), missing_value=[-888, -999]),
    "float32 marker": lambda a: labelled(marked(a, -999.9), missing_value=np.float32(-999.9)),
    "nodata": lambda a: labelled(marked(a, 0), nodata=0),
    "nodatavals": lambda a: labelled(marked(a), nodatavals=(-999.0,) * len(a)),
    "GDAL's text": lambda a: labelled(marked(a, np.finfo("f4").min), GDAL_NODATA="-3.40282e+38"),
    "valid_range": lambda a: labelled(marked(a), valid_range=[-100, 100]),
    "valid_max": lambda a: labelled(marked(a, np.inf), valid_max=100.0),
    "Variable": lambda a: labelled(marked(a), valid_min=-100).variable,
    "Dataset": lambda a: labelled(marked(a), _FillValue=-999).to_dataset(),
    "Series": lambda a: labelled(a).to_series(),
    "shuffled Series": lambda a: labelled(a).to_series().dropna().sample(frac=1, random_state=0),
    "Series of objects": lambda a: labelled(marked(a)).to_series().replace(-999, pd.NA),
    "Series with attrs": lambda a: with_attributes(labelled(marked(a)).to_series(), nodata=-999),
    "numbered levels": numbered_levels,
    "Dask": lambda a: da.from_array(a, 5),
    "masked Dask": lambda a: da.from_array(masked(a), 5),
    "declared on Dask": lambda a: labelled(marked(a), valid_min=-100).chunk(5),
    "list of masked on Dask": lambda a: DistributedSamples.from_array(list(masked(a))),
    "Dask table": from_table,
}
MATRICES = {
    "COO": sparse,
    "CSR": lambda a: sparse(a, csr_matrix),
    "sparse with NaN": coo_array,
    "DataFrame": pd.DataFrame,
    "nullable": lambda a: pd.DataFrame(a).astype("Float64"),
    "DataFrame with NA": lambda a: pd.DataFrame(marked(a)).replace(-999, pd.NA),
    "list of Series": lambda a: [pd.Series(row, dtype="Float64") for row in a],
}


def values_of(filled, shape):
    filled = filled["v"] if isinstance(filled, xr.Dataset) else filled
    filled = filled.toarray() if hasattr(filled, "toarray") else filled
    return np.asarray(filled, float).reshape(shape)


@pytest.mark.parametrize("name", SPELLINGS | MATRICES)
@settings(max_examples=4)
@given(shape=st.lists(st.integers(5, 7), min_size=2, max_size=3), seed=st.integers(0, 99))
def test_every_spelling_gives_the_same_fill(name, shape, seed):
    shape, rng = shape[: 2 if name in MATRICES else 3], np.random.default_rng(seed)
    array = rng.normal(20, 3, shape)
    array.flat[rng.permutation(array.size)[:4]] = np.nan
    expected = complete(array, 2, max_iterations=2).filled()
    filled = complete((SPELLINGS | MATRICES)[name](array), 2, max_iterations=2).filled()
    assert_close(values_of(filled, shape), expected)


def test_a_list_of_masked_images_gives_the_result_of_their_stack():
    images = masked(field()[0])
    filled, expected = (complete(data, 4).filled() for data in (list(images), images))
    assert type(filled) is np.ma.MaskedArray
    assert np.array_equal(filled, expected)


ARRAY = with_holes()[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda parts: lott.TensorTrain.from_dense(parts),
        lambda parts: lott.Samples([[0, 0]] * 56, list(parts[0].ravel()), (2, 2)),
        lambda parts: complete(marked(ARRAY), observed=[part > 0 for part in parts]),
    ],
)
def test_where_no_hole_may_be_a_nested_mask_is_refused(call):
    with pytest.raises(ValueError, match="has masked entries"):
        call(list(masked(ARRAY)))


def test_names_and_positions_are_not_confused():
    series = numbered_levels(ARRAY)
    result = complete(series, max_iterations=0)
    assert (result.tensor.shape, [*result.labels]) == ((6, 7, 8), [1, 2, 3])
    with pytest.raises(ValueError, match="for that name give -3"):
        complete(series, standardize=1)
    square = labelled(ARRAY[:, :6, :6])
    with pytest.raises(ValueError, match="initial has the modes"):
        complete(square.T, initial=complete(square, max_iterations=0))
    with pytest.raises(ValueError, match="labels of data"):
        complete(square[0].to_pandas(), observed=square[0].notnull().T.to_pandas())
