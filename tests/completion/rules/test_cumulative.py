"""A series that never falls is filled so that it never falls."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from pymanopt_lott.estimators import TensorTrainImputer
from tests.completion.cases import complete, rms

RNG = np.random.default_rng(0)
HOURS = pd.date_range("2024", periods=150, freq="h", name="time")
USE = RNG.exponential(1, (150, 3)) * (RNG.random((150, 3)) < 0.4)
TRUTH = pd.DataFrame(USE.cumsum(axis=0) + np.array([5, 900, 40]), HOURS, [*"abc"])
HOLES = np.repeat(RNG.random((30, 3)) < 0.25, 5, axis=0)
HOLES[:4, 0] = HOLES[-6:, 1] = True
METERS = TRUTH.mask(HOLES)


def falls(table):
    return int(np.sum(np.diff(np.asarray(table), axis=0) < 0))


@pytest.fixture(scope="module")
def result():
    return pickle.loads(pickle.dumps(complete(METERS)))


def test_the_rule_is_found_kept_and_told(result):
    assert falls(result.filled()) == falls(result.draw(rng=0)) == 0
    assert result.filled().where(~HOLES).equals(METERS)
    assert "the values never fall along 'time'" in result.rules
    assert "rule: the values never fall" in repr(result)


def test_it_can_be_denied_and_costs_no_accuracy(result):
    denied = complete(METERS, kinds="real")
    assert falls(denied.filled()) > 0
    assert denied.rules == ()
    ours, plain = (rms((x.filled() - TRUTH).to_numpy()[HOLES]) for x in (result, denied))
    assert ours < 1.05 * plain


def test_every_way_to_read_it_agrees(result):
    holes = np.argwhere(HOLES)
    assert np.array_equal(result.predict(holes), result.filled().to_numpy()[HOLES])
    assert np.array_equal(result.uncertainty(holes), result.uncertainty().to_numpy()[HOLES])
    rises = (METERS.bfill() - METERS.ffill()).to_numpy()
    assert not (result.uncertainty().to_numpy() > rises / 2).any()


FORMS = {
    "newest first": (METERS[::-1], lambda x: x[::-1]),
    "array": (METERS.to_numpy(), np.asarray),
    "chunks": (da.from_array(METERS.to_numpy(), (50, 3)), np.asarray),
    "one series": (METERS.b, np.asarray),
    "time last": (xr.DataArray(METERS).T, lambda x: x.T),
    "long": (
        pl.from_pandas(METERS.reset_index().melt("time")),
        lambda x: x["value"].to_numpy().reshape(3, -1).T,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_in_any_form(form):
    data, as_table = FORMS[form]
    assert falls(as_table(complete(data, max_iterations=300).filled())) == 0


def test_it_can_be_declared_where_it_would_not_be_guessed():
    table = METERS.assign(noise=RNG.normal(size=150))[:20]
    result = complete(table, 1, kinds={"a": "cumulative"})
    assert result.rules == ("the values of ['a'] never fall along 'time'",)
    assert falls(result.filled().a) == 0


def test_a_declaration_that_the_data_contradicts_is_refused():
    with pytest.raises(ValueError, match=r"'b' is declared cumulative, .* index \[\d+, 1\]"):
        complete(METERS.assign(b=-METERS.b), kinds="cumulative")
    with pytest.raises(ValueError, match="order of the rows"):
        TensorTrainImputer(kinds="cumulative").fit(METERS)


def test_a_table_that_was_sorted_with_its_holes_last_is_no_meter():
    table = pd.DataFrame(RNG.normal(size=(100, 1)) + RNG.normal(0, 0.1, (100, 3)))
    table.loc[::5, 0] = np.nan
    assert complete(table.sort_values(0, ignore_index=True), max_iterations=300).rules == ()


@pytest.mark.parametrize("kinds", [None, "cumulative"])
def test_time_may_be_several_columns(kinds):
    days, hours = np.divmod(np.arange(144), 12)
    table = pd.DataFrame({"hour": hours, "day": days, "meter": METERS.c.to_numpy()[:144]})
    result = complete(table, kinds=kinds, max_iterations=300)
    assert "the values never fall along 'day' and 'hour'" in result.rules
    assert falls(result.filled().meter) == 0


def test_one_meter_does_not_continue_another():
    table = (METERS + np.array([0, 1e4, 2e4])).set_axis(range(150)).set_axis(range(3), axis=1)
    assert complete(table, max_iterations=300).rules[-1].endswith("along mode 0")


def test_readings_may_share_a_time_in_a_table_that_is_newest_first():
    table = METERS.set_axis(HOURS.floor("2h"))[::-1]
    assert falls(complete(table, max_iterations=300).filled()[::-1]) == 0
