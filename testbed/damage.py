"""Patterns of holes, and gross errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from pymanopt_lott.base.types import Array


def known_entries(shape: tuple[int, ...], pattern: str, share: float, seed: int) -> Any:
    """Where entries are known. At seed 0, ``entries`` and ``days`` are the masks of transdim."""
    rng, old = np.random.default_rng(seed), np.random.RandomState(1000 + seed)

    def clouds() -> Any:
        cover = gaussian_filter(rng.standard_normal(shape), (0, 4, 4), mode="wrap")
        return cover < np.quantile(cover, share)

    def outages() -> Any:
        hours = rng.random(shape[1] * shape[2] // 6) < share
        return np.repeat(hours, 6).reshape(shape[2], shape[1]).T

    patterns = {
        "random": lambda: rng.random(shape) < share,
        "pixels": lambda: (rng.random(shape[:2]) < share)[:, :, None],
        "clouds": clouds,
        "entries": lambda: old.rand(*shape) > 1 - share,
        "days": lambda: (old.rand(shape[0], shape[2]) > 1 - share)[:, None],
        "outages": outages,
    }
    return np.broadcast_to(patterns[pattern](), shape)


def corrupt(data: Array, sizes: Any, rng: np.random.Generator) -> tuple[Array, NDArray[np.bool_]]:
    """The data with 1% of its known entries off, either way, by between these two sizes."""
    wrong = ~np.isnan(data) & (rng.random(data.shape) < 0.01)
    low, high = np.log(sizes)
    errors = np.exp(rng.uniform(low, high, data.shape)) * rng.choice([-1, 1], data.shape)
    return data + wrong * errors, wrong
