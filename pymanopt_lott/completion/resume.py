"""Joining the path from a start that the user gave.

Such a start may have been fitted to the entries that are now held out, and its held-out
error would then flatter it. So it first runs stages at the level of that error, which
rises as the fit forgets them. Only later fits are judged.
"""

from pymanopt_lott.completion.context import Context
from pymanopt_lott.completion.fitting import Fitter
from pymanopt_lott.completion.path import FIRST_LEVEL, Path
from pymanopt_lott.kernels.types import Cores
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.ranks import ranks_of

_MEMORISED = 0.1  # An error, over that of the mean, too low to trust in a start with the room.
_MAX_STAGES = 8


def join_path(context: Context, fitter: Fitter, initial: Cores) -> tuple[Path, float]:
    """The path from ``initial``, and the level at which to go on."""
    ranks, spread = context.within_ceiling(ranks_of(initial)), context.spread
    cores = context.resize(initial, ranks)
    level = min(max(fitter.score(cores).validation_error, 1e-12), spread)
    if level < _MEMORISED * spread and context.can_memorise(ranks):
        # Halved, since a descent does not leave a point that matches the samples.
        cores, level = scale(cores, 0.5), FIRST_LEVEL * spread
    path = context.path(fitter, cores)
    path.adopt_ranks(level)
    for _ in range(_MAX_STAGES):
        error = path.advance(level).fit.validation_error
        path.adopt_ranks(level)
        if error < 1.1 * level or level == spread:
            break
        level = min(error, spread)
    return path, min(level, error)
