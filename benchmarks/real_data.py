"""Real arrays, each from the package that ships it, and realistic holes to cut in them."""

import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.damage import known_entries

Array = NDArray[np.float64]
METRO = "PYMANOPT_LOTT_METRO"  # This variable carries the file's path to worker processes.


def _netcdf(path: str, name: str) -> Array:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        return np.asarray(np.ma.filled(file[name][:].astype(float), np.nan)).squeeze()


def _iris_sample(file: str, name: str) -> Array:
    import iris_sample_data

    return _netcdf(f"{iris_sample_data.path}/{file}", name)


def _eofs(file: str, name: str) -> Array:
    from eofs.examples import example_data_path

    return _netcdf(example_data_path(file), name)


def _image(name: str) -> Array:
    """An image of scikit-image, averaged over 2 × 2 blocks."""
    from skimage import data, transform

    image = getattr(data, name)()
    image = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2].astype(float)
    return np.asarray(transform.downscale_local_mean(image, (2, 2, 1)[: image.ndim]))


def _brightness() -> Array:
    """The rows of a satellite image in which every pixel has a value."""
    image = _iris_sample("toa_brightness_stereographic.nc", "data")
    return image[~np.isnan(image).any(axis=1)]


def _faces() -> Array:
    from skimage import data

    return np.asarray(data.lfw_subset()[:100], float)


def _metro() -> Array:
    """Stations × slots × days. A zero means that nothing was recorded."""
    from scipy.io import loadmat

    flows = loadmat(os.environ[METRO])["tensor"].transpose(0, 2, 1).astype(float)
    return np.where(flows == 0, np.nan, flows)


def _table(name: str) -> Array:
    from sklearn import datasets

    return np.asarray(getattr(datasets, f"load_{name}")().data, float)


ARRAYS: dict[str, Callable[[], Array]] = {
    "sea": partial(_iris_sample, "ostia_monthly.nc", "surface_temperature"),
    "height": partial(_eofs, "hgt_djf.nc", "z"),
    "astronaut": partial(_image, "astronaut"),
    "faces": _faces,
    "metro": _metro,
    "coffee": partial(_image, "coffee"),
    "brick": partial(_image, "brick"),
    "anomalies": partial(_eofs, "sst_ndjfm_anom.nc", "sst"),
    "air": lambda: _iris_sample("hybrid_height.nc", "air_potential_temperature"),
    "cat": partial(_image, "chelsea"),
    "camera": partial(_image, "camera"),
    "brightness": _brightness,
    **{
        name: partial(_table, name)
        for name in ("iris", "wine", "breast_cancer", "diabetes", "digits")
    },
}


class Case(NamedTuple):
    """An array with holes, the truth, and the holes that are scored."""

    data: Array
    truth: Array
    hidden: NDArray[np.bool_]
    sizes: Array | float

    @property
    def where(self) -> NDArray[np.bool_] | None:
        """The places that are not land, if any is."""
        sea = ~np.isnan(self.truth).all(axis=0)
        return None if sea.all() else np.asarray(sea)

    def error(self, filled: Any) -> float:
        """The root-mean-square error; for a table, in each column's deviations."""
        return float(np.sqrt(np.mean(((filled - self.truth) / self.sizes)[self.hidden] ** 2)))


@cache
def make_case(name: str, pattern: str, share: float, seed: int = 0) -> Case:
    """One of the `ARRAYS`, of which that share is known."""
    truth = ARRAYS[name]()
    known = known_entries(truth.shape, pattern, share, seed)
    is_table = getattr(ARRAYS[name], "func", None) is _table
    sizes = np.where(truth.std(0) > 0, truth.std(0), 1.0) if is_table else 1.0
    return Case(np.where(known, truth, np.nan), truth, ~known & ~np.isnan(truth), sizes)
