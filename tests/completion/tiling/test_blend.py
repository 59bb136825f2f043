import numpy as np

from pymanopt_lott.completion.grid.axes import Axis
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.tiling.blend import Blend


def test_the_weights_follow_the_depth_in_a_hole():
    values = np.full((30, 4), np.nan)
    values[0] = values[:, 0] = 0
    axes = Axis(30, is_smooth=True), Axis(4)
    tile = Tile(tuple(map(range, values.shape)), axes, lambda: values)
    blend = Blend([None] * 2, [None] * 2, [0, 1], np.array([0.0, 2.0]), np.eye(2))
    mean = blend.mix(tile, lambda member: GridEstimate(np.full(values.shape, member))).mean
    assert np.allclose(mean[[1, 3, 9, 27], 1], [0, 0.5, 1, 1])
