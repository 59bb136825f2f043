"""However the samples are cut, they give what `Samples` gives."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pymanopt_lott as lott
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.split import Arc
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.distributed import DistributedSamples, cluster
from tests.brute_force import flatten
from tests.distributed.clusters import INDICES, SAMPLES, SHAPE, TARGET, VALUES, WEIGHTS, spread
from tests.support import assert_close

pytestmark = pytest.mark.usefixtures("client")

WEIGHTED = lott.Samples(INDICES, VALUES, SHAPE, weights=WEIGHTS)
FRAME = pd.DataFrame(INDICES, columns=list("ijk")).assign(value=VALUES, weight=WEIGHTS)
HOLED = np.full(SHAPE, np.nan)
HOLED[tuple(INDICES.T)] = VALUES
KNOWN, CHUNKS = ~np.isnan(HOLED), ((1, 5), (7,), (5, 0, 3))


def derivatives(samples):
    manifold = lott.LeftOrthogonalTTQuotient(SHAPE, 2, rng=5)
    point = manifold.random_point()
    vector = manifold.random_tangent_vector(point)
    exact = lott.CompletionProblem(manifold, samples)
    gauss_newton = lott.CompletionProblem(manifold, samples, hessian="gauss_newton")
    return [
        np.array([exact.cost(point), exact.curvature(point, vector)]),
        flatten(exact.riemannian_gradient(point)),
        flatten(exact.riemannian_hessian(point, vector)),
        flatten(gauss_newton.riemannian_hessian(point, vector)),
    ]


def assert_equivalent(samples, local):
    assert (len(samples), samples.shape) == (len(local), local.shape)
    for actual, expected in zip(derivatives(samples), derivatives(local), strict=True):
        assert_close(actual, expected, 1e-12)


def from_frame(frame, **options):
    return DistributedSamples.from_dataframe(frame, list("ijk"), "value", SHAPE, **options)


def from_array(array, **options):
    return DistributedSamples.from_array(da.from_array(array, CHUNKS), **options)


def of_unknown_sizes():
    keep = da.from_array(WEIGHTS > 0.5, 125)
    rows, values = da.from_array(INDICES, (125, 3)), da.from_array(VALUES, 125)
    return DistributedSamples(rows[keep], values[keep], SHAPE)


CASES = {
    "one dense shard": (lambda: spread((250,)), SAMPLES),
    "empty, uneven and weightless shards": (
        lambda: spread((0, 10, 1, 0, 239), weights=WEIGHTS),
        WEIGHTED,
    ),
    "unlike chunks": (
        lambda: DistributedSamples(
            da.from_array(INDICES, ((200, 0, 50), (1, 2))), da.from_array(VALUES, 90), SHAPE
        ),
        SAMPLES,
    ),
    "unknown chunk sizes": (
        of_unknown_sizes,
        lott.Samples(INDICES[WEIGHTS > 0.5], VALUES[WEIGHTS > 0.5], SHAPE),
    ),
    "an emptied partition": (
        lambda: from_frame(dd.from_pandas(FRAME.assign(n=range(250)), 2).query("n >= 130")),
        lott.Samples(INDICES[130:], VALUES[130:], SHAPE),
    ),
    "NaN": (lambda: from_array(HOLED), SAMPLES),
    "masked": (lambda: from_array(np.ma.array(TARGET.to_dense(), mask=~KNOWN)), SAMPLES),
    "observed": (
        lambda: from_array(np.where(KNOWN, HOLED, np.inf), observed=da.from_array(KNOWN, 4)),
        SAMPLES,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_derivatives_equal_the_local_ones(case):
    make, local = CASES[case]
    assert_equivalent(make(), local)


def test_each_parquet_file_is_a_shard(tmp_path):
    """Dask would join the files of a table of which few columns are read."""
    wide = FRAME.assign(**{f"unused{k}": VALUES for k in range(20)})
    for number, rows in enumerate([slice(100), slice(100, 101), slice(101, None)]):
        wide[rows].to_parquet(tmp_path / f"{number}.parquet")
    samples = from_frame(dd.read_parquet(tmp_path).astype({"i": "int16"}), weights="weight")
    assert repr(samples) == "DistributedSamples(250 entries of shape (6, 7, 8), in 3 shards)"
    assert_equivalent(samples, WEIGHTED)


def test_sums_repeat_bit_for_bit_however_the_cores_are_sent(monkeypatch):
    samples = spread((25,) * 10)  # Two levels of sums.
    first = derivatives(samples)
    monkeypatch.setattr(cluster, "_INLINE_BYTES", 0)
    for one, other, local in zip(first, derivatives(samples), derivatives(SAMPLES), strict=True):
        assert one.tobytes() == other.tobytes()
        assert_close(one, local, 1e-12)


def test_the_held_out_share_is_the_local_one():
    remote, local = (
        samples.select(Arc(seed=3, start=0.9, share=0.2)).transform(Units(2.0, 0.5).apply)
        for samples in (spread((10, 0, 90, 150), weights=WEIGHTS), WEIGHTED)
    )
    actual, expected = remote.summary(), local.summary()
    assert 25 < actual.count == actual.distinct == expected.count < 75
    assert all(map(np.array_equal, actual.slice_counts, expected.slice_counts))
    for name in ("mean_weight", "mean", "rms"):
        assert_close(getattr(actual, name), getattr(expected, name), 1e-12)
    assert_close(remote.misfit().cost(TARGET), local.misfit().cost(TARGET), 1e-12)


@pytest.mark.parametrize(
    ("spans", "distinct", "most"),
    [
        ([(0, 300), (200, 500), (0, 0), (0, 500)], 500, 500),
        ([(0, 20_000), (20_000, 50_000), (0, 0)], 50_000, 50_000),
        ([(0, 30_000), (10_000, 50_000), (0, 50_000)], 50_000, 57_000),
    ],
    ids=["few, with repeats", "many, without", "many, with repeats"],
)
def test_merged_summaries_count_a_repeated_index_once(spans, distinct, most):
    shape = (50, 60, 70)
    indices = lott.synthetic.random_indices(shape, distinct, rng=0)
    rows = [Rows(indices[a:b].astype("u1"), np.ones(b - a), None, shape) for a, b in spans]
    parts = list(map(Summary.of, rows))
    for merged in Summary.merge(parts), Summary.merge([parts[0], Summary.merge(parts[1:])]):
        assert merged.count == sum(b - a for a, b in spans)
        assert distinct <= merged.distinct <= most


@pytest.mark.parametrize(
    ("name", "bad"), [("indices", 8), ("indices", 0.5), ("values", np.nan), ("weights", -1)]
)
def test_a_bad_row_gives_the_local_error_and_names_its_shard(name, bad):
    columns = {"indices": INDICES * 1.0, "values": VALUES.copy(), "weights": WEIGHTS.copy()}
    columns[name][203] = bad
    with pytest.raises((TypeError, ValueError)) as local:
        lott.Samples(shape=SHAPE, **{key: column[200:] for key, column in columns.items()})
    with pytest.raises(local.type) as caught:
        spread((200, 0, 50), **columns)
    assert str(caught.value) == f"Shard 2: {local.value}"


TABLE = dd.from_pandas(FRAME, 2)
REFUSALS = {
    r"Shard 1: values\[5\]": lambda: from_frame(
        dd.from_pandas(FRAME.assign(value=FRAME.value.where(FRAME.index != 130)), 2)
    ),
    r"Shard 5, the block that starts at \[1, 0, 5\]: array\[4, 6, 2\] is inf": lambda: from_array(
        np.where(np.arange(336).reshape(SHAPE) == 335, np.inf, HOLED)
    ),
    "There are no samples": lambda: from_array(HOLED * np.nan),
    "weights is zero everywhere": lambda: spread(weights=0 * WEIGHTS),
    "observed has shape": lambda: from_array(HOLED, observed=KNOWN[0]),
    "indices has shape": lambda: DistributedSamples(INDICES.T, VALUES, SHAPE),
    "values has shape": lambda: DistributedSamples(INDICES, VALUES[1:], SHAPE),
    "worker_timeout": lambda: spread(worker_timeout=-1),
    "frame must be a Dask DataFrame": lambda: from_frame(FRAME),
    "frame has no column 'w'": lambda: from_frame(TABLE, weights="w"),
    "must name 3 columns": lambda: DistributedSamples.from_dataframe(TABLE, "ijk", "value", SHAPE),
    "from_dataframe": lambda: lott.complete(TABLE),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused(message):
    with pytest.raises((TypeError, ValueError), match=message):
        REFUSALS[message]()
