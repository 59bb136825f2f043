"""The tensor train as a method (Oseledets, 2011), fitted as `fitting.path` describes.

Its first candidate is the train that every completion starts with. A train's ranks depend on the
order of its modes, so the others search again in the most promising other orders, with time
folded by its cycle, or with unequal slices in units of their own.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.completion.encoding.units import find_units
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.arrangements import (
    Arrangement,
    Folding,
    Order,
    Reordering,
    Scaling,
)
from pymanopt_lott.completion.models.method import Candidate, Method, Model, Study
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.completion.train.evidence import unequal_mode
from pymanopt_lott.fitting.descent import descend
from pymanopt_lott.fitting.fit import score
from pymanopt_lott.fitting.folds import Fold, Subset
from pymanopt_lott.fitting.monitor import SideMonitor
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.steps import SINGLE_TRAIN, take_steps
from pymanopt_lott.fitting.thin_slices import mend_thin_slices
from pymanopt_lott.tensor.algebra import to_dense
from pymanopt_lott.tensor.ranks import dimension, feasible_ranks, shape_of
from pymanopt_lott.tensor.sweeps import left_orthogonalize

_OTHER_ORDERS = 2  # Each costs a whole search.
_MOST_MODES_TO_REORDER = 7  # There are d! / 2 orders of d modes.
_ENTRIES_TO_JUDGE_ORDERS = 2**16  # The orders are ranked by SVDs of this many entries.


class RearrangedTrain(NamedTuple):
    """A train of the data in another arrangement."""

    cores: Cores
    arrangement: Arrangement

    def predict(self, tile: Tile) -> GridEstimate:
        """The part of the train that lies in the tile."""
        return GridEstimate(self.arrangement.block(self.cores, tile.ranges))


class TrainMethod(Method):
    """The tensor train. Only the candidates in other orders of the modes need the full grid."""

    name = "train"
    needs_grid = False

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """The first train, and then some in other orders of the modes."""
        best = study.state.best
        yield _candidate("a train", study, tiles, partial(Train, error=best.training_error))
        filled = np.where(np.isnan(tiles[0].values), to_dense(best.cores), tiles[0].values)
        for order in promising_orders(filled, best.validation_error):
            yield rearranged(f"a train in mode order {order}", study, tiles, Reordering(order))


class FoldedTrainMethod(Method):
    """A train with time folded by its cycle. Days that are alike then need only a low rank."""

    name = "train"

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """A train of the data folded by its strongest cycle."""
        for mode, axis in enumerate(study.axes):
            if axis.cycles and study.state.validated:
                name = f"a train folded by a cycle of {axis.cycles[0]:.4g}"
                yield rearranged(name, study, tiles, Folding.of(mode, axis))


class ScaledTrainMethod(Method):
    """A train of rescaled slices, for noise that grows with the values.

    Without the scaling, a few large slices would dominate the fit.
    """

    name = "train"

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """A train in the units of the slices whose residuals differ most."""
        fold = study.folds[0]
        cores = study.state.on_folds[0]
        mode = unequal_mode(fold.training.source, cores)
        if mode is not None and study.state.validated:
            units = find_units(fold.training.source, mode)[0].centred()
            yield rearranged(f"a train scaled along mode {mode}", study, tiles, Scaling(units))


def rearranged(name: str, study: Study, tiles: Sequence[Tile], how: Arrangement) -> Candidate:
    """A search on the same folds, with the data in another arrangement."""

    def moved(subset: Subset) -> Subset:
        return Subset(subset.source.transform(how.rows, shape=shape))

    def changed(fold: Fold) -> Fold:
        return Fold(moved(fold.training), fold.held_out and moved(fold.held_out))

    task = study.task
    monitor = SideMonitor(study.task.monitor, study.state.best)
    mean = how.cores(task.baseline.cores)
    shape = shape_of(mean)
    folds = study.folds
    bounds = feasible_ranks((1, *[max(task.request.max_ranks)] * (len(shape) - 1), 1), shape)
    folds = tuple(map(changed, folds))
    task = replace(
        task,
        request=task.request._replace(max_ranks=bounds, initial=None),
        shape=shape,
        fold=folds[0],
        folds=folds,
        whole=changed(task.whole),
        baseline=score(folds[0], left_orthogonalize(mean)),
        solver=partial(descend, monitor),
    )
    state = take_steps(task, State.at_the_mean(task), SINGLE_TRAIN)
    if task.is_solved(state.best):  # Any fold would have found the exact fit too.
        state = replace(state, on_folds=(state.best.cores,) * len(folds), validated=True)
    cycles = how.mode if isinstance(how, Folding) else None
    return _candidate(
        name, Study(task, state), tiles, partial(RearrangedTrain, arrangement=how), cycles
    )


def promising_orders(array: Array, error: float) -> list[Order]:
    """The other orders of the modes in which this array would need the fewest parameters."""
    modes = [mode for mode, size in enumerate(array.shape) if size > 1]
    if not 3 <= len(modes) <= _MOST_MODES_TO_REORDER:
        return []
    most = math.ceil(_ENTRIES_TO_JUDGE_ORDERS ** (1 / len(modes)))
    sample = array[tuple(slice(None, None, math.ceil(size / most)) for size in array.shape)]

    @cache
    def rank(left: frozenset[int]) -> int:
        matrix = np.moveaxis(sample, sorted(left), range(len(left)))
        matrix = matrix.reshape(math.prod(matrix.shape[: len(left)]), -1)
        noise = error * sum(map(math.sqrt, matrix.shape))
        return max(1, int(np.sum(np.linalg.svd(matrix, compute_uv=False) > noise)))

    def parameters(order: Order) -> int:
        ranks = (1, *(rank(frozenset(order[:k])) for k in range(1, len(order))), 1)
        return dimension(tuple(array.shape[mode] for mode in order), ranks)

    # An order and its reverse give the same trains.
    orders = [order for order in itertools.permutations(modes) if order[0] < order[-1]][1:]
    rest = tuple(mode for mode in range(array.ndim) if mode not in modes)
    return [order + rest for order in sorted(orders, key=parameters)[:_OTHER_ORDERS]]


def _candidate(
    name: str,
    study: Study,
    tiles: Sequence[Tile],
    restore: Callable[[Cores], Model],
    cycles: int | None = None,
) -> Candidate:
    """The train that a search chose, with its thin slices mended on each fold."""
    best = study.state.best

    def mended(cores: Cores, fold: Fold) -> Model:
        return restore(mend_thin_slices(cores, fold.training, best.validation_error, cycles).cores)

    models = map(mended, study.state.on_folds, study.folds)
    estimates = [model.predict(tile) for model, tile in zip(models, tiles, strict=False)]
    final = restore(best.cores) if cycles is None else mended(best.cores, study.task.whole)
    return Candidate(name, estimates, lambda _: final)
