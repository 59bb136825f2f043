import math

import numpy as np
import pytest

from pymanopt_lott.kernels.features import FeatureKernel
from pymanopt_lott.kernels.threads import kernel_threads
from tests.support import assert_close


def make(rng, shape, ranks, count):
    cores = [rng.standard_normal(each) for each in zip(ranks, shape, ranks[1:], strict=False)]
    return cores, [rng.standard_normal((count, size)) for size in shape]


def by_points(cores, features):
    slices = [np.einsum("pj,ajb->pab", f, core) for f, core in zip(features, cores, strict=True)]
    rows = slices[0]
    for each in slices[1:]:
        rows = rows @ each
    return rows[:, 0, 0]


@pytest.mark.parametrize("count", [1, 127, 128, 300])
@pytest.mark.parametrize(
    ("shape", "ranks"), [((3, 1), (1, 1, 1)), ((2, 5, 1, 4), (1, 2, 7, 3, 1))], ids=str
)
@pytest.mark.parametrize("cutoff", [math.inf, 1.0])
def test_every_task_against_a_product_for_each_point(rng, shape, ranks, count, cutoff):
    cores, features = make(rng, shape, ranks, count)
    kernel, targets, weights = (
        FeatureKernel(features),
        rng.standard_normal(count),
        rng.random(count),
    )

    def loss(cores):
        squares = weights * (by_points(cores, features) - targets) ** 2
        return np.where(squares > cutoff, 1 + np.log(squares), squares).sum()

    assert_close(kernel.values(cores), by_points(cores, features))
    total, gradient = kernel.squares_and_gradient(cores, targets, weights, cutoff)
    assert total == pytest.approx(loss(cores)) == kernel.squares(cores, targets, weights, cutoff)
    pulled = kernel.pull_back(cores, targets)
    for k, core in enumerate(cores):
        change = rng.standard_normal(core.shape)
        up, down = ([*cores[:k], core + h * change, *cores[k + 1 :]] for h in (1e-6, -1e-6))
        slope = (loss(up) - loss(down)) / 4e-6
        assert np.vdot(gradient[k], change) == pytest.approx(slope, rel=1e-5, abs=1e-6)
        linear = targets @ by_points([*cores[:k], change, *cores[k + 1 :]], features)
        assert np.vdot(pulled[k], change) == pytest.approx(linear)


def test_threads_change_only_the_rounding(rng):
    cores, features = make(rng, (8, 8, 8), (1, 8, 8, 1), 20_000)
    kernel, targets, results = FeatureKernel(features), rng.standard_normal(20_000), []
    for count in (1, 3):
        with kernel_threads(count):
            results.append(kernel.squares_and_gradient(cores, targets, None))
    assert results[0][0] == pytest.approx(results[1][0])
    assert_close(results[0][1], results[1][1])


def test_cores_of_another_shape_are_refused(rng):
    cores, features = make(rng, (3, 4), (1, 2, 1), 5)
    with pytest.raises(ValueError, match="cores has shape"):
        FeatureKernel(features[::-1]).values(cores)
