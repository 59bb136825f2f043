"""New directions for a train, of weight zero, through which a descent can see the whole gradient.

A term that couples distant modes is invisible from any one bond. So a new direction need not begin
at its own bond. It may go on from a new direction of the bond before, and thereby carry a change
along the train. The first steps of the descent then act as a power iteration, and turn these
directions to where most is to be gained.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.random import Draw
from pymanopt_lott.tensor.ranks import core_shapes, feasible_ranks, ranks_of, shape_of
from pymanopt_lott.tensor.sweeps import array_norm, factor_rightward

_FEWEST_NEW = 3
_SHARE_NEW = 0.3
_FAINT = 0.01  # This keeps directions independent where the old ones leave no room for them.


def grown(cores: Cores, draw: Draw) -> list[Array]:
    """The same tensor at higher ranks, from left-orthogonal cores with their leading indices first.

    The first new direction of a bond goes on as the train itself mostly does, for terms that change
    only a few modes. The second goes on at random, for terms that differ in many. The others begin
    at their own bond, for terms between neighbours.
    """
    shape = shape_of(cores)
    wanted = (rank + max(_FEWEST_NEW, int(_SHARE_NEW * rank)) for rank in ranks_of(cores)[1:-1])
    padded = []
    for core, sizes in zip(
        cores, core_shapes(shape, feasible_ranks((1, *wanted, 1), shape)), strict=True
    ):
        left, _, right = core.shape
        wider = np.zeros(sizes, core.dtype)
        wider[:left, :, :right] = core
        new = wider[:, :, right:]
        new[:] = draw(new.shape) / math.sqrt(core[:, :, 0].size)
        new[left:, :, 2:] *= _FAINT
        if new[left:].size:
            new[:, :, 0] /= math.sqrt(len(cores))
            new[left, :, 0] += core[0, :, 0] / (array_norm(core[0, :, 0]) or 1.0)
        padded.append(wider)
    return factor_rightward(padded)
