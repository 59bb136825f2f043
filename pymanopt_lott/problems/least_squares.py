"""The base of the completion and regression problems, with their batches."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.base.validation import as_numbers, as_option
from pymanopt_lott.data.misfit import Misfit
from pymanopt_lott.geometry.arguments import as_matching_cores
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.kernels.threads import as_threads, kernel_threads
from pymanopt_lott.problems.compiled import CompiledProblem
from pymanopt_lott.tensor.packed import PackedCores, pack


class _TrialCounts:
    """Guesses whether a line search will accept its next trial, from the searches before it."""

    def __init__(self) -> None:
        self.trials = self._last_trials = 0  # Of this search, and of the one before.
        # How often each number of trials has followed a search with a given number.
        self._counts: defaultdict[int, Counter[int]] = defaultdict(Counter)

    def is_last_trial(self) -> bool:
        """Whether similar searches ended at this trial more often than they went on.

        With no evidence either way, only a first trial is expected to be accepted.
        """
        counts = dict(self._counts[self._last_trials])  # Another thread may add to the original.
        longer = sum(count for trials, count in counts.items() if trials > self.trials)
        return counts.get(self.trials, 0) + (self.trials == 1) > longer

    def end_search(self) -> None:
        """Note that the latest trial was accepted."""
        if self.trials:
            self._counts[self._last_trials][self.trials] += 1
            self._last_trials = self.trials
            self.trials = 0


@dataclass
class _CostAndGradient:
    cores: PackedCores
    cost: float
    gradient: PackedCores | None


class LeastSquaresProblem(CompiledProblem[_CostAndGradient]):
    """A `Misfit` as a Pymanopt problem."""

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        misfit: Misfit,
        hessian: str,
        threads: int | None,
        preconditioner: Callable[[Cores, Cores], Cores] | None = None,
    ) -> None:
        self._misfit = misfit
        self._hessian = as_option(hessian, "hessian", ("exact", "gauss_newton"))
        self._threads = as_threads(threads)
        self._trials = _TrialCounts()
        super().__init__(manifold, preconditioner, has_riemannian_hessian=hessian != "exact")

    def curvature(self, point: Cores, tangent_vector: Cores) -> float:
        """The cost's second derivative along a vector, if the tensor were linear in the cores."""
        direction = self._checked(tangent_vector, "tangent_vector")
        with kernel_threads(self._threads):
            return self._misfit.curvature(self._checked(point), direction)

    def _of_batch(self, misfit: Misfit) -> "LeastSquaresProblem":
        return _Batch(self.manifold, misfit, self._hessian, self._threads)

    def _plain_gradient(self, point: Cores) -> PackedCores:
        cores = self._packed(point)
        self._trials.end_search()
        known = self._evaluations.get(cores, partial(self._evaluate, with_gradient=True))
        if known.gradient is None:
            known.gradient = self._evaluate(known.cores, with_gradient=True).gradient
        return cast(PackedCores, known.gradient)

    def _evaluate(self, cores: PackedCores, with_gradient: bool = False) -> _CostAndGradient:
        """The cost, and in the same pass the gradient if the line search is likely to stop here."""
        self._trials.trials += not with_gradient
        with kernel_threads(self._threads):
            if not (with_gradient or self._expects_gradient()):
                return _CostAndGradient(cores, self._misfit.cost(list(cores)), None)
            cost, gradient = self._misfit.cost_and_gradient(list(cores))
        return _CostAndGradient(cores, cost, pack(gradient, cores.packing))

    def _expects_gradient(self) -> bool:
        return self._trials.is_last_trial()

    def _hessian_product(self, point: Cores, vector: Cores) -> Any:
        """The exact Hessian in the cores, or the Gauss-Newton one on the manifold."""
        exact = self._hessian == "exact"
        cores = self._checked(point)
        direction = self._checked(vector, "tangent_vector")
        with kernel_threads(self._threads):
            product = self._misfit.hessian_product(cores, direction, exact)
        return product if exact else self.manifold.euclidean_to_riemannian_gradient(cores, product)

    def _checked(self, cores: Cores, name: str = "point") -> list[Array]:
        return as_matching_cores(cores, self._packing.shapes, name)


class _Batch(LeastSquaresProblem):
    def _expects_gradient(self) -> bool:
        return False  # The next gradient is another batch's.


def as_batch(indices: ArrayLike, count: int) -> IntArray:
    """Checked numbers of samples."""
    numbers = as_numbers(indices, "indices")
    if numbers.ndim != 1 or not numbers.size or numbers.dtype.kind not in "iu":
        raise TypeError(
            f"indices has shape {numbers.shape} and dtype {numbers.dtype}: a batch is a list of "
            "one or more sample numbers."
        )
    if numbers.min() < 0 or numbers.max() >= count:
        raise ValueError(
            f"indices runs from {numbers.min()} to {numbers.max()}: the samples are numbered from "
            f"0 to {count - 1}."
        )
    return np.asarray(numbers)
