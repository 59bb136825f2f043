"""
Fill outages in a table of sensor readings
==========================================

A weather station loses some of its sensors for a day or more at a time. Linear interpolation draws
a straight line through such a gap. ``complete`` uses the daily cycle and the other sensors.

The data is a summer of NREL's typical meteorological year for Greensboro, as shipped with pvlib.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pvlib

import pymanopt_lott as lott

file = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
year = pvlib.iotools.read_tmy3(file, coerce_year=2001, map_variables=True)[0]
names = {"temp_air": "temperature", "relative_humidity": "humidity", "ghi": "sunlight"}
truth = year.loc["2001-06":"2001-08", [*names, "pressure", "wind_speed"]].rename(columns=names)

rng, table = np.random.default_rng(0), truth.astype(float)
for start in rng.integers(len(table), size=30):
    table.iloc[start : start + 30, rng.integers(5)] = np.nan
table.loc["2001-07-10":"2001-07-12", "temperature"] = np.nan

# %%
# The time stamps come from the index, and each column keeps its own units.

result = lott.complete(table, bounds={"humidity": (0, 100)}, rng=0)
filled, standard_error = result.filled(), result.uncertainty()

fills = {"complete": filled, "interpolation": table.interpolate(limit_direction="both")}
rmse = {name: ((fill - truth)[table.isna()] ** 2).mean() ** 0.5 for name, fill in fills.items()}
for column in table:
    print(f"{column:12}", *(f"{name} {each[column]:7.2f} " for name, each in rmse.items()))

# %%
# Those are the RMSEs in the gaps. This is the longest gap in the temperature.

week = slice("2001-07-08", "2001-07-14")
curve, width = filled.temperature[week], 1.645 * standard_error.temperature[week]
figure, axes = plt.subplots(figsize=(9, 4), layout="constrained")
axes.fill_between(curve.index, curve - width, curve + width, alpha=0.25, label="90% interval")
axes.plot(curve, label="complete")
axes.plot(fills["interpolation"].temperature[week], "--", label="linear interpolation")
axes.plot(truth.temperature[week], "k.", markersize=3, label="true")
axes.set_ylabel("temperature (°C)")
figure.legend(loc="outside upper center", ncols=4)
plt.show()
