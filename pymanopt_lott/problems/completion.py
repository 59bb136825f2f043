"""Completion as a Pymanopt problem."""

from functools import cached_property, partial
from typing import Any

import pymanopt
from numpy.typing import ArrayLike

from pymanopt_lott.base.validation import describe
from pymanopt_lott.data.misfit import lay_out
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold
from pymanopt_lott.kernels.threads import as_threads
from pymanopt_lott.problems.least_squares import LeastSquaresProblem, as_batch


class CompletionProblem(LeastSquaresProblem):
    """Fitting a tensor train of fixed ranks to observed entries, as a Pymanopt problem.

    The cost is half the sum of the squared residuals, each times its sample's weight if there are
    weights. It is not divided by the number of samples, and has no regularisation. The cost and its
    derivatives run as compiled code. To have the ranks and the regularisation chosen for you, use
    `complete`.

    Args:
        manifold: A real `LeftOrthogonalTTQuotient`, or one of the `baselines`.
        samples: The observed entries, as real `Samples` or `DistributedSamples`.
        hessian: ``"exact"`` or ``"gauss_newton"``. The Gauss-Newton Hessian leaves out every term
            that holds a residual. It is cheaper and never indefinite, and at an exact fit the two
            agree.
        threads: The number of threads for the compiled code. The default is ``NUMBA_NUM_THREADS``,
            or else the number of processor cores.

    Example:
        Recover a tensor of 1,000 entries from 400 of them.

        >>> import pymanopt_lott as lott
        >>> target = lott.synthetic.generic_target((10, 10, 10), rank=2, rng=0)
        >>> samples = lott.Samples(*lott.synthetic.sample(target, 400, rng=1))
        >>> manifold = lott.LeftOrthogonalTTQuotient(target.shape, rank=2, rng=2)
        >>> result = lott.LBFGS(verbosity=0).run(lott.CompletionProblem(manifold, samples))
        >>> round(result.point.distance(target) / target.norm(), 3)
        0.0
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
        if manifold.dtype.kind == "c" or samples.is_complex:
            raise TypeError(
                f"{'samples' if samples.is_complex else 'manifold'} is complex, and this problem "
                "is real: call complete, or write a cost from functions.entries, on a manifold "
                "with dtype=complex."
            )
        if samples.shape != manifold.shape:
            raise ValueError(f"samples has shape {samples.shape}, the manifold {manifold.shape}.")
        # Before the long layout.
        self._samples = samples
        threads = as_threads(threads)
        super().__init__(manifold, samples.misfit(), hessian, threads)

    @property
    def samples(self) -> Source:
        """The observed entries."""
        return self._samples

    @property
    def sample_count(self) -> int:
        """The number of samples with a positive weight. It raises a ``TypeError`` on Dask."""
        return len(self._rows.values)

    def batch(self, indices: ArrayLike) -> pymanopt.Problem:
        """Return the problem for a mini-batch of the samples, as `StochasticGradient` needs.

        ``indices`` lists the samples by their numbers, from 0 to ``sample_count - 1``.
        """
        return self._of_batch(lay_out(self._rows.take(as_batch(indices, self.sample_count))))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pymanopt's Problem holds closures, which neither pickle nor copy.
        rebuild = partial(type(self), hessian=self._hessian, threads=self._threads)
        return rebuild, (self.manifold, self._samples)

    @cached_property
    def _rows(self) -> Rows:
        if not self._samples.is_local:
            raise TypeError(
                "samples is on Dask, where a batch would cost as much as a pass: use "
                "ConjugateGradient or LBFGS."
            )
        return self._samples.all_rows()
