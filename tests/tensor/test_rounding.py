import numpy as np
import pytest

from pymanopt_lott import TensorTrain


@pytest.mark.parametrize(("tolerance", "rank"), [(0.13, 2), (0.15, 1)])
def test_the_bonds_share_the_tolerance(tolerance, rank):
    """Each bond can drop an error of 0.1, and the two together make 0.14."""
    array = np.zeros((2, 2, 2))
    array[0, 0, 0], array[1, 1, 0], array[0, 1, 1] = 1.0, 0.1, 0.1
    decomposed = TensorTrain.from_dense(array, tolerance=tolerance)
    for train in (decomposed, TensorTrain.from_dense(array).round(tolerance=tolerance)):
        assert np.linalg.norm(train.to_dense() - array) <= tolerance * np.linalg.norm(array)
        assert train.rank == (1, rank, rank, 1)
