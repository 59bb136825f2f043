"""Candidates that are trains: in other orders of the modes, or in units for each slice."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.units import find_units
from pymanopt_lott.search import starts, tuning
from pymanopt_lott.search.blend import Candidate, Estimate, Train
from pymanopt_lott.search.fit import Fold, Subset
from pymanopt_lott.search.monitor import SideMonitor
from pymanopt_lott.search.solver import conjugate_gradients
from pymanopt_lott.search.state import State
from pymanopt_lott.search.steps import SINGLE_TRAIN, take_steps
from pymanopt_lott.search.task import Task, with_centres
from pymanopt_lott.search.thin_slices import mend_thin_slices
from pymanopt_lott.tensor.ranks import dimension, feasible_ranks
from pymanopt_lott.tensor.sweeps import left_orthogonalize

Order = tuple[int, ...]


def as_candidate(
    name: str, task: Task, state: State, restore: Callable[[Cores], Estimate]
) -> Candidate:
    """The train that a search chose, with its thin slices mended."""
    noise, fits = state.best.validation_error, zip(state.on_folds, task.folds, strict=False)
    on_folds = [restore(mend_thin_slices(cores, f.training, noise).cores) for cores, f in fits]
    return Candidate(name, on_folds, restore(state.best.cores), overfit_ratio=state.overfit_ratio)


def train_in_order(task: Task, state: State, order: Order) -> Candidate:
    """A search with the modes in another order."""
    shape = tuple(task.shape[mode] for mode in order)
    bounds = feasible_ranks((1, *[max(task.request.max_ranks)] * (len(shape) - 1), 1), shape)
    mean = [task.baseline.cores[mode] for mode in order]  # At rank 1, cores can change places.
    searched = _search(task, state, partial(_reorder, order), bounds, left_orthogonalize(mean))
    return as_candidate(f"a train in mode order {order}", *searched, lambda c: Train(c, order))


def train_in_slice_units(task: Task, state: State, mode: int) -> Candidate:
    """A search in which each slice of a mode starts from its own mean, and counts alike."""
    units = find_units(task.fold.training.source, mode)[0]
    request, units = with_centres(task.request, units, task.shape)
    searched = _search(task, state, units.apply, request.max_ranks, starts.mean(task.shape, units))
    name, order = f"a train scaled along mode {mode}", tuple(range(len(task.shape)))
    return as_candidate(name, *searched, lambda cores: Train(units.to_data(cores), order))


def promising_orders(array: Array, error: float) -> list[Order]:
    """Other orders of the modes, by how few parameters they need for a fill with this ``error``."""
    modes = [mode for mode, size in enumerate(array.shape) if size > 1]
    if not 3 <= len(modes) <= tuning.MOST_MODES_TO_REORDER:
        return []
    most = math.ceil(tuning.ENTRIES_TO_JUDGE_ORDERS ** (1 / len(modes)))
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
    return [order + rest for order in sorted(orders, key=parameters)[: tuning.OTHER_ORDERS]]


def _search(
    task: Task, state: State, change: Callable[[Rows], Rows], bounds: Order, mean: Cores
) -> tuple[Task, State]:
    """The search for a single train, on the same folds of the changed samples."""

    def changed(fold: Fold) -> Fold:
        held_out = fold.held_out and Subset(fold.held_out.source.transform(change))
        return Fold(Subset(fold.training.source.transform(change)), held_out)

    folds, monitor = tuple(map(changed, task.folds)), SideMonitor(task.monitor, state.best)
    task = replace(
        task,
        request=task.request._replace(max_ranks=bounds, initial=None),
        shape=tuple(core.shape[1] for core in mean),
        fold=folds[0],
        folds=folds,
        whole=changed(task.whole),
        baseline=folds[0].score(mean),
        solver=partial(conjugate_gradients, monitor),
    )
    state = take_steps(task, State.at_the_mean(task), SINGLE_TRAIN)
    if task.is_solved(state.best):  # No replay was needed, and any fold would have found it too.
        state = replace(state, on_folds=(state.best.cores,) * len(folds))
    return task, state


def _reorder(order: Order, rows: Rows) -> Rows:
    shape = tuple(rows.shape[mode] for mode in order)
    return rows._replace(indices=rows.indices.T[list(order)].T, shape=shape)
