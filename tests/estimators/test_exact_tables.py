"""What the imputer guesses of a feature gives way to an exact fit. What it is told does not."""

import numpy as np
import pytest

from pymanopt_lott import complete
from pymanopt_lott.estimators import TensorTrainImputer


def fitted(table, rng, dtype=float, **options):
    holed = np.where(rng.random(table.shape) < 0.1, np.nan, table)
    return TensorTrainImputer(random_state=0, **options).fit(holed.astype(dtype))


def first_column(imputer, rows):
    return imputer.transform(np.where(np.arange(rows.shape[1]) == 0, np.nan, rows))[:, 0]


def split_by_sign(rng):
    table = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 12))
    return table[table[:, 0] > 0], table[table[:, 0] < -0.01]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("dtype", "offset"), [("f8", 0), ("f4", 0), ("f4", 300)])
def test_a_guessed_floor_gives_way(dtype, offset, seed):
    rng = np.random.default_rng(seed)
    offsets = offset * (np.arange(12) > 0)
    positive, negative = (part + offsets for part in split_by_sign(rng))
    found = first_column(fitted(positive, rng, dtype), negative)
    assert found == pytest.approx(negative[:, 0], abs=1e-3 if offset else 1e-5)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_guessed_power_gives_way(dtype, rng, monkeypatch):
    monkeypatch.setattr("pymanopt_lott.estimators.rows.powers_predict_better", lambda *_: True)
    table = rng.lognormal(size=(200, 3)) @ rng.uniform(size=(3, 12))
    assert first_column(fitted(table, rng, dtype), -table) == pytest.approx(-table[:, 0], abs=1e-4)


@pytest.mark.parametrize("told", [{"kinds": {0: "positive"}}, {"bounds": {0: (0, None)}}])
def test_a_declared_floor_holds(told, rng):
    positive, negative = split_by_sign(rng)
    assert first_column(fitted(positive, rng, **told), negative).min() >= 0


def test_a_guessed_floor_holds_against_noise_and_rounding(rng):
    positive, negative = split_by_sign(rng)
    noisy = positive * rng.normal(1, 0.1, positive.shape)
    assert first_column(fitted(noisy, rng), negative).min() >= 0
    zeros = negative - negative[:, :1] / negative[:, 0].min() * negative[negative[:, 0].argmin()]
    assert first_column(fitted(positive, rng), zeros).min() == 0


def test_a_fit_that_stops_just_short_of_exact_is_finished(rng, monkeypatch):
    def hasty(*arguments, tolerance=1e-3, **options):
        return complete(*arguments, tolerance=tolerance, **options)

    monkeypatch.setattr("pymanopt_lott.estimators.rows.complete", hasty)
    positive, negative = split_by_sign(rng)
    assert first_column(fitted(positive, rng), negative) == pytest.approx(negative[:, 0], abs=1e-5)
