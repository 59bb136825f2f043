"""Saying plainly when the samples or the fit fall short."""

import math

import numpy as np

from pymanopt_lott.completion.fitting import Fit
from pymanopt_lott.completion.result import StopReason, abbreviate
from pymanopt_lott.completion.source import Summary
from pymanopt_lott.completion.strategy import Search
from pymanopt_lott.tensor.ranks import Ranks, Shape, dimension, shape_of

# A fit failed if, for any one pair, its held-out error is more than that share of the
# mean's, and more than that multiple of its training error.
_FAILURES = ((0.9, 0.0), (0.7, 1.5), (0.3, 2.5), (0.1, 5.0), (1e-3, 10.0))


def judge(search: Search, fit: Fit, tolerance: float, summary: Summary) -> StopReason:
    """The stop reason of a run that finished."""
    error, shape = fit.validation_error, shape_of(fit.cores)
    if not search.validates and too_few_samples(summary, shape, fit.rank):
        return StopReason.NOT_RECOVERED  # Any values could have been matched as well.
    if fit.training_error <= tolerance and error <= max(3 * tolerance, 1e-5):
        return StopReason.TOLERANCE
    if search.limit_cost > 1.5 and error > 1e-3 * search.spread:
        return StopReason.RANK_LIMIT
    if summary.distinct < math.prod(shape) and any(
        error > max(share * search.spread, 1e-12) and search.gap > gap for share, gap in _FAILURES
    ):
        return StopReason.NOT_RECOVERED
    return StopReason.NOISE_FLOOR


def advice(reason: StopReason, search: Search, fit: Fit) -> str | None:
    """What to try, if the fit did not recover the tensor."""
    if reason is StopReason.RANK_LIMIT:
        return (
            f"The fit did not recover the tensor: its error is {fit.validation_error:.2g} at the "
            f"rank allowed, and {fit.validation_error / search.limit_cost:.2g} at a slightly "
            "higher one. Try a higher rank or max_rank, or give neither."
        )
    if reason is StopReason.NOT_RECOVERED and not search.validates:
        return (
            f"The fit did not recover the tensor: its error is {fit.training_error:.2g} on the "
            f"samples, where the mean has {search.spread:.2g}. Try more samples, or another "
            "rank or rng."
        )
    if reason is StopReason.NOT_RECOVERED:
        return (
            f"The fit did not recover the tensor: its error is {fit.validation_error:.2g} on "
            f"held-out entries, where the mean has {search.spread:.2g}, and "
            f"{fit.training_error:.2g} on the samples. Unless the data is mostly noise, try more "
            "samples, another rank or rng, an order of the modes that puts related ones side "
            "by side, or a start in initial=."
        )
    return None


def unseen_slices(summary: Summary) -> str | None:
    """A message if some slice holds no sample."""
    places = []
    for mode, counts in enumerate(summary.slice_counts):
        if not counts.all():
            empty = np.flatnonzero(counts == 0)
            more = f" and {len(empty) - 5} more" if len(empty) > 5 else ""
            places.append(f"mode {mode}, index {', '.join(map(str, empty[:5]))}{more}")
    if not places:
        return None
    return (
        f"No sample lies in {'; '.join(places[:5])}{'; ...' * (len(places) > 5)}. "
        "Such a slice is filled with the mean of that mode's other slices."
    )


def too_few_samples(summary: Summary, shape: Shape, ranks: Ranks) -> str | None:
    """A message if the samples cannot determine a tensor of this rank."""
    needed = dimension(shape, ranks)
    if summary.distinct >= min(needed, math.prod(shape)):
        return None
    return (
        f"The distinct samples number {summary.distinct}, fewer than the {needed} dimensions of "
        f"the tensors of rank {abbreviate(ranks)}, so they do not determine the fit. "
        f"Observe more entries{', or lower the rank' * (max(ranks) > 1)}."
    )
