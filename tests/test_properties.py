"""Generated samples, input forms and files: each gives a right result or a clear error."""

import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.sparse import coo_array

import pymanopt_lott as lott
from pymanopt_lott.completion.grid.filling import Filling
from tests.completion.cases import assert_same_cores, complete
from tests.support import STORAGES

SHAPES = arrays.array_shapes(min_dims=2, max_dims=4, max_side=4)
FINITE = st.floats(allow_nan=False, allow_infinity=False)
POSITIVE = st.floats(0, exclude_min=True, allow_infinity=False)
REAL_DTYPES = arrays.integer_dtypes() | arrays.unsigned_integer_dtypes() | arrays.floating_dtypes()


@settings(max_examples=200)
@given(st.data(), REAL_DTYPES, st.sampled_from([2, 128, 256, 257, 2049, 2**16 + 1, 2**31 - 1]))
def test_indices_of_any_dtype_are_kept_exactly_or_refused(data, dtype, size):
    largest = int((np.finfo if dtype.kind == "f" else np.iinfo)(dtype).max)
    near_edge = st.sampled_from([0, 1, size - 1, size]).map(lambda index: min(index, largest))
    elements = near_edge.map(dtype.type) | arrays.from_dtype(dtype)
    indices = data.draw(arrays.arrays(dtype, (1, 2), elements=elements))
    if all(0 <= index < size and index % 1 == 0 for index in indices[0].tolist()):
        assert lott.Samples(indices, [1], (size, size)).indices.tolist() == indices.tolist()
    else:
        with pytest.raises(ValueError, match=r"row 0, mode \d\) is (out of range|not a whole)"):
            lott.Samples(indices, [1], (size, size))


@settings(max_examples=100)
@given(arrays.arrays(REAL_DTYPES, SHAPES))
def test_samples_of_any_array_are_its_known_entries(array):
    known = ~np.isnan(array)
    if np.isinf(array).any() or not known.any():
        with pytest.raises(ValueError, match=r"must be finite|no samples"):
            lott.Samples.from_array(array)
    else:
        samples = lott.Samples.from_array(array)
        assert np.array_equal(samples.indices, np.argwhere(known))
        assert np.array_equal(samples.values, array[known].astype(float))


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 1), FINITE, POSITIVE), min_size=1, max_size=6))
@example([(0, 1.7e308, 1.0), (0, -1.7e308, 1.0)])
@example([(0, 1.0, 1e300), (1, 1.0, 1e-300), (1, 3.0, 1e-300)])
def test_repeats_of_any_size_fill_in_their_weighted_mean(rows):
    places, values, weights = zip(*rows, strict=True)
    samples = lott.Samples([[0, place] for place in places], values, (1, 2), weights=weights)
    filled = Filling(lambda _: np.ones((1, 2))).array(samples, None)
    for place in set(places):
        group = [(Fraction(value), Fraction(weight)) for at, value, weight in rows if at == place]
        mean = sum(value * weight for value, weight in group) / sum(weight for _, weight in group)
        error = abs(Fraction(filled[0, place]) - mean)
        assert error <= 1e-14 * max(abs(value) for value, _ in group) + 1e-322


def labelled_series(array, known):
    index = pd.MultiIndex.from_product(map(range, array.shape))
    return {"data": pd.Series(array.ravel(), index)}


def stored_entries(array, known):
    return {"data": coo_array((array[known].astype(float), np.nonzero(known)), shape=array.shape)}


FORMS = {
    "mask": lambda array, known: {"data": np.where(known, array, np.inf), "observed": known},
    "masked": lambda array, known: {"data": np.ma.array(np.where(known, array, 1e9), mask=~known)},
    "samples": lambda array, known: {
        "data": lott.Samples(np.nonzero(known), array[known], array.shape)
    },
    "xarray": lambda array, known: {"data": xr.DataArray(array)},
    "series": labelled_series,
    "sparse": stored_entries,
}


@settings(max_examples=12)
@given(
    arrays.arrays(float, SHAPES, elements=st.sampled_from([1.0, 0.0, -2.5, 7.0, np.nan])).filter(
        lambda array: not np.isnan(array).all()
    ),
    st.sampled_from(["float32", "big-endian", "fortran", "strided", "read-only"]),
)
def test_every_form_of_the_same_data_gives_the_same_fit(array, storage):
    known = ~np.isnan(array)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lott.CompletionWarning)
        expected = complete(array, max_iterations=3)
        for name, form in FORMS.items():
            if name != "sparse" or array.ndim == 2:
                result = complete(**form(STORAGES[storage](array), known), max_iterations=3)
                assert_same_cores(result.tensor, expected.tensor)
                filled = result.filled().toarray() if name == "sparse" else result.filled()
                assert np.array_equal(np.ravel(filled), expected.filled().ravel())
    assert np.isfinite(expected.filled()).all()
    assert np.array_equal(expected.filled()[known], array[known])


@st.composite
def trains(draw):
    shape = draw(SHAPES)
    ranks = [1, *(draw(st.integers(1, 3)) for _ in shape[1:]), 1]
    sizes = zip(ranks, shape, ranks[1:], strict=False)
    return lott.TensorTrain([draw(arrays.arrays(float, size, elements=FINITE)) for size in sizes])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "train.npz"


@given(trains())
def test_any_train_is_loaded_bit_for_bit(path, train):
    train.save(path)
    assert_same_cores(lott.TensorTrain.load(path), train)


@settings(max_examples=150)
@given(st.booleans(), st.integers(0, 10**4), st.integers(0, 8), st.binary(max_size=8))
def test_a_spliced_file_gives_the_same_cores_or_an_error(path, compressed, place, cut, patch):
    train = lott.synthetic.gaussian_target((3, 4, 2), 2, rng=0)
    members = {f"core_{k}": core for k, core in enumerate(train)}
    write = np.savez_compressed if compressed else np.savez
    write(path, format="pymanopt-lott tensor train", version=1, order=3, **members)
    content = path.read_bytes()
    place %= len(content)
    path.write_bytes(content[:place] + patch + content[place + cut :])
    try:
        loaded = lott.TensorTrain.load(path)
    except ValueError as error:
        loaded = str(error)
    if isinstance(loaded, str):
        assert loaded.startswith(f"Cannot load {path}: ")
    else:
        assert_same_cores(loaded, train)
