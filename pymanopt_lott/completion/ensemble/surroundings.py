"""What an entry's surroundings on a smooth grid say of its error.

Each predictor is the logarithm of something that grows with the error: the distance to known
entries, their scarcity nearby, and the roughness of the data there.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.grid.tiles import Grid

# Predictors are averaged over boxes of these widths.
_NEAR = 3
_AROUND = 7
_FAR = 15


def predictors(
    fill: Array, known: Mask, is_smooth: Sequence[bool], units: Sequence[float] = ()
) -> Iterator[Grid]:
    """The predictors at every entry. Their number depends only on the shape.

    Roughness is measured in ``units`` from `usual_bends`, which by default are the fill's own.
    """
    from scipy.ndimage import uniform_filter

    modes = [mode for mode, size in enumerate(fill.shape) if size > 1]
    grid = (fill - fill.mean()).astype(np.float32)
    units = units or usual_bends(grid, is_smooth)
    ordered = [mode for mode in modes if is_smooth[mode]]
    weights = known.astype(np.float32)

    def average(values: Grid, width: int, without: int | None = None) -> Grid:
        sizes = [width if k in ordered and k != without else 1 for k in range(grid.ndim)]
        return np.asarray(uniform_filter(values, sizes)).clip(0)

    for mode in modes:
        yield np.log(_distances(known, mode))
        for width in (_NEAR, _AROUND):
            yield -np.log(average(weights, width, mode) + 0.02)
    for width in (_NEAR, _FAR):
        yield -np.log(average(weights, width) + 0.02)

    roughness = sum(
        (_curvatures(grid, mode) / units[mode] for mode in ordered), np.full_like(grid, 0.02)
    )
    yield np.log(roughness)
    yield np.log(average(roughness, _NEAR))
    # Fills are smoother than the truth, so wider averages use only the known entries.
    known_roughness = roughness * weights
    usual = roughness[known].mean()
    yield np.log(
        (average(known_roughness, _AROUND) + 0.02 * usual) / (average(weights, _AROUND) + 0.02)
    )
    for mode in modes:
        sums, counts = (
            average(x.sum(mode, keepdims=True), _NEAR) for x in (known_roughness, weights)
        )
        yield np.broadcast_to(np.log((sums + usual) / (counts + 1)), grid.shape)


def usual_bends(fill: Grid, is_smooth: Sequence[bool]) -> list[float]:
    """For each smooth mode, the mean size of the second differences along it."""
    means = [_curvatures(fill, mode).mean() if each else 1.0 for mode, each in enumerate(is_smooth)]
    return [float(mean) or 1.0 for mean in means]


def _curvatures(grid: Grid, mode: int) -> Grid:
    """The absolute second differences along a mode."""
    padding = [(int(k == mode),) * 2 for k in range(grid.ndim)]
    return np.pad(np.abs(np.diff(grid, 2, axis=mode)), padding, "edge")


def _distances(known: Mask, mode: int) -> Grid:
    """The harmonic mean of the steps to the next known entry, either way along a mode."""
    size = known.shape[mode]
    closeness = np.zeros(known.shape, np.float32)
    places = np.arange(size, dtype=np.float32)
    for way in (1, -1):
        fibres = np.moveaxis(known, mode, -1)[..., ::way]
        last = np.maximum.accumulate(np.where(fibres, places, np.float32(-size)), axis=-1)
        np.moveaxis(closeness, mode, -1)[..., ::way] += 0.5 / (places - last).clip(1, size)
    return 1 / closeness
