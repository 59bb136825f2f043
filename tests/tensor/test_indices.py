"""`TensorTrain.at` and `Samples` accept, and refuse, the same indices."""

import numpy as np
import pytest

from pymanopt_lott import Samples, TensorTrain
from tests.brute_force import dense, entries, gaussian_cores
from tests.support import STORAGES, assert_close

SHAPE = (4, 5, 6)
CORES = gaussian_cores(SHAPE, (2, 3), np.random.default_rng(0))
FORMS = {name: store for name, store in STORAGES.items() if name != "boolean"} | {
    "uint8": lambda indices: indices.astype(np.uint8),
    "uint64": lambda indices: indices.astype(np.uint64),
    "nonzero": lambda indices: tuple(indices.T),
    "tuple of rows": lambda indices: tuple(map(tuple, indices)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("count", [1, 3, 7])  # Three rows look like three columns.
def test_accepted_forms(form, count, rng):
    indices = rng.integers(SHAPE, size=(count, 3))
    assert_close(TensorTrain(CORES).at(form(indices)), dense(CORES)[tuple(indices.T)])
    assert np.array_equal(Samples(form(indices), np.ones(count), SHAPE).indices, indices)


@pytest.mark.parametrize("indices", [[], np.empty((0, 3), dtype=int)])
def test_no_indices_give_no_entries(indices):
    assert TensorTrain(CORES).at(indices).shape == (0,)


@pytest.mark.parametrize("size", [256, 257, 65536, 65537])
def test_last_index_at_the_edge_of_an_integer_type(size, rng):
    cores, indices = gaussian_cores((2, size, 2), (2, 2), rng), np.array([[1, size - 1, 0]])
    assert_close(TensorTrain(cores).at(indices), entries(cores, indices))
    assert np.array_equal(Samples(indices, [1.0], (2, size, 2)).indices, indices)


@pytest.mark.parametrize(
    "door", [TensorTrain(CORES).at, lambda i: Samples(i, [1, 1], SHAPE)], ids=["at", "Samples"]
)
@pytest.mark.parametrize(
    ("indices", "error", "message"),
    [
        ([[0, 0, 0], [0, 5, 0]], ValueError, r"row 1, mode 1.* from 0 to 4\.$"),
        ([[0, 0, 0], [0, 0, 256]], ValueError, "row 1, mode 2.* out of range"),
        ([[0, 0, 0], [1e30, 0, 0]], ValueError, "row 1, mode 0.* out of range"),
        ([[0, 0, -1], [0, 0, 0]], ValueError, "row 0, mode 2.* out of range"),
        ([[0, 0, 0], [0.5, 0, 0]], ValueError, "row 1, mode 0.* not a whole number"),
        ([[0, np.nan, 0], [0, 0, 0]], ValueError, "row 0, mode 1.* not a whole number"),
        ([[0, np.inf, 0], [0, 0, 0]], ValueError, "row 0, mode 1"),
        ([[1, 1, 1], [4, 5, 6]], ValueError, "1-based"),
        ([[0, 1], [2, 3], [4, 5]], ValueError, "transposed"),
        ([[0, 0, 0], [0, 0, 0], [5, 5, 5]], ValueError, "transposed"),
        ([[0, 0], [1, 1]], ValueError, r"needs shape \(m, 3\)"),
        ([0, 1, 2], ValueError, "single entry"),
        ([[0, 0, 0], [0, 0]], ValueError, "rectangular"),
        (np.ones((2, 3), dtype=bool), TypeError, "nonzero"),
    ],
)
def test_bad_indices(door, indices, error, message):
    with pytest.raises(error, match=message):
        door(indices)
