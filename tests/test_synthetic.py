from functools import partial

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import synthetic
from tests.brute_force import dense, flatten
from tests.support import assert_close, assert_left_orthogonal

SHAPE = (5, 6, 7)
TARGET = synthetic.gaussian_target(SHAPE, 2, rng=0)


@pytest.mark.parametrize(
    "make",
    [
        synthetic.generic_target,
        synthetic.gaussian_target,
        synthetic.positive_target,
        synthetic.coherent_target,
        partial(synthetic.conditioned_target, condition=10),
    ],
)
def test_targets_are_seeded_and_have_their_rank(make):
    target = make(SHAPE, 3, rng=1)
    assert target.shape == SHAPE
    assert target.rank == target.round().rank == (1, 3, 3, 1)
    assert_close(make(SHAPE, 3, rng=np.random.default_rng(1)), target, 0)
    assert make(SHAPE, 3, rng=2).distance(target) > 0


def test_distributions_of_the_cores():
    generic = synthetic.generic_target(SHAPE, 3, rng=0)
    assert_left_orthogonal(generic)
    assert_left_orthogonal(TARGET)
    assert TARGET[-1].min() < 0
    for uniform in (generic[-1], flatten(synthetic.positive_target(SHAPE, 3, rng=0))):
        assert 0 <= uniform.min() < uniform.max() < 1


@pytest.mark.parametrize("cores", ["uniform", "gaussian"])
@pytest.mark.parametrize(("spacing", "middle"), [("linear", 0.505), ("geometric", 0.1)])
def test_conditioned_spectrum(cores, spacing, middle):
    target = synthetic.conditioned_target(SHAPE, 3, 100, cores=cores, spacing=spacing, rng=0)
    array = dense(target)
    first, last = (np.linalg.svdvals(array.reshape(rows, -1))[:3] for rows in (5, 30))
    assert_close(last, np.array([1, middle, 0.01]))
    values = np.concatenate([first, last])
    assert_close(synthetic.condition_number(target), values.max() / values.min())


def test_coherent_target_has_one_spectrum_on_every_bond():
    target = synthetic.coherent_target((4, 5, 6, 7), 3, 10, rng=0)
    assert_close(target.singular_values(), [[1, 0.55, 0.1]] * 3)


def test_condition_number_of_zero():
    assert synthetic.condition_number(lott.TensorTrain.from_dense(np.zeros((2, 2)))) == np.inf


@pytest.mark.parametrize("shape", [SHAPE, (2,) * 62, (2,) * 63, (10,) * 70])
def test_random_indices_are_distinct_and_reach_every_slice(shape):
    indices = synthetic.random_indices(shape, 210, rng=0)
    assert np.unique(indices, axis=0).shape == (210, len(shape))
    assert [set(column) for column in indices.T] == [set(range(size)) for size in shape]
    assert np.array_equal(synthetic.random_indices(shape, 210, rng=0), indices)


def test_oversampling_counts_dimensions():
    samples = lott.Samples(*synthetic.sample(TARGET, oversampling=2.5, rng=0))
    assert len(samples) == 2.5 * lott.LeftOrthogonalTTQuotient(SHAPE, 2).dim
    assert_close(samples.values, dense(TARGET)[tuple(samples.indices.T)])


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_noise_is_relative(scale):
    target = lott.TensorTrain([*TARGET[:-1], scale * TARGET[-1]])
    indices, values, _ = synthetic.sample(target, 200, noise=0.1, rng=0)
    clean = TARGET.at(indices)
    assert_close(np.linalg.norm(values / scale - clean), 0.1 * np.linalg.norm(clean), 0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(synthetic.sample, TARGET), "either count or oversampling"),
        (partial(synthetic.sample, TARGET, 5, oversampling=2), "either count or oversampling"),
        (partial(synthetic.sample, TARGET, 211), "count = 211 .* at most 210"),
        (partial(synthetic.sample, TARGET, oversampling=100), "oversampling = 100 .* 210"),
        (partial(synthetic.sample, TARGET, oversampling=np.inf), "oversampling = inf"),
        (partial(synthetic.sample, TARGET, 5, noise=-1), "noise = -1"),
        (partial(synthetic.sample, TARGET, 5, noise=np.inf), "noise = inf"),
        (partial(synthetic.random_indices, SHAPE, 0), "count = 0"),
        (partial(synthetic.generic_target, SHAPE, (6, 2)), "at most 5"),
        (partial(synthetic.coherent_target, SHAPE, 6), "at most 5"),
        (partial(synthetic.conditioned_target, SHAPE, 2, 0.5), "condition = 0.5"),
        (partial(synthetic.conditioned_target, SHAPE, 2, 10, cores="normal"), "cores must be"),
        (partial(synthetic.conditioned_target, SHAPE, 2, 10, spacing="log"), "spacing must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
