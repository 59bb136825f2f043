"""The parts of every row add up to its total."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pymanopt_lott.completion.rules.sums import find_sums
from tests.completion.cases import complete, rms

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.lognormal(3, 0.4, (106, 1)) * [1, 0.2, 3, 0.6])
TRUTH = pd.DataFrame(COUNTS, columns=[*"abcd"]).assign(total=COUNTS.sum(axis=1))
HOLES = RNG.random(TRUTH.shape) < 0.15
TABLE = TRUTH.astype("Int64").mask(HOLES)
ALONE = HOLES & (HOLES.sum(axis=1, keepdims=True) == 1)


def misses(table):
    return abs(sum(table[name] for name in "abcd") - table["total"]).max()


@pytest.fixture(scope="module")
def result():
    return pickle.loads(pickle.dumps(complete(TABLE)))


def test_the_only_hole_of_a_row_is_exact(result):
    assert "'total' = 'a' + 'b' + 'c' + 'd'" in result.rules
    assert abs(result.filled() - TRUTH).to_numpy()[ALONE].max() < 1e-9
    errors = result.uncertainty().to_numpy()
    assert errors[ALONE].max() < 1e-4 < errors[HOLES & ~ALONE].min()


def test_fills_draws_and_integers_add_up(result):
    for table in result.filled(), result.draw(rng=0), result.filled(keep_dtype=True):
        assert misses(table) < 1e-9
        assert table.min().min() >= 0
        assert (table == TRUTH).to_numpy()[~HOLES].all()


def test_the_other_fills_gain_too(result):
    plain = complete(TABLE.assign(total=TABLE.total + RNG.normal(0, 0.01, 106)))
    assert not any("=" in rule for rule in plain.rules)
    ours, theirs = (rms((x.filled() - TRUTH).to_numpy()[HOLES]) for x in (result, plain))
    assert ours < 1.02 * theirs


def test_the_variables_of_a_dataset_add_up():
    cubes = {name: (("y", "x"), x.to_numpy(float).reshape(2, 53)) for name, x in TABLE.items()}
    assert misses(complete(xr.Dataset(cubes), max_iterations=300).filled()) < 1e-9


def sums_in(table, share, rng):
    """The sums, from fills that are far from exact."""
    holes = rng.random(table.shape) < share
    fills = rng.normal(table, 0.5 * table.std(axis=0))
    return list(find_sums(np.where(holes, np.nan, table), np.where(holes, fills, table)))


@pytest.mark.parametrize("seed", range(5))
def test_subtotals_differences_and_shares_are_found_among_other_columns(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d, e, f, other = rng.lognormal(0, 0.5, (7, 200))
    table = np.column_stack([a, b, a + b, c, a + b + c, other, d, d - c, e, f, 100 - e - f])
    sums = sums_in(table.astype(np.float32).astype(float), 0.15, rng)
    assert np.linalg.matrix_rank([each.signs for each in sums]) == len(sums) == 4
    assert all(abs(table @ each.signs - each.constant).max() < 1e-4 for each in sums)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_columns_that_are_only_alike_have_no_sum(offset, rng):
    table = offset + rng.normal(size=(200, 1)) + rng.normal(0, 0.01, (200, 6))
    assert not sums_in(table, 0.1, rng)
