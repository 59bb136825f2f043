import numpy as np
import pytest

from pymanopt_lott.completion.encoding.powers import LOGARITHM, PLAIN, ROOT, Powers
from pymanopt_lott.data.rows import rows_of


def test_each_column_gets_its_power_and_comes_back_with_its_zeros(rng):
    table = np.exp(rng.normal(size=(500, 3)))
    table[:10, 0], table[:200, 1], table[:, 2] = 0, 0, rng.normal(size=500)
    rows = rows_of(table)
    powers = Powers.of(rows, 1, [None] * 3)
    assert powers.exponents.tolist() == [LOGARITHM, ROOT, PLAIN]
    numbers = powers.apply(rows).values
    assert np.isfinite(numbers).all()
    assert powers.decode(numbers, list(rows.indices.T)) == pytest.approx(rows.values, abs=1e-12)
