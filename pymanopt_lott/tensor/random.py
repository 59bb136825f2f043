"""Random tensor trains."""

from collections.abc import Callable

from pymanopt_lott.base.types import Array
from pymanopt_lott.tensor.ranks import Ranks, Shape, core_shapes
from pymanopt_lott.tensor.sweeps import left_unfolding, positive_qr


def orthonormal_cores(
    shape: Shape, ranks: Ranks, draw: Callable[[tuple[int, int, int]], Array]
) -> list[Array]:
    """Cores from ``draw``, all but the last replaced by the Q factor of their left unfolding."""
    *cores, last = map(draw, core_shapes(shape, ranks))
    return [*(positive_qr(left_unfolding(core))[0].reshape(core.shape) for core in cores), last]
