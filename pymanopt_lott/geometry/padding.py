"""The first steps from a point that ``point_from`` has padded with zero singular values.

Such a point is usually the solution at lower ranks, so the best step is far shorter than the
smallest nonzero singular value. Pymanopt's line searches first try a step of length 1, and that of
conjugate gradients gives up if ten halvings still raise the cost. So the retraction keeps a trust
radius there, and cuts a longer step back to it. The line search accepts that step, and begins its
next search where this one ended. The radius grows with each step that was cut, and ends with the
first that was not. Steps within it are exact, so this is a retraction of the same order.
"""

import math

from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.tensor.packed import PackedCores

_FIRST_RADIUS = 1e-3  # This is a share of the smallest nonzero singular value.
_GROWTH = 4.0


def within_radius(frame: Frame, step: PackedCores) -> tuple[PackedCores, float]:
    """The step, cut back to the trust radius at the frame's point; and the radius after it."""
    if frame.radius is None:
        frame.radius = _first_radius(frame)
    if frame.radius == math.inf:
        return step, math.inf
    length = math.sqrt(frame.under_full_metric.inner_product(step, step))
    if not frame.radius < length < math.inf:
        return step, math.inf
    return step * (frame.radius / length), _GROWTH * frame.radius


def _first_radius(frame: Frame) -> float:
    """The radius at a padded point, or infinity. Of several padded bonds, the widest counts."""
    if frame.cores.flat.all():
        return math.inf
    unused = [len(core) - core.any(axis=(1, 2)).sum() for core in frame.cores]
    bonds = zip(frame.cores.packing.row_ends[0], unused, frame.cores, strict=False)
    weakest = [first + count for first, count, core in bonds if 0 < count < len(core)]
    if not weakest:
        return math.inf
    return _FIRST_RADIUS * math.sqrt(frame.under_full_metric.gram.values[weakest].max())
