"""`cross`: a train from a function that gives its entries."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymanopt_lott.base.ending import StopReason, with_user_errors
from pymanopt_lott.base.types import Seed
from pymanopt_lott.base.validation import as_integer, require_function
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.solvers.crosses.black_box import BlackBox
from pymanopt_lott.solvers.crosses.interpolation import Interpolation
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.ranks import RankLike, as_shape

_OF_A_STALL = (
    "no further pivot came closer. Rounding errors may put this tolerance out of reach, above all "
    "if the function has a peak that is far higher than its typical values"
)


def cross(
    function: Callable[[NDArray[np.int64]], ArrayLike],
    shape: Iterable[int],
    *,
    tolerance: float = 1e-6,
    max_rank: RankLike | None = None,
    max_evaluations: int = 5_000_000,
    pivots: ArrayLike | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Solution], object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Solution:
    """Approximate a tensor by a train, from a function that is asked for only a few of its entries.

    The function gets batches of indices, and never the same entry twice. The ``error`` of the
    result is measured on random entries that the fit never used. If half of all entries have been
    asked for, so are the rest, and the error is then exact.

    No sampling can see a feature that none of its entries touches, such as a spike on a flat
    background. If you know where one is, give it in ``pivots``.

    If the run ends before it meets the tolerance, also by Ctrl-C, it returns its best train, and
    gives a `ConvergenceWarning` with the reason. On a noisy function, the ``stop_reason`` is
    ``NOISE_FLOOR``, and the warning gives the size of the noise.

    Args:
        function: Maps integers of shape ``(m, d)``, with a row for each entry, to ``m`` real or
            complex values.
        shape: The size of each mode.
        tolerance: The largest root-mean-square error to accept, relative to that of the function.
        max_rank: The highest rank of the result: one int, or one for each bond. The default is 512.
        max_evaluations: The most entries to ask for, with the checks. Each takes about 150 bytes.
        pivots: Indices of shape ``(m, d)`` at which the function has a feature, such as a peak.
        max_iterations: The most steps to take. A step chooses the pivots of one bond.
        max_time: The most seconds to take. A call of the function is not cut short.
        callback: Receives a `Solution` with the best train so far, after each sweep. If it
            returns True, the run ends.
        progress: Whether to show a progress bar. By default, one appears after two seconds in a
            terminal or a notebook.
        rng: The seed or generator for the random entries.

    Example:
        >>> import numpy as np, pymanopt_lott as lott
        >>> found = lott.cross(lambda i: np.sin(i.sum(axis=1) / 10), (20,) * 6, rng=0)
        >>> found.converged, found.tensor.rank
        (True, (1, 2, 2, 2, 2, 2, 1))
    """
    watch = as_watch("cross", max_iterations, max_time, callback, progress)
    require_function(function, "function")
    run = Run(as_shape(shape), tolerance, max_rank, watch, rng)
    box = BlackBox(function, run.shape, as_integer(max_evaluations, "max_evaluations"), watch)
    given = as_indices([] if pivots is None else pivots, run.shape, "pivots")
    search = Interpolation(box, run)
    outcome = with_user_errors(partial(run.follow, search.answers(given)))
    causes = {StopReason.STALLED: _OF_A_STALL}
    if search.saw_only_zeros:
        causes[StopReason.STALLED] = (
            f"the function was zero at all the {box.count:,} entries that were tried. If it is not "
            "zero everywhere, give such an entry in pivots"
        )
    if search.noise:
        causes[StopReason.NOISE_FLOOR] = (
            f"the function has noise of about {search.noise:.0e} of its size, or detail that only "
            "far higher ranks could follow"
        )
    return run.conclude(outcome, causes=causes)
