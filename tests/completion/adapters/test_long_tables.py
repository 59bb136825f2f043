"""Columns of labels and dates that identify each row are the modes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.completion.cases import complete, rms

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024", periods=30)
TRUTH = RNG.normal(size=(12, 2)) @ RNG.normal(size=(2, 30))
GRID = pd.MultiIndex.from_product([[f"u{k:02}" for k in range(12)], DAYS], names=["unit", "date"])
FULL = pd.DataFrame({"value": TRUTH.ravel()}, GRID).reset_index().sample(frac=0.9, random_state=0)
HOLES = RNG.random(len(FULL)) < 0.2
LONG = FULL.assign(value=FULL.value.mask(HOLES))
NUMBERS = LONG.unit.str[1:].astype(int)
FORMS = {
    "text": LONG,
    "integers": LONG.assign(unit=NUMBERS),
    "huge integers": LONG.assign(unit=NUMBERS + 2**60),
    "categories": LONG.astype({"unit": "category"}),
    "dates as text": LONG.astype({"date": str}),
    "days": LONG.assign(unit=NUMBERS, date=LONG.date.dt.day),
    "zones": LONG.assign(date=LONG.date.dt.tz_localize("Asia/Tokyo")),
    "described": LONG.assign(region=np.where(NUMBERS < 6, "north", "south")),
    "Arrow dtypes": LONG.convert_dtypes(dtype_backend="pyarrow"),
    "index": LONG.set_index(["unit", "date"]),
    "Polars": pl.from_pandas(LONG).cast({"date": pl.Date}),
    "Polars enum": pl.from_pandas(LONG).cast({"unit": pl.Enum(GRID.levels[0].tolist())}),
    "Arrow": pa.Table.from_pandas(LONG, preserve_index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_comes_back_filled(form):
    table = FORMS[form]
    result = pickle.loads(pickle.dumps(complete(table)))
    filled = result.filled()
    assert list(result.labels) == ["unit", "date"]
    assert type(filled) is type(table)
    filled, given = (x if hasattr(x, "axes") else x.to_pandas() for x in (filled, table))
    assert rms(filled.value.to_numpy() - FULL.value.to_numpy()) < 1e-5
    pd.testing.assert_frame_equal(filled.drop(columns="value"), given.drop(columns="value"))
    assert not np.asarray(result.uncertainty()["value"])[~HOLES].any()


def test_it_is_fitted_as_its_series_would_be_in_any_order():
    noisy = LONG.assign(value=LONG.value + RNG.normal(0, 0.1, len(LONG)))
    forms = noisy, noisy.sort_index(), noisy.set_index(["unit", "date"]).value
    first, *others = (complete(each, max_iterations=200) for each in forms)
    assert first.rules == ("the columns 'unit', 'date' identify each row, and are modes",)
    indices = np.argwhere(TRUTH == TRUTH)
    assert all(np.array_equal(first.predict(indices), x.predict(indices)) for x in others)


def test_several_variables_are_one_more_mode():
    second = (1000 * FULL.value).mask(RNG.random(len(FULL)) < 0.2)
    result = complete(LONG.assign(second=second))
    assert list(result.labels) == ["variable", "unit", "date"]
    assert rms(result.filled().second - 1000 * FULL.value) < 0.01


def test_masks_and_bounds_may_go_by_rows():
    exists = LONG.unit != "u03"
    high = np.where(HOLES, 0.5, np.nan)
    table = LONG.fillna({"value": 99})
    filled = complete(table, 2, observed=LONG.notna(), where=exists, bounds=(None, high)).filled()
    assert filled.value.isna().equals(~exists & HOLES)
    assert filled.value[HOLES].max() <= 0.5


def test_a_few_experiments_on_a_huge_grid_are_filled_without_it():
    labels = RNG.integers(4, size=(400, 11))
    table = pd.DataFrame(labels).add_prefix("x").map("abcd".__getitem__).drop_duplicates()
    table["y"] = np.where(RNG.random(len(table)) < 0.1, np.nan, 1.0)
    assert np.allclose(complete(table).filled().y, 1)


@pytest.mark.parametrize(
    "options", [{"kinds": {"unit": "category"}}, {"standardize": 1}, {"coordinates": {1: [0, 1]}}]
)
def test_options_that_speak_of_its_columns_keep_it_a_matrix(options):
    assert complete(FORMS["integers"], 1, max_iterations=0, **options).labels[1].tolist() == [
        "unit",
        "value",
    ]


@pytest.mark.parametrize("seed", range(5))
def test_counts_that_differ_from_row_to_row_by_chance_are_no_key(seed):
    counts = np.random.default_rng(seed).integers(12, size=(60, 5))
    table = pd.DataFrame(counts).assign(value=LONG.value.to_numpy()[:60])
    assert complete(table, 1, max_iterations=0).tensor.shape == (60, 6)


def test_replicates_are_refused_with_that_cause():
    with pytest.raises(TypeError, match="hardly any two rows have the same labels"):
        complete(pd.concat([LONG, LONG], ignore_index=True))


@pytest.mark.parametrize(
    "table",
    [pd.concat([FORMS["integers"], FORMS["integers"][:2]]), FORMS["integers"].set_index("date")],
    ids=["a few rows twice", "dates as the index"],
)
def test_an_untidy_table_is_long_too(table):
    filled = complete(table).filled().value.to_numpy()
    assert rms(filled[: len(FULL)] - FULL.value.to_numpy()) < 1e-5


def test_the_number_of_a_row_is_not_fitted():
    assert complete(LONG.assign(run=range(len(LONG)))).tensor.shape == TRUTH.shape


def test_measurements_that_differ_from_person_to_person_are_no_key(rng):
    people = {"age": rng.permutation(70) // 2, "height": rng.permutation(70) // 2}
    table = pd.DataFrame(people).assign(
        sex=pd.Categorical([*"fm"] * 35), weight=LONG.value.values[:70]
    )
    assert complete(table, 1, max_iterations=0).rules == ()


@pytest.mark.parametrize("table", [LONG, LONG.assign(other=FULL.value)])
def test_the_bounds_of_one_variable_may_go_by_rows(table):
    high = pd.Series(np.where(HOLES, 0.5, np.nan), LONG.index)
    assert complete(table, 2, bounds={"value": (None, high)}).filled().value[HOLES].max() <= 0.5


def test_a_grid_of_floats_is_a_key_too():
    table = LONG.assign(unit=NUMBERS / 4, date=LONG.date.dt.day - 0.5)
    assert rms(complete(table).filled().value - FULL.value) < 1e-5
