"""Least squares for a function of scattered points."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pymanopt
from numpy.typing import ArrayLike

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_finite_array, describe
from pymanopt_lott.data.misfit import LocalMisfit
from pymanopt_lott.data.rows import as_column
from pymanopt_lott.geometry.base import TensorTrainManifold, as_manifold, centred
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient, precondition
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.kernels.features import FeatureKernel
from pymanopt_lott.problems.least_squares import LeastSquaresProblem, as_batch
from pymanopt_lott.tensor.algebra import derivative
from pymanopt_lott.tensor.sweeps import norm

_POINTS_FOR_A_START = 10_000


class RegressionProblem(LeastSquaresProblem):
    """Fitting a function of several inputs by least squares, as a Pymanopt problem.

    Each input ``x_k`` has a vector ``φ_k(x_k)`` of features, such as polynomials. The function is a
    linear combination of all products of one feature from each input, and the tensor train ``X``
    holds the coefficients: ``f(x) = <X, φ_1(x_1) ⊗ … ⊗ φ_d(x_d)>``. The cost is half the sum of the
    squared residuals, with no regularisation. The problem includes a preconditioner. It converges
    fastest if each input's features are roughly uncorrelated on the points, with mean squares of 1.

    A random train would be nearly orthogonal to the data, and so a poor start. Therefore
    ``problem.manifold`` is a copy of yours whose random points lie near an additive fit: a sum of
    functions of one input each. To have the features, ranks and regularisation chosen for you, use
    `estimators.TensorTrainRegressor`.

    Args:
        manifold: A real `LeftOrthogonalTTQuotient` of shape ``(n_1, ..., n_d)``, where input ``k``
            has ``n_k`` features.
        features: For each input, an array of shape ``(m, n_k)`` with its features at the ``m``
            points.
        values: The ``m`` real values to fit.
        hessian: ``"exact"`` or ``"gauss_newton"``, as in `CompletionProblem`.
        threads: The number of threads for the compiled code. The default is ``NUMBA_NUM_THREADS``,
            or else the number of processor cores.

    Example:
        Learn ``x + y z`` from 200 points, with the features 1 and ``x`` for each input.

        >>> import numpy as np
        >>> import pymanopt_lott as lott
        >>> def features(*inputs):
        ...     return [np.vander(each, 2, increasing=True) for each in inputs]
        >>> x, y, z = np.random.default_rng(0).normal(size=(3, 200))
        >>> manifold = lott.LeftOrthogonalTTQuotient((2, 2, 2), rank=2, rng=0)
        >>> problem = lott.RegressionProblem(manifold, features(x, y, z), x + y * z)
        >>> point = lott.LBFGS(verbosity=0).run(problem).point
        >>> print(problem.predict(point, features([1.0], [2.0], [3.0])).round(3))
        [7.]
    """

    def __init__(
        self,
        manifold: TensorTrainManifold[Any],
        features: Iterable[ArrayLike],
        values: ArrayLike,
        *,
        hessian: str = "exact",
        threads: int | None = None,
    ) -> None:
        manifold = as_manifold(manifold)
        if manifold.dtype.kind == "c":
            raise TypeError("manifold is complex, and regression is real.")
        kernel = FeatureKernel(_as_features(features, manifold.shape))
        self._features = kernel.features
        self._values = as_column(values, "values", kernel.count, "features")
        some = slice(None, None, 1 + kernel.count // _POINTS_FOR_A_START)
        start = additive_fit([each[some] for each in self._features], self._values[some])
        super().__init__(
            centred(manifold, start, norm(start) or 1.0),
            LocalMisfit(kernel, self._values, None),
            hessian,
            threads,
            self._precondition if isinstance(manifold, LeftOrthogonalTTQuotient) else None,
        )

    @property
    def sample_count(self) -> int:
        """The number of points."""
        return len(self._values)

    def batch(self, indices: ArrayLike) -> pymanopt.Problem:
        """Return the problem for a mini-batch of the points, as `StochasticGradient` needs.

        ``indices`` lists the points by their numbers, from 0 to ``sample_count - 1``.
        """
        numbers = as_batch(indices, self.sample_count)
        kernel = FeatureKernel([each.take(numbers, axis=0) for each in self._features])
        return self._of_batch(LocalMisfit(kernel, self._values[numbers], None))

    def predict(self, point: Cores, features: Iterable[ArrayLike]) -> Array:
        """Evaluate a fitted function at new inputs.

        Args:
            point: The train of coefficients, such as an optimizer's ``result.point``.
            features: For each input, its features at the new points, as in the constructor.
        """
        kernel = FeatureKernel(_as_features(features, self.manifold.shape))
        return kernel.values(self._checked(point))

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild = partial(type(self), hessian=self._hessian, threads=self._threads)
        return rebuild, (self.manifold, self._features, self._values)

    def _precondition(self, point: Cores, tangent_vector: Cores) -> TangentVector:
        return precondition(self.manifold, point, tangent_vector)


def additive_fit(features: Cores, values: Array) -> list[Array]:
    """Fit a sum of functions of one input each, by one pass of backfitting."""
    constants = [np.linalg.lstsq(each, np.ones(len(each)))[0] for each in features]
    ones = np.array([each @ constant for each, constant in zip(features, constants, strict=True)])
    residual = values
    changes = []
    for k, each in enumerate(features):
        design = each * (ones[:k].prod(axis=0) * ones[k + 1 :].prod(axis=0))[:, None]
        changes.append(np.linalg.lstsq(design, residual)[0])
        residual = residual - design @ changes[-1]
    return derivative(*([each[None, :, None] for each in part] for part in (constants, changes)))


def _as_features(features: Any, shape: tuple[int, ...]) -> list[Array]:
    if not isinstance(features, Iterable):
        raise TypeError(f"features must be a list of arrays, got {describe(features)}.")
    features = list(features)
    if len(features) != len(shape):
        raise ValueError(
            f"features has {len(features)} arrays: the manifold has {len(shape)} modes, and needs "
            "one array of shape (points, mode size) for each."
        )
    arrays = [as_finite_array(each, f"features[{k}]") for k, each in enumerate(features)]
    for k, (array, size) in enumerate(zip(arrays, shape, strict=True)):
        if array.dtype.kind == "c":
            raise TypeError(f"features[{k}] is complex, and regression is real.")
        if array.shape != (*arrays[0].shape[:1], size) or not array.size:
            raise ValueError(
                f"features[{k}] has shape {array.shape}: it needs {size} columns, and like the "
                "others a row for each of one or more points."
            )
    return arrays
