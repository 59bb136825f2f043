"""Sensor tables and maps with large holes, as labelled data.

The published benchmarks ship in no package, so their files are given by path. All the other data
comes from the packages that ship it.
"""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from benchmarks.real_data import Array

# These variables carry the files' paths to worker processes.
PATHS = {name: f"PYMANOPT_LOTT_{name.upper()}" for name in ("beijing", "transformer", "land")}
_WEATHER = [
    "ghi",
    "dni",
    "dhi",
    "temp_air",
    "temp_dew",
    "relative_humidity",
    "pressure",
    "wind_speed",
]


class Gaps(NamedTuple):
    """Labelled data with holes, the truth, the holes that are scored, and the error's power."""

    data: Any
    truth: Array
    hidden: NDArray[np.bool_]
    power: int = 2

    @classmethod
    def cut(cls, whole: Any, holes: NDArray[np.bool_], power: int = 2) -> "Gaps":
        """Hide some entries."""
        truth = np.asarray(whole, float)
        return cls(whole.where(~holes), truth, holes & ~np.isnan(truth), power)

    def error(self, filled: Any) -> float:
        """The mean absolute error or the root-mean-square error."""
        errors = np.abs(np.asarray(filled) - self.truth)[self.hidden]
        return float(np.mean(errors**self.power) ** (1 / self.power))


def _beijing(seed: int) -> Gaps:
    """The holes of four months are scored, as is usual since Yi et al. (2016)."""
    folder = Path(os.environ[PATHS["beijing"]])
    shown, known = (
        pd.read_csv(folder / f"pm25_{name}.txt", index_col=0, parse_dates=True)
        for name in ("missing", "ground")
    )
    is_scored = shown.index.month.isin([3, 6, 9, 12])[:, None]
    return Gaps(shown, known.to_numpy(), (shown.isna() & known.notna()).to_numpy() & is_scored, 1)


def _transformer(seed: int) -> Gaps:
    table = pd.read_csv(os.environ[PATHS["transformer"]], index_col=0, parse_dates=True)
    return _with_outages(table, 1000, 12, np.random.default_rng(0))


def _land(steps: tuple[int, int], seed: int) -> Gaps:
    """The map's own clouds are turned or flipped, and hide more of it."""
    with np.load(os.environ[PATHS["land"]]) as file:
        axes = {name: file[name] for name in ("lat", "lon")}
        land = xr.DataArray(file["temperature"].astype(float), axes)
    return Gaps.cut(land, np.isnan(land.to_numpy())[:: steps[0], :: steps[1]])


def _weather(file: str, seed: int) -> Gaps:
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / file
    table = pvlib.iotools.read_tmy3(path, coerce_year=2001, map_variables=True)[0][_WEATHER].astype(
        float
    )
    return _with_outages(table.loc[:, table.std() > 0], 150, 30, np.random.default_rng(seed))


def _with_outages(table: Any, count: int, length: float, rng: np.random.Generator) -> Gaps:
    """Standardised columns, of which each outage takes 40% for a geometric number of rows."""
    holes = np.zeros(table.shape, bool)
    for _ in range(count):
        start = rng.integers(len(table))
        stop = start + rng.geometric(1 / length)
        holes[start:stop] |= rng.random(table.shape[1]) < 0.4
    return Gaps.cut((table - table.mean()) / table.std(ddof=0), holes, 1)


def _relief(file: str, name: str, seed: int) -> Gaps:
    """A few wide clouds hide a quarter of the map, and small ones a tenth."""
    from matplotlib.cbook import get_sample_data

    sample: Any = get_sample_data(file)
    heights, rng = xr.DataArray(sample[name].astype(float)), np.random.default_rng(seed)
    holes = np.zeros(heights.shape, bool)
    for width, share in (min(heights.shape) / 12, 0.25), (1.5, 0.1):
        cover = gaussian_filter(rng.standard_normal(heights.shape), width, mode="wrap")
        holes |= cover < np.quantile(cover, share)
    return Gaps.cut(heights, holes)


def _iris_sample(file: str, name: str) -> Any:
    import iris_sample_data

    return xr.load_dataset(f"{iris_sample_data.path}/{file}", decode_times=False)[name].astype(
        float
    )


def _stations(seed: int) -> Gaps:
    """Of 150 places in a climate model, 8 have no reading, and the others lack a tenth."""
    field, rng = _iris_sample("E1_north_america.nc", "air_temperature"), np.random.default_rng(seed)
    places = field.stack(station=field.dims[1:]).reset_index("station")
    places = places[:, rng.permutation(places.shape[1])[:150]]
    return Gaps.cut(places, (rng.random(places.shape) < 0.1) | (np.arange(150) < 8))


def _oscillation(seed: int) -> Gaps:
    """One series, with 20 gaps of a year and a tenth of the other months missing."""
    index, rng = _iris_sample("SOI_Darwin.nc", "SOI_Darwin"), np.random.default_rng(seed)
    holes = rng.random(len(index)) < 0.1
    holes[rng.integers(len(index) - 12, size=(20, 1)) + np.arange(12)] = True
    return Gaps.cut(index, holes)


CASES: dict[str, Callable[[int], Gaps]] = {
    "beijing": _beijing,
    "transformer": _transformer,
    "land, turned": partial(_land, (-1, -1)),
    "land, flipped": partial(_land, (-1, 1)),
    "Greensboro": partial(_weather, "723170TYA.CSV"),
    "fault": partial(_relief, "jacksboro_fault_dem.npz", "elevation"),
    "Sand Point": partial(_weather, "703165TY.csv"),
    "coast": partial(_relief, "topobathy.npz", "topo"),
    "stations": _stations,
    "oscillation": _oscillation,
}


@cache
def make_gaps(name: str, seed: int) -> Gaps:
    """One of the `CASES`. A published one has the same holes at every seed."""
    return CASES[name](seed)
