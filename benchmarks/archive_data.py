"""Large arrays with holes. This file imports nothing of the package, so any release can read it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

Array = NDArray[np.float64]


def cube(days: int, seed: int = 0, part: int = 0, grid: Any = (180, 360)) -> tuple[Array, Array]:
    """Daily temperatures on a global grid, half of them under clouds; and all of them.

    They are a zonal profile with a seasonal cycle, two smooth random fields, and noise of 0.1. Each
    later ``part`` continues the one before, with new noise and clouds, and its fields in reverse.
    """
    common, own, shape = (
        np.random.default_rng(seed),
        np.random.default_rng([seed, part, 1]),
        (days, *grid),
    )

    def smooth(rng: np.random.Generator, *widths: float) -> Array:
        field = gaussian_filter(rng.standard_normal(shape, np.float32), widths)
        return np.asarray(field / field.std())

    seasons = np.sin(2 * np.pi * (part * days + np.arange(days)) / 365)[:, None, None]
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, shape[1])[:, None]
    truth = own.normal(28 * np.cos(latitudes) + 4 * seasons * np.sin(latitudes), 0.1, shape)
    truth += (smooth(common, 4, 8, 8) + 0.5 * smooth(common, 1.5, 2.5, 2.5))[:: (-1) ** part]
    return np.where(smooth(own, 0, 4, 4) > 0, np.nan, truth), truth


def pines(seed: int = 0) -> tuple[Array, Array]:
    """10% of the Indian Pines image of Baumgardner et al. (2015), as TensorLy ships it; and all."""
    from tensorly.datasets import load_indian_pines

    truth = load_indian_pines().tensor
    return np.where(np.random.default_rng(seed).random(truth.shape) < 0.1, truth, np.nan), truth
