"""
Inpaint an image
================

A photograph has lost 70% of its pixels, and is scratched. An image is an array like any other, with
a mode for the rows, one for the columns and one for the colours.

The photograph is the US Navy's portrait of Grace Hopper, as shipped with Matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data

import pymanopt_lott as lott

photograph = plt.imread(str(get_sample_data("grace_hopper.jpg", asfileobj=False)))
truth = photograph[:480, 40:490].reshape(160, 3, 150, 3, 3).mean(axis=(1, 3)) / 255

rows, columns = np.indices(truth.shape[:2])
is_lost = (np.random.default_rng(0).random(rows.shape) < 0.7) | (abs(rows - columns - 20) < 2)
damaged = np.where(is_lost[:, :, None], np.nan, truth)

# %%
# ``bounds`` keeps the filled values inside the range of a colour.

filled = lott.complete(damaged, bounds=(0, 1), rng=0).filled()
rmse = np.sqrt(np.mean((filled - truth)[is_lost] ** 2))
print(f"RMSE of the lost pixels, on a scale from 0 to 1: {rmse:.3f}")

figure, row = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
images = {"damaged": np.nan_to_num(damaged), "filled": filled, "true": truth}
for axes, (title, image) in zip(row, images.items(), strict=True):
    axes.imshow(image)
    axes.set_title(title)
    axes.set_axis_off()
plt.show()
