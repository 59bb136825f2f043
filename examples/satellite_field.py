"""
Fill a satellite field, with error bars
=======================================

Clouds hide half of a record of sea-surface temperatures. One call fills the gaps, and gives a
standard error for each filled value.

The data is the Met Office's OSTIA analysis (Donlon et al., Remote Sensing of Environment 116,
2012): monthly means along the equator, as shipped with iris-sample-data. The clouds are made up, so
that the fill can be compared with the truth.
"""

import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott

dataset = xr.load_dataset(f"{iris_sample_data.path}/ostia_monthly.nc", decode_timedelta=False)
truth = dataset.surface_temperature - 273.15
cover = gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), (0, 4, 4), mode="wrap")
observed = truth.where(cover < np.median(cover))

# %%
# Land is not a gap. ``where`` marks the points that have a temperature at all.

sea = truth.notnull().any("time")
result = lott.complete(observed, where=sea, rng=0)
filled, standard_error = result.filled(), result.uncertainty()
print(result)

# %%
# About 90% of the true values should lie within 1.645 standard errors of their fills.

hidden = (observed.isnull() & sea).to_numpy()
errors = (filled - truth).to_numpy()[hidden]
rmse = np.sqrt(np.mean(errors**2))
coverage = np.mean(abs(errors) < 1.645 * standard_error.to_numpy()[hidden])
print(f"RMSE under the clouds: {rmse:.2f} K. Inside the 90% interval: {coverage:.0%}.")

# %%
# These maps show the last month, with the land in grey.

figure, rows = plt.subplots(4, figsize=(9, 5.6), sharex=True, layout="constrained")
maps = {"observed": observed, "filled": filled, "true": truth, "standard error": standard_error}
for axes, (title, array) in zip(rows, maps.items(), strict=True):
    place = truth.longitude, truth.latitude
    axes.pcolormesh(*place, np.where(sea, np.nan, 0.4), cmap="Greys", vmin=0, vmax=1)
    if array is standard_error:
        image = axes.pcolormesh(*place, array[-1].where(sea), cmap="Blues", vmin=0, vmax=0.6)
        figure.colorbar(image, label="K", aspect=6, pad=0.01)
    else:
        temperatures = axes.pcolormesh(*place, array[-1], cmap="plasma", vmin=19, vmax=30)
    axes.set(title=title, ylabel="latitude")
figure.colorbar(temperatures, ax=rows[:3], label="°C", pad=0.01)
rows[-1].set_xlabel("longitude")
plt.show()
