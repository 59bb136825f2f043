"""The competition of Heaton et al. (2019): land temperatures under clouds."""

import argparse

import numpy as np
import xarray as xr

import pymanopt_lott as lott
from benchmarks.timing import timed

_Z_95 = 1.96  # The competition scores 95% intervals.


def main() -> None:
    """Fit the training pixels with the defaults, and only then read the test pixels."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--land", required=True, help="an .npz file of temperature, lat and lon")
    parser.add_argument("--land-test", required=True, help="one of the true temperature")
    paths = parser.parse_args()
    with np.load(paths.land) as file:
        land = xr.DataArray(file["temperature"], {name: file[name] for name in ("lat", "lon")})
    lott.complete(np.ones((2, 2)), max_time=0)  # Compilation is not timed.
    seconds, result = timed(lambda: lott.complete(land, threads=1, progress=False, rng=0))
    with np.load(paths.land_test) as file:
        truth = file["temperature"]
    is_scored = land.isnull().to_numpy() & ~np.isnan(truth)
    errors = (result.filled().to_numpy() - truth)[is_scored]
    is_covered = abs(errors) <= _Z_95 * result.uncertainty().to_numpy()[is_scored]
    print(
        f"{len(errors):,} pixels: RMSE {np.sqrt(np.mean(errors**2)):.2f}, mean absolute error "
        f"{abs(errors).mean():.2f}, 95% intervals cover {is_covered.mean():.0%}, in {seconds:.0f} s"
    )


if __name__ == "__main__":
    main()
