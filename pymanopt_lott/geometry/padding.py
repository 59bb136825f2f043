"""The first step from a point that ``point_from`` has padded with zero singular values.

Such a point is usually the solution at lower ranks, so the best step is far shorter than the
smallest nonzero singular value. Pymanopt's line searches first try a step of length 1, and that of
conjugate gradients gives up if ten halvings still raise the cost. The manifold can influence them
only through the norm of the direction. So at a padded point, `norm` gives those callers, and no
others, the length in a smaller unit.
"""

import math
import sys

from pymanopt.optimizers import line_search

from pymanopt_lott.geometry.frame import Frame

_FIRST_STEP = 1e-3  # A first step that is too short costs little, since later ones double.


def is_asked_by_a_line_search() -> bool:
    """Whether the caller was itself called by one of Pymanopt's line searches."""
    return sys._getframe(2).f_globals is vars(line_search)  # noqa: SLF001


def unit_of_length(frame: Frame) -> float:
    """A fraction of a padded bond's smallest nonzero singular value, or 1 with no padding.

    Of several padded bonds, the one that gives the longest unit counts.
    """
    if frame.cores.flat.all():
        return 1.0
    unused = [len(core) - core.any(axis=(1, 2)).sum() for core in frame.cores]
    bonds = zip(frame.cores.packing.row_ends[0], unused, frame.cores, strict=False)
    weakest = [first + count for first, count, core in bonds if 0 < count < len(core)]
    if not weakest:
        return 1.0
    return _FIRST_STEP * math.sqrt(frame.under_full_metric.gram.values[weakest].max())
