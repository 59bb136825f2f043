"""The task of the first train, whose folds copy the holes of an array."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.grid.axes import Axes, Axis, Coordinates, find_axes
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.grid.tiles import why_no_grid
from pymanopt_lott.completion.validation.large_holes import with_large_holes
from pymanopt_lott.completion.validation.like_holes import folds_like_holes, pattern_of
from pymanopt_lott.data.rows import FAINT_WEIGHT
from pymanopt_lott.data.source import Source
from pymanopt_lott.fitting.descent import descend
from pymanopt_lott.fitting.fit import Fit, score
from pymanopt_lott.fitting.folds import Fold, Subset
from pymanopt_lott.fitting.monitor import Monitor
from pymanopt_lott.fitting.task import Request, Task
from pymanopt_lott.tensor.ranks import Ranks, Shape, dimension, feasible_ranks, full_ranks

MOST_MODES = 4  # Arrays with more modes are functions on a grid, and not sets of variables.
_COSTLY_RANK = 48  # On smooth data the ranks stop here: other models gain more in the same time.
# Scattered samples are at most the first share of the entries if they are few, and else the second.
# With more, the other models do as well. They have at most so many indices in all.
_MOST_KNOWN = 0.25, 0.05
_MOST_INDICES = 100_000
_NEARLY_EXACT = 0.02  # Below this share of the error of the mean, Gibbs sampling mixes too slowly.
_FEWEST_PAIRS = 10
_FEW_SAMPLES = 1000  # So few cannot choose the ranks of one train well.


@dataclass(frozen=True)
class GridTask(Task):
    """A task whose samples lie in an array that other models may fill too.

    Attributes:
        no_grid: Why the full array is not to be formed, if it is not.
        axes: Gives what each mode means. That is worked out when it is first asked for.
    """

    no_grid: str | None
    axes: Callable[[], Axes]

    def is_too_costly(self, ranks: Ranks) -> bool:
        """Whether a train of these ranks is slow, on smooth data that other models can take."""
        is_costly = max(map(operator.mul, ranks, ranks[1:])) > _COSTLY_RANK**2
        return is_costly and self.request.may_refine and any(axis.is_smooth for axis in self.axes())

    def is_scattered(self, fit: Fit) -> bool:
        """Whether the samples suit a Bayesian train: noisy, sparse and without neighbours."""
        summary = self.whole.training.summary
        sizes = [size for counts in summary.slice_counts if (size := int(np.sum(counts > 0))) > 1]
        return (
            self.request.may_refine
            and self.request.models is None
            and bool(self.folds)
            and self.source.is_local
            and len(sizes) > 2
            and summary.distinct <= _MOST_KNOWN[self.distinct > _FEW_SAMPLES] * math.prod(sizes)
            and summary.count * len(sizes) <= _MOST_INDICES
            and fit.validation_error > _NEARLY_EXACT * self.mean_error
            and not any(fold.wider for fold in self.folds)
            and not any(map(self._has_neighbours, self.axes()))
        )

    def _has_neighbours(self, axis: Axis) -> bool:
        """Smoothness helps only if more than a few samples lie next to another."""
        pairs = self.distinct**2 / math.prod(self.shape)
        axis = axis._replace(is_smooth=axis.is_smooth and pairs >= _FEWEST_PAIRS)
        return axis.has_neighbours or axis.uneven is not None

    def is_a_known_function(self, fit: Fit) -> bool:
        """Whether the fit is nearly exact, in so many sparse modes that no other model can be."""
        is_sparse = self.distinct <= _MOST_KNOWN[1] * math.prod(self.shape)
        is_close = fit.validation_error < _NEARLY_EXACT * self.mean_error
        return is_sparse and is_close and sum(size > 1 for size in self.shape) > MOST_MODES

    def will_be_replaced(self, fit: Fit) -> bool:
        """Whether the samples are scattered and few."""
        return self.distinct <= _FEW_SAMPLES and self.is_scattered(fit)


def make_task(
    survey: Survey, request: Request, monitor: Monitor, rng: np.random.Generator
) -> GridTask:
    """Hold out samples like the holes, and score the mean on them."""
    shape = survey.source.shape
    distinct = survey.summary.distinct
    seed = int(rng.integers(2**63))
    folds: tuple[Fold, ...] = ()
    # With no holes, the best fit at a given rank is all there is to find.
    if not (request.fixed and distinct == math.prod(shape)):
        unknowns = dimension(shape, request.max_ranks) if request.fixed else 0
        folds = folds_like_holes(survey, pattern_of(survey), unknowns, seed)

    no_grid = why_no_grid(survey.source, distinct)
    seen = folds[0].training.source if folds else survey.in_units
    axes = cache(partial(_axes, seen, survey.coordinates, no_grid))
    if folds and request.may_refine and not (no_grid or survey.cells):
        folds = with_large_holes(folds, survey, axes, rng)

    fold = folds[0] if folds else Fold(Subset(survey.in_units))
    return GridTask(
        request=request,
        shape=shape,
        fold=fold,
        folds=folds,
        whole=fold.joined(survey.in_units),
        distinct=distinct,
        baseline=score(fold, survey.units.mean_train(shape)),
        solver=partial(descend, monitor),
        monitor=monitor,
        rng=rng,
        source=survey.source,
        no_grid=no_grid,
        axes=axes,
    )


def with_centres(request: Request, units: Units, shape: Shape) -> tuple[Request, Units]:
    """The request and the units after centring, if that is needed and the ranks allow it.

    Adding the centres back takes one rank, so the request's highest ranks are lowered by 1.
    """
    pairs = zip(request.max_ranks, full_ranks(shape), strict=True)
    lowered = [rank - (rank < most) for rank, most in pairs]
    if request.fixed or not all(lowered) or units.centred().centres is None:
        return request, units
    return request._replace(max_ranks=feasible_ranks(lowered, shape)), units.centred()


def _axes(source: Source, coordinates: Coordinates, no_grid: str | None) -> Axes:
    """What each mode means. With no grid, no model could use that, so the axes stay plain."""
    if no_grid:
        return tuple(map(Axis, source.shape))
    return find_axes(source.all_rows().trusted(FAINT_WEIGHT), coordinates)
