"""Completion as a Pymanopt problem."""

from functools import partial
from typing import Any

import pymanopt

from pymanopt_lott.completion.source import SampleSource, Selection
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.frame import PointCache
from pymanopt_lott.kernels.threads import MAX_THREADS, kernel_threads
from pymanopt_lott.kernels.types import Array, Cores
from pymanopt_lott.tensor.validation import as_integer, describe


class CompletionProblem(pymanopt.Problem):
    """Half the (weighted) sum of squared residuals on the samples, unscaled.

    The cost and its derivatives run on the compiled kernels.

    Args:
        manifold: A `LeftOrthogonalTTQuotient`.
        samples: The observed entries, of a tensor of the manifold's shape.
        threads: The kernels' threads. By default ``NUMBA_NUM_THREADS``, or every core.
    """

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        samples: SampleSource,
        *,
        threads: int | None = None,
    ) -> None:
        if not isinstance(manifold, TensorTrainManifold):
            raise TypeError(f"manifold must be a tensor-train manifold, got {describe(manifold)}.")
        if not isinstance(samples, SampleSource):
            raise TypeError(
                f"samples must be Samples, got {describe(samples)}. "
                "Samples.from_array takes them from an array with NaNs."
            )
        if samples.shape != manifold.shape:
            raise ValueError(f"samples has shape {samples.shape}, the manifold {manifold.shape}.")
        self._samples = samples
        self._threads = as_threads(threads)
        self._misfit = samples._misfit(Selection())
        self._costs: PointCache[float] = PointCache()
        self._gradients: PointCache[list[Array]] = PointCache()
        decorate = pymanopt.function.numpy(manifold)
        super().__init__(
            manifold,
            decorate(lambda *cores: self._evaluate_cost(cores)),
            euclidean_gradient=decorate(lambda *cores: self._evaluate_gradient(cores)),
        )

    @property
    def samples(self) -> SampleSource:
        """The observed entries."""
        return self._samples

    def __reduce__(self) -> tuple[Any, ...]:
        # Pymanopt's Problem holds closures, which neither pickle nor copy.
        return partial(type(self), threads=self._threads), (self.manifold, self._samples)

    def _evaluate_cost(self, point: Cores) -> float:
        with kernel_threads(self._threads):
            return self._costs.get(self.manifold._cores(point, "point"), self._misfit.cost)

    def _evaluate_gradient(self, point: Cores) -> list[Array]:
        with kernel_threads(self._threads):
            gradient = self._gradients.get(
                self.manifold._cores(point, "point"),
                lambda cores: self._misfit.cost_and_gradient(cores)[1],
            )
        return [block.copy() for block in gradient]

    def _curvature(self, point: Cores, tangent_vector: Cores) -> float:
        """The second derivative of the cost, were the tensor linear in the cores."""
        cores = self.manifold._cores(point, "point")
        direction = self.manifold._cores(tangent_vector, "tangent_vector")
        with kernel_threads(self._threads):
            return self._misfit.curvature(cores, direction)


def as_threads(threads: Any) -> int | None:
    """A checked ``threads`` argument."""
    return None if threads is None else as_integer(threads, "threads", 1, MAX_THREADS)
