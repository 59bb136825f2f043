import numpy as np
import pytest

from pymanopt_lott import Samples
from pymanopt_lott.fitting.holdout import Holes, held_out_share, make_folds
from pymanopt_lott.fitting.splits import Siblings


@pytest.mark.parametrize(
    ("distinct", "dimension", "share"),
    [
        (24, 0, 0),
        (100, 0, 0.2),
        (4000, 0, 0.1),
        (100_000, 0, 0.05),
        (10**7, 0, 0.005),
        (1000, 600, 0.1),
        (1000, 2000, 0.05),
    ],
)
def test_the_share_that_is_held_out(distinct, dimension, share):
    assert held_out_share(distinct, dimension) == pytest.approx(share)


def indices_of(subset):
    return list(map(tuple, subset.source.all_rows().indices.tolist()))


@pytest.mark.parametrize(("count", "number"), [(300, 5), (4000, 2), (20_000, 1)])
def test_folds_part_the_samples_and_keep_repeats_together(count, number, rng):
    indices = np.tile(rng.integers(60, size=(count, 3)), (2, 1))
    samples = Samples(indices, np.full(2 * count, 6.0), (60, 60, 60))
    folds = make_folds(samples, [Holes((1, 1, 1), 1)], 0.15, seed=1)
    assert len(folds) == number
    for fold in folds:
        training, held_out = indices_of(fold.training), indices_of(fold.held_out)
        assert sorted(training + held_out) == sorted(map(tuple, indices.tolist()))
        assert not {*training} & {*held_out}
        assert len(held_out) / len(indices) == pytest.approx(0.15, abs=3 * (0.15 / count) ** 0.5)
        assert fold.held_out.summary.mean == 6
    each = [{*indices_of(fold.held_out)} for fold in folds]
    assert len(set().union(*each)) == sum(map(len, each))


@pytest.mark.parametrize("cell", [(1, 3, 4), (1, 1, 20)])
def test_cells_are_held_out_whole(cell):
    samples = Samples.from_array(np.ones((10, 12, 20)))
    fold = make_folds(samples, [Holes(cell, 1)], 0.2, seed=0)[0]
    counts = np.unique(np.array(indices_of(fold.held_out)) // cell, axis=0, return_counts=True)[1]
    assert {*counts} == {np.prod(cell)}


def test_the_parts_of_an_entry_are_held_out_together():
    samples = Samples.from_array(np.ones((200, 5)))
    siblings = Siblings(1, np.array([0, 1, 1, 1, 4]), np.zeros(5, bool))
    for fold in make_folds(samples, [Holes((1, 1), 1)], 0.2, seed=0, siblings=siblings):
        rows = [{row for row, column in indices_of(fold.held_out) if column == k} for k in range(5)]
        assert rows[0] != rows[1] == rows[2] == rows[3] != rows[4]


def test_no_fold_is_made_with_an_empty_side():
    samples = Samples([[0, 0]] * 40, np.ones(40), (2, 2))
    assert make_folds(samples, [Holes((1, 1), 1)], 0.2, seed=0) == ()
