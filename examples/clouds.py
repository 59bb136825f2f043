"""Fill sea-surface temperatures under clouds, and draw the maps.

The data is the Met Office's OSTIA analysis (Donlon et al., Remote Sensing of Environment 116,
2012): monthly means along the equator, as shipped with iris-sample-data. The clouds are made up.
"""

import time
from pathlib import Path
from typing import Any

import iris_sample_data
import netCDF4
import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott


def main(picture: Path = Path("build/clouds.png"), months: int = 54) -> float:
    """Run the demo, and return the error under the clouds, in kelvin."""
    with netCDF4.Dataset(f"{iris_sample_data.path}/ostia_monthly.nc") as file:
        truth = file["surface_temperature"][:months].astype(float).filled(np.nan) - 273.15
    sea = ~np.isnan(truth[0])
    noise = np.random.default_rng(0).standard_normal(truth.shape)
    cover = gaussian_filter(noise, (0, 4, 4), mode="wrap")
    observed = np.where(cover < np.median(cover), truth, np.nan)
    print(f"Sea-surface temperatures of shape {truth.shape}, half of them under clouds.")

    start = time.perf_counter()
    result = lott.complete(observed, where=sea, rng=0)
    filled = result.filled()
    seconds = time.perf_counter() - start

    error = float(np.sqrt(np.mean((filled - truth)[np.isnan(observed) & sea] ** 2)))
    estimate = result.validation_error * np.sqrt(np.nanmean(observed**2))
    print(result)
    print(f"Time: {seconds:.1f} s. Error: {error:.3f} K, which it estimated as {estimate:.3f} K.")
    picture.parent.mkdir(parents=True, exist_ok=True)
    draw({"observed": observed, "filled": filled, "true": truth}, sea).savefig(picture, dpi=110)
    print(f"Saved {picture}")
    return error


def draw(arrays: dict[str, Any], sea: Any) -> Figure:
    """The last month of each array, with the land in grey."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    rows = figure.subplots(len(arrays), sharex=True)
    low, high = np.nanquantile(arrays["true"][-1], [0.01, 0.99])
    placing = {"extent": (0, 360, -5, 5), "origin": "lower", "aspect": "auto"}
    for axes, (title, array) in zip(rows, arrays.items(), strict=True):
        axes.imshow(np.where(sea, np.nan, 0.4), cmap="Greys", vmin=0, vmax=1, **placing)
        image = axes.imshow(array[-1], cmap="plasma", vmin=low, vmax=high, **placing)
        axes.set(title=title, ylabel="latitude")
    rows[-1].set_xlabel("longitude")
    figure.colorbar(image, ax=rows, label="°C", pad=0.01)
    return figure


if __name__ == "__main__":
    main()
