import numpy as np
import pytest

from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.models.trains import promising_orders
from pymanopt_lott.fitting.fit import score
from pymanopt_lott.synthetic import gaussian_target
from tests.completion.cases import complete
from tests.fitting.cases import small_task, state_at


def test_the_order_that_the_data_has_comes_first():
    array = gaussian_target((8, 9, 10, 7), 2, rng=0).to_dense().transpose(2, 0, 3, 1)
    assert promising_orders(array, 1e-6 * array.std())[0] == (1, 3, 0, 2)


def test_a_true_rank_with_white_noise_leaves_nothing_to_gain():
    task, truth = small_task(noise=0.1)
    assert not Study(task, state_at(task, score(task.fold, truth))).has_more_to_gain
    assert Study(task, state_at(task)).has_more_to_gain


@pytest.mark.filterwarnings("ignore:The fit did not recover")
def test_noise_that_grows_with_the_values_is_fitted_in_the_units_of_the_slices():
    ratios = []
    for rng in map(np.random.default_rng, range(3)):
        sizes = np.geomspace(1, 30, 25)[rng.permutation(25), None, None]
        truth = gaussian_target((25, 20, 20), 2, rng=rng).to_dense()
        truth *= sizes / truth.std()
        readings, holes = rng.normal(truth, 0.3 * sizes), rng.random(truth.shape) > 0.15
        fills = (
            complete(np.where(holes, np.nan, readings), refine=x).filled() for x in (False, True)
        )
        single, mixed = (np.linalg.norm((each - truth)[holes]) for each in fills)
        ratios.append(mixed / single)
    assert np.median(ratios) < 0.9
