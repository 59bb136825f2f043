import copy
import pickle

import numpy as np
import pytest
from pymanopt.manifolds.manifold import Manifold

import pymanopt_lott as lott
from pymanopt_lott import LeftOrthogonalTTQuotient
from tests import brute_force as brute
from tests.brute_force import dense, flatten
from tests.support import (
    RETRACTIONS,
    assert_close,
    assert_left_orthogonal,
    every_size,
    read_only,
)

SHAPE, RANK = (4, 5, 6), (2, 3)

OPERATIONS = {
    "inner_product": lambda manifold, x, v: [manifold.inner_product(x, v, v)],
    "norm": lambda manifold, x, v: [manifold.norm(x, v)],
    "tangent_projection": LeftOrthogonalTTQuotient.tangent_projection,
    "horizontal_projection": LeftOrthogonalTTQuotient.horizontal_projection,
    "projection": LeftOrthogonalTTQuotient.projection,
    "gradient": LeftOrthogonalTTQuotient.euclidean_to_riemannian_gradient,
    "retraction": LeftOrthogonalTTQuotient.retraction,
    "transport": lambda manifold, x, v: manifold.transport(x, x, v),
    "pushforward": LeftOrthogonalTTQuotient.pushforward,
    "horizontal_lift": LeftOrthogonalTTQuotient.horizontal_lift,
}
every_operation = pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)


@pytest.fixture
def manifold():
    return LeftOrthogonalTTQuotient(SHAPE, RANK, rng=0)


@pytest.fixture
def point(rng):
    return brute.random_point(SHAPE, RANK, rng)


@pytest.fixture
def vector(point, rng):
    return brute.gaussian_like(point, rng)


def test_metrics_come_lazily_in_the_papers_order():
    assert list(lott.metrics(3)) == [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)]
    assert [len(set(lott.metrics(order))) for order in (2, 4, 5)] == [2, 24, 120]
    assert next(lott.metrics(70)) == (0,) * 69
    with pytest.raises(ValueError, match="order = 1"):
        lott.metrics(1)


def test_named_metrics():
    assert LeftOrthogonalTTQuotient(SHAPE, 2).metric == (2, 1)
    assert LeftOrthogonalTTQuotient(SHAPE, 2, metric="euclidean").metric == (0, 0)


@pytest.mark.parametrize("rank", [5, np.int64(5), (3, 5), [1, 3, 5, 1], np.array([3, 5])])
def test_ways_to_give_a_rank(rank):
    manifold = LeftOrthogonalTTQuotient((3, 8, 8), rank, rng=0)
    assert isinstance(manifold, Manifold)
    assert manifold.rank == manifold.random_point().rank == (1, 3, 5, 1)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"rank": 0}, ValueError, "rank = 0 .* at least 1"),
        ({"rank": (2, 0)}, ValueError, r"rank\[1\] = 0 .* at least 1"),
        ({"rank": 2.5}, TypeError, "rank must be an integer"),
        ({"rank": (2, 2, 2)}, ValueError, "length 3.* 2 inner ranks, or all 4"),
        ({"rank": (1, 2, 2, 2)}, ValueError, r"rank\[3\] = 2 .* must be 1"),
        ({"rank": (1, 5, 5, 1)}, ValueError, r"rank\[1\] = 5 .* at most 3"),
        ({"rank": (5, 5)}, ValueError, r"rank\[0\] = 5 .* at most 3"),
        ({"shape": (8, 2, 8), "rank": (1, 3)}, ValueError, r"rank\[1\] = 3 .* at most 2"),
        ({"shape": (8,)}, ValueError, "order 1"),
        ({"shape": 8}, TypeError, "shape must be a sequence"),
        ({"shape": (3, 0)}, ValueError, r"shape\[1\] = 0"),
        ({"shape": (10**9,) * 3, "rank": 10**4}, MemoryError, "Lower the rank"),
        ({"metric": "flat"}, ValueError, "'full', 'euclidean' or a tuple"),
        ({"metric": (2, 1, 0)}, ValueError, "needs 2 entries"),
        ({"metric": (2, 2)}, ValueError, r"metric\[1\] = 2 .* at most 1"),
        ({"retraction": "qr"}, ValueError, "recursive_qr"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        LeftOrthogonalTTQuotient(**{"shape": (3, 8, 8), "rank": 2, **arguments})


@pytest.mark.parametrize(
    ("shape", "dimension"), [((2,) * 4, 12), ((10,) * 70, 2484), ((21, 1, 4081), 8200)]
)
def test_extreme_shapes(shape, dimension):
    manifold = LeftOrthogonalTTQuotient(shape, 2, rng=0)
    assert manifold.dim == dimension
    assert str(shape) in repr(manifold)
    assert 0 < manifold.typical_dist < np.inf
    point = manifold.random_point()
    vector = manifold.random_tangent_vector(point)
    assert_left_orthogonal(manifold.retraction(point, vector))
    assert_close(manifold.horizontal_lift(point, manifold.pushforward(point, vector)), vector, 1e-7)


@every_size
def test_random_points_and_vectors(shape, rank):
    manifold = LeftOrthogonalTTQuotient(shape, rank, rng=1)
    point = manifold.random_point()
    vector = manifold.random_tangent_vector(point)
    assert_left_orthogonal(point)
    assert_close(manifold.norm(point, vector), 1.0)
    assert_close(manifold.projection(point, vector), vector)
    assert_close(LeftOrthogonalTTQuotient(shape, rank, rng=1).random_point(), point, 0)
    assert manifold.random_point().distance(point) > 0


def test_global_random_state_is_untouched():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    manifold = LeftOrthogonalTTQuotient(SHAPE, RANK)
    manifold.random_tangent_vector(manifold.random_point())
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("form", [list, lott.TensorTrain, dense])
@pytest.mark.parametrize("rank", [RANK, (1, 1), (1, 3), (4, 5)])
def test_point_from_is_the_tt_svd(manifold, form, rank, rng):
    cores = [read_only(core) for core in brute.gaussian_cores(SHAPE, rank, rng)]
    point = manifold.point_from(form(cores))
    assert point.rank == manifold.rank
    assert_left_orthogonal(point)
    expected = lott.TensorTrain.from_dense(dense(cores), RANK) if rank == (4, 5) else cores
    assert_close(dense(point), dense(expected))


@pytest.mark.parametrize("method", ["point_from", "horizontal_lift"])
def test_tensor_of_another_shape(manifold, point, method):
    arguments = [point] if method == "horizontal_lift" else []
    with pytest.raises(ValueError, match=r"\(6, 5, 4\).* \(4, 5, 6\)"):
        getattr(manifold, method)(*arguments, np.ones((6, 5, 4)))


@every_operation
def test_cores_that_are_not_left_orthogonal_are_refused(manifold, point, vector, operation):
    operation(manifold, point, vector)
    point[1] *= 1.001
    with pytest.raises(ValueError, match=r"point\[1\] is not left-orthogonal.*point_from"):
        operation(manifold, point, vector)


@every_operation
@pytest.mark.parametrize("k", range(3))
def test_a_core_edited_in_place_is_a_new_point(manifold, point, vector, operation, k):
    point = lott.TensorTrain(point)
    operation(manifold, point, vector)
    point[k][:, 0] *= -1
    point[-1][0] *= 2
    expected = operation(LeftOrthogonalTTQuotient(SHAPE, RANK), point, vector)
    assert_close(operation(manifold, point, vector), expected, 1e-14)


@every_operation
def test_results_share_no_memory_with_inputs_or_caches(manifold, point, vector, operation):
    point, vector = list(map(read_only, point)), list(map(read_only, vector))
    first = operation(manifold, point, vector)
    expected = flatten(first)
    for core in first:
        core *= 0
    assert_close(operation(manifold, point, vector), expected, 1e-14)


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda x, v: (x[:2], v), ValueError, "point has 2 cores.*point_from"),
        (lambda x, v: (x, v[::-1]), ValueError, r"tangent_vector\[0\] has shape"),
        (lambda x, v: (x, 1.0), TypeError, "sequence of 3 cores"),
        (lambda x, v: (x, [1j * core for core in v]), TypeError, "complex"),
        (lambda x, v: ([*x[:2], np.nan * x[2]], v), ValueError, r"point\[2\]\[0, 0, 0\] is nan"),
        (lambda x, v: ([*x[:2], 1e200 * x[2]], v), ValueError, "rescale"),
        (lambda x, v: (x, [np.nan * core for core in v]), ValueError, "not finite"),
    ],
)
def test_bad_points_and_vectors(manifold, point, vector, spoil, error, message):
    with pytest.raises(error, match=message):
        manifold.retraction(*spoil(point, vector))


@pytest.mark.parametrize("retraction", RETRACTIONS)
@pytest.mark.parametrize("rank", [5, 16])
@pytest.mark.parametrize("scale", [1.0, 0.0])
def test_overestimated_rank(retraction, rank, scale, rng):
    shape = (6, 6, 6, 6)
    manifold = LeftOrthogonalTTQuotient(shape, rank, retraction=retraction, rng=rng)
    point = manifold.point_from(scale * dense(brute.gaussian_cores(shape, (2, 2, 2), rng)))
    point = brute.turn(point, brute.random_gauge(point, rng))
    vector = manifold.random_tangent_vector(point)
    for operation in OPERATIONS.values():
        assert np.isfinite(flatten(operation(manifold, point, vector))).all()
    assert_left_orthogonal(manifold.retraction(point, vector))


@pytest.mark.parametrize("scale", [1e-150, 1e-8, 1e8, 1e150])
def test_the_full_metric_does_not_depend_on_units(manifold, point, vector, scale):
    def scaled(cores):
        return [*cores[:-1], scale * cores[-1]]

    projected = manifold.projection(scaled(point), scaled(vector))
    assert_close([*projected[:-1], projected[-1] / scale], manifold.projection(point, vector))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_keep_the_geometry(point, vector, duplicate):
    manifold = LeftOrthogonalTTQuotient(SHAPE, RANK, metric=(1, 0), retraction="recursive_qr")
    for operation in OPERATIONS.values():
        expected = operation(manifold, point, vector)
        assert_close(operation(duplicate(manifold), point, vector), expected, 1e-14)
