import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pymanopt_lott.completion.adapters.containers import read_data
from pymanopt_lott.completion.adapters.coordinates import as_positions, from_labels
from pymanopt_lott.completion.adapters.kinds import Declared

DAYS = np.array([0, 1, 2, 5, 6])
TIMES = pd.Timestamp("2020-03-01") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        TIMES.tz_localize("Asia/Tokyo"),
        TIMES.to_period("D"),
        TIMES - TIMES[0],
        pd.Index(TIMES.date),
        TIMES.strftime("%Y/%m/%d %H:%M"),
        xr.date_range("2020-02-29", periods=7, calendar="360_day", use_cftime=True)[DAYS],
        pd.Index(DAYS / 4),
    ],
)
def test_labels_give_their_steps(times):
    for positions in from_labels({0: times})[0], as_positions(times, "", 5, None):
        steps = np.diff(positions.values[:, 0])
        assert steps / steps[0] == pytest.approx(np.diff(DAYS))


def test_other_labels_give_none():
    labels = [["a", "b"], ["2010 Jan", "2010 Feb"], ["1001-A", "1002-A"], [TIMES[0], pd.NaT]]
    assert not from_labels(dict(enumerate(map(pd.Index, labels))))


def test_stations_lie_at_their_true_distances():
    """Those beside the pole are near each other, and so are those across the date line."""
    table = pd.DataFrame({"Longitude": [0, 180, 179, -179], "Latitude": [89, 89, 0, 0]}, [*"abcd"])
    dataset = xr.Dataset(
        {
            "rain": (("time", "site"), np.ones((3, 4))),
            "east": ("site", table.Longitude.to_numpy(), {"units": "degrees_east"}),
            "north": ("site", table.Latitude.to_numpy(), {"standard_name": "latitude"}),
        }
    )
    given = as_positions(table.iloc[::-1], "", 4, table.index)
    for sites in read_data(dataset, None, Declared()).coordinates[1].values, given.values:
        distances = np.linalg.norm(sites[::2] - sites[1::2], axis=1)
        assert distances == pytest.approx(np.radians([2, 2]), rel=1e-3)


def test_a_table_of_other_stations_is_refused():
    with pytest.raises(ValueError, match="one row for each label"):
        as_positions(pd.Series([1, 2], ["a", "x"]), "coordinates[1]", 2, pd.Index(["a", "b"]))
