"""Each variable is filled as what it is: on any offset, positive, an angle or a category."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymanopt_lott as lott
from testbed import variable_data as made
from testbed.tables import iterative, score
from tests.completion.cases import complete, field, rms, with_holes

SENSORS, READINGS = made.sensors(np.random.default_rng(100))
HOLES = np.isnan(SENSORS)


def column_errors(filled):
    return np.sqrt(np.sum((filled[:, :4] - READINGS) ** 2, axis=0) / HOLES.sum(axis=0))


@pytest.fixture(scope="module")
def clean_errors():
    return column_errors(complete(SENSORS).filled())


def test_a_column_of_epoch_times_drowns_no_other(clean_errors):
    result = complete(np.column_stack([SENSORS, 1.7e9 + 3600.0 * np.arange(200)]))
    assert rms(column_errors(result.filled())) < 1.15 * rms(clean_errors) < 0.09
    assert result.stop_reason is lott.StopReason.NOISE_FLOOR
    assert result.validation_error > 0.01


@settings(max_examples=6)
@given(st.integers(0, 3), st.sampled_from([0, -30, 1e4, 1e9]), st.sampled_from([1e-9, -1, 7, 1e12]))
def test_the_offset_and_the_unit_of_a_column_leave_the_others_alone(
    clean_errors, column, offset, unit
):
    table, others = SENSORS.copy(), np.arange(4) != column
    table[:, column] = unit * (table[:, column] + offset * READINGS[:, column].std())
    errors = column_errors(complete(table).filled())
    assert rms(errors[others]) == pytest.approx(rms(clean_errors[others]), rel=0.1)


def test_a_whole_array_on_a_huge_offset_is_not_called_exact():
    array, truth = field()
    result = complete(array + 1e10)
    assert result.stop_reason is lott.StopReason.NOISE_FLOOR
    assert rms((result.filled() - 1e10 - truth)[np.isnan(array)]) < 0.05


def test_exact_data_in_unequal_units_ends_at_its_rank():
    array, truth = with_holes((40, 9, 5))
    units = np.array([1, 1e-7, 1e3, 1, 1e8])
    result = complete(array * units)
    assert result.stop_reason is lott.StopReason.TOLERANCE
    assert result.tensor.rank == (1, 2, 2, 1)
    assert np.abs(result.filled() / units - truth).max() < 1e-4 * truth.std()


def test_meters_are_filled_as_well_as_by_straight_lines(rng):
    table, truth = made.meters(rng)
    lines = pd.DataFrame(table).interpolate().to_numpy()
    assert rms(complete(table).filled() - truth) < 1.15 * rms(lines - truth)


def test_chlorophyll_is_filled_as_on_the_logarithm(rng):
    array, truth = made.chlorophyll(rng, 20)
    holes, result = np.isnan(array), complete(array)
    filled, by_hand = result.filled(), np.exp(complete(np.log(array)).filled())
    ours, theirs = (np.median(np.abs(each / truth - 1)[holes]) for each in (filled, by_hand))
    assert ours < 1.15 * theirs
    assert min(filled.min(), result.draw(rng=0).min()) > 0
    assert "fitted on the logarithm" in repr(result)
    assert 0.8 < np.mean((np.abs(filled - truth) < 1.645 * result.uncertainty())[holes]) < 0.97
    assert pickle.loads(pickle.dumps(result)).filled() == pytest.approx(filled)
    assert rms(result.tensor.to_dense() - filled) < 0.1 * rms(filled)


def test_a_declared_positive_quantity_has_no_negative_entry():
    table = np.outer(np.arange(-1.0, 9), np.arange(1, 9)) + 3
    with pytest.raises(ValueError, match="declared positive, and has the value -5"):
        complete(table, kinds="positive")
    table[table < 0] = np.nan
    fills = [complete(table, 2, kinds=kind).filled().min() for kind in (None, "positive")]
    assert fills == pytest.approx([-5, 0], abs=1e-3)


def turns(differences):
    return (differences + 180) % 360 - 180


def test_wind_directions_around_north(rng):
    table, truth = made.directions(rng)
    holes, name = np.isnan(table), {"standard_name": "wind_from_direction"}
    result = complete(xr.DataArray(table, attrs=name))
    filled = result.filled().to_numpy()
    assert rms(turns(filled - truth)[holes]) < 1.15 * 2.4
    assert not len(result.outliers)
    assert filled[~holes].tobytes() == table[~holes].tobytes()
    for angles in filled, result.draw(rng=0):
        assert 0 <= angles.min() <= angles.max() < 360
    assert 1.5 < rms(result.uncertainty().to_numpy()[holes]) < 3.5
    assert complete(table, kinds="angle").filled() == pytest.approx(filled, abs=1)


def test_angles_keep_their_range_and_their_unit(rng):
    table, truth = made.directions(rng)
    attributes = {"standard_name": "wind_to_direction", "units": "rad"}
    result = complete(xr.DataArray(np.radians(turns(table + 180)), attrs=attributes))
    filled, errors = result.filled(), result.uncertainty().to_numpy()[np.isnan(table)]
    assert 1.5 < np.degrees(rms(errors)) < 3.5
    assert np.abs(filled).max() <= np.pi
    assert rms(turns(np.degrees(filled.to_numpy()) - 180 - truth)) < 1.2


TABLE, TRUTH = made.mixed_table(np.random.default_rng(100), 400)


@pytest.fixture(scope="module")
def mixed():
    return complete(TABLE)


def test_a_mixed_table_gets_legal_values(mixed):
    for filled in mixed.filled(), mixed.draw(rng=0), pickle.loads(pickle.dumps(mixed)).filled():
        assert filled.notna().all(axis=None)
        assert filled.dtypes.iloc[-3:].equals(TABLE.dtypes.iloc[-3:])
        assert min(filled.visits.min(), filled.income.min()) >= 0
    pd.testing.assert_frame_equal(mixed.filled(keep_dtype=True).mask(TABLE.isna()), TABLE)


def test_a_mixed_table_is_filled_as_well_as_by_the_iterative_imputer(mixed):
    ours, theirs = (score(each, TABLE, TRUTH) for each in (mixed.filled(), iterative(TABLE)))
    assert ours[0] < 1.03 * theirs[0]
    assert ours[1] >= theirs[1]


def test_draws_of_a_category_follow_its_probabilities(mixed):
    holes, filled = TABLE.colour.isna(), mixed.filled().colour
    differs = np.mean([mixed.draw(rng=seed).colour != filled for seed in range(60)], axis=0)
    chances = mixed.uncertainty().colour
    assert rms((differs - chances)[holes]) < 0.08
    assert chances[holes].mean() == pytest.approx(
        np.mean((filled != TRUTH.colour)[holes]), abs=0.15
    )


def test_text_is_a_category_only_if_declared():
    table = TABLE.astype({"colour": object})
    with pytest.raises(TypeError, match=r"data\['colour'\].*'category'"):
        complete(table)
    filled = complete(table, kinds={"colour": "category"}, max_iterations=20).filled()
    assert {*filled.colour} <= {"red", "green", "blue"}


@pytest.mark.parametrize(
    ("kinds", "message"),
    [("angles", "a kind must be"), (3, "kinds must be"), ({"e": "real"}, "key 'e'")],
)
def test_refuses_kinds(kinds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(TABLE, kinds=kinds)


def test_refuses_too_many_categories(rng):
    with pytest.raises(ValueError, match="over 1000 known categories"):
        complete(rng.normal(size=(40, 40)), kinds="category")


def test_a_constant_column_is_filled_with_its_constant():
    table = np.column_stack([SENSORS, np.where(HOLES[::-1, 0], np.nan, 2024)])
    assert {*complete(table).filled()[:, 4]} == {2024}
    assert {*lott.estimators.TensorTrainImputer().fit_transform(table)[:, 4]} == {2024}


def test_an_offset_that_leaves_three_digits():
    offsets = [0, 0, 0, 1e13]
    errors = column_errors(complete(SENSORS + offsets).filled() - offsets)
    assert errors.max() < 0.12


def test_an_angle_is_clipped_to_the_nearer_bound(rng):
    truth = turns(made.directions(rng)[1]).clip(0, 90)
    table = np.where(HOLES, np.nan, truth)
    assert np.abs(complete(table, kinds="angle", bounds=(0, 90)).filled() - truth).max() < 15
