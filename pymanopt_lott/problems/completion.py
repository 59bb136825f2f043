"""Completion as a Pymanopt problem."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pymanopt

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import COMPLETION_IS_REAL, as_option, describe
from pymanopt_lott.data.source import Source
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold
from pymanopt_lott.geometry.frame import PointCache
from pymanopt_lott.geometry.tangent_vector import as_matching_cores
from pymanopt_lott.kernels.threads import as_threads, kernel_threads
from pymanopt_lott.tensor.ranks import core_shapes


@dataclass
class _Evaluation:
    cost: float
    gradient: list[Array] | None


class CompletionProblem(pymanopt.Problem):
    """Half the (weighted) sum of squared residuals on the samples, unscaled.

    The cost and its derivatives run on the compiled kernels.

    Args:
        manifold: A `LeftOrthogonalTTQuotient`, or one of the `baselines`.
        samples: The observed entries, as `Samples` or `DistributedSamples`.
        hessian: ``"exact"``, or ``"gauss_newton"``, which drops every term with a residual.
            That one is cheaper and never indefinite, and the two agree at an exact fit.
        threads: The kernels' threads. By default ``NUMBA_NUM_THREADS``, or every core.
    """

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        samples: Source,
        *,
        hessian: str = "exact",
        threads: int | None = None,
    ) -> None:
        manifold = as_manifold(manifold)
        if not isinstance(samples, Source):
            raise TypeError(
                f"samples must be Samples, got {describe(samples)}. "
                "Samples.from_array takes them from an array with NaNs."
            )
        if manifold.dtype.kind == "c":
            raise TypeError(f"manifold is complex, {COMPLETION_IS_REAL}")
        if samples.shape != manifold.shape:
            raise ValueError(f"samples has shape {samples.shape}, the manifold {manifold.shape}.")
        self._samples, self._shapes = samples, core_shapes(manifold.shape, manifold.rank)
        self._hessian = as_option(hessian, "hessian", ("exact", "gauss_newton"))
        self._threads = as_threads(threads)
        self._misfit = samples.misfit()
        self._evaluations: PointCache[_Evaluation] = PointCache()
        self._trials, self._first_trials_succeed = 0, True  # Trials since the last gradient.
        decorate = pymanopt.function.numpy(manifold)
        product = decorate(lambda *arguments: self._apply_hessian(arguments))
        super().__init__(
            manifold,
            decorate(lambda *cores: self._evaluate_cost(cores)),
            euclidean_gradient=decorate(lambda *cores: self._evaluate_gradient(cores)),
            euclidean_hessian=product if hessian == "exact" else None,
            riemannian_hessian=None if hessian == "exact" else product,
        )

    @property
    def samples(self) -> Source:
        """The observed entries."""
        return self._samples

    def curvature(self, point: Cores, tangent_vector: Cores) -> float:
        """The second derivative of the cost, were the tensor linear in the cores."""
        direction = self._checked(tangent_vector, "tangent_vector")
        with kernel_threads(self._threads):
            return self._misfit.curvature(self._checked(point), direction)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pymanopt's Problem holds closures, which neither pickle nor copy.
        rebuild = partial(type(self), hessian=self._hessian, threads=self._threads)
        return rebuild, (self.manifold, self._samples)

    def _evaluate_cost(self, point: Cores) -> float:
        return self._evaluations.get(self._checked(point), self._evaluate).cost

    def _evaluate_gradient(self, point: Cores) -> list[Array]:
        cores = self._checked(point)
        self._first_trials_succeed = self._trials <= 1
        known = self._evaluations.get(cores, partial(self._evaluate, with_gradient=True))
        if known.gradient is None:
            known.gradient = self._evaluate(cores, with_gradient=True).gradient
        self._trials = 0
        return [block.copy() for block in known.gradient or ()]

    def _evaluate(self, cores: Cores, with_gradient: bool = False) -> _Evaluation:
        """While line searches accept their first trial, its gradient comes in the same pass."""
        self._trials += 1
        with kernel_threads(self._threads):
            if with_gradient or (self._first_trials_succeed and self._trials == 1):
                return _Evaluation(*self._misfit.cost_and_gradient(cores))
            return _Evaluation(self._misfit.cost(cores), None)

    def _apply_hessian(self, arguments: Cores) -> Any:
        """The exact Hessian in the cores, or the Gauss-Newton one on the manifold."""
        order, exact = len(self.manifold.shape), self._hessian == "exact"
        cores = self._checked(arguments[:order])
        direction = self._checked(arguments[order:], "tangent_vector")
        with kernel_threads(self._threads):
            product = self._misfit.hessian_product(cores, direction, exact)
        return product if exact else self.manifold.euclidean_to_riemannian_gradient(cores, product)

    def _checked(self, cores: Cores, name: str = "point") -> list[Array]:
        return as_matching_cores(cores, self._shapes, name)
