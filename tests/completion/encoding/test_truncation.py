"""The truncated normal distribution, against SciPy and against plain sampling."""

import numpy as np
import pytest
from scipy import stats

from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.truncation import (
    clipped_errors,
    tobit,
    truncated_mean,
    truncated_quantile,
)

MEANS, SIZES = np.array([-30, -2, 0.3, 1, 4, 50]), np.array([1, 0.5, 2, 1e-3, 3, 1.5])


@pytest.mark.parametrize("bounds", [(0, np.inf), (-np.inf, 1), (0, 1), (-np.inf, np.inf)])
def test_means_and_quantiles(bounds):
    law = stats.truncnorm(*((side - MEANS) / SIZES for side in bounds), MEANS, SIZES)
    assert truncated_mean(MEANS, SIZES, Bounds(*bounds)) == pytest.approx(law.mean(), abs=1e-7)
    for score in -2.5, 0, 1:
        found = truncated_quantile(MEANS, SIZES, Bounds(*bounds), score)
        assert found == pytest.approx(law.ppf(stats.norm.cdf(score)), abs=1e-7)


def test_a_mean_far_outside_and_bounds_that_meet_give_the_bound():
    assert truncated_mean(np.array([1e9]), np.array([1e-9]), Bounds(0, 1)) == [1]
    assert truncated_mean(MEANS, SIZES, Bounds(2, 2)).tolist() == [2] * 6


def test_tobit_finds_the_distribution_before_the_cut(rng):
    values, limit = rng.normal(3, 2, 40_000), 2.0
    seen = values[values > limit]
    holes = len(values) - len(seen)
    scores = Bounds(np.full(holes, -np.inf), np.full(holes, (limit - seen.mean()) / seen.std()))
    (mean,), (size,) = tobit(np.zeros(holes, int), scores, np.array([len(seen)]))
    assert (seen.mean() + mean * seen.std(), size * seen.std()) == pytest.approx((3, 2), abs=0.03)


@pytest.mark.parametrize("bounds", [(0, np.inf), (-np.inf, 1), (0, 1)])
def test_the_error_of_a_clipped_value(bounds):
    scores = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None]
    changes = np.clip(MEANS + SIZES * scores, *bounds) - np.clip(MEANS, *bounds)
    expected = np.sqrt(np.mean(changes**2, axis=0))
    assert np.allclose(
        clipped_errors(MEANS, SIZES, Bounds(*bounds)), expected, rtol=1e-3, atol=1e-3
    )
