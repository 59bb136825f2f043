"""
Fill an archive on Dask
=======================

An archive that does not fit in memory is filled tile by tile, from one Zarr store to another. This
one is synthetic, and only just large enough to be cut into tiles. The code suits any size.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott

rng, shape = np.random.default_rng(0), (24, 180, 360)
eddies = 25 * gaussian_filter(rng.normal(size=shape), (2, 4, 4), mode="wrap")
climate = 28 * np.cos(np.linspace(-1.4, 1.4, 180))[:, None]
truth = xr.DataArray(climate + eddies + rng.normal(0, 0.05, shape), dims=("day", "y", "x"))
is_clear = gaussian_filter(rng.normal(size=shape), (0, 3, 3), mode="wrap") < 0.02

folder = tempfile.TemporaryDirectory()
source, target = Path(folder.name, "observed.zarr"), Path(folder.name, "filled.zarr")
truth.where(is_clear).chunk(day=1).to_dataset(name="sst").to_zarr(source, consolidated=False)

# %%
# ``complete`` learns its models from a sample of the archive, and fills nothing yet. The tiles are
# filled as the result is written. With a ``dask.distributed.Client``, its workers would do that.

archive = xr.open_zarr(source, consolidated=False)
result = lott.complete(archive.sst, rng=0)
report = xr.Dataset({"sst": result.filled(), "standard_error": result.uncertainty()})
report.to_zarr(target, consolidated=False)

saved = xr.open_zarr(target, consolidated=False).load()
rmse = float(np.sqrt(((saved.sst - truth).where(~is_clear) ** 2).mean()))
print(f"RMSE under the clouds: {rmse:.2f}. The eddies vary by {eddies.std():.2f}.")

# %%
# These maps show one day, without the mean of each latitude.

figure, grid = plt.subplots(2, 2, figsize=(9, 4.6), sharex=True, sharey=True, layout="constrained")
maps = {"observed": archive.sst, "filled": saved.sst, "true": truth}
for axes, (title, array) in zip(grid.flat, maps.items(), strict=False):
    figure.colorbar(axes.imshow(array[12] - climate, cmap="Spectral_r", vmin=-2, vmax=2))
    axes.set_title(title)
figure.colorbar(grid[1, 1].imshow(saved.standard_error[12], cmap="Blues"))
grid[1, 1].set_title("standard error")
folder.cleanup()
plt.show()
