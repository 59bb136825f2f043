"""The Pymanopt manifold: argument checks around the functions of this subpackage."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pymanopt_lott.base.types import Cores, Seed
from pymanopt_lott.base.validation import as_option
from pymanopt_lott.geometry import padding, projections
from pymanopt_lott.geometry.base import TensorTrainManifold
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.hessian import riemannian_hessian
from pymanopt_lott.geometry.metric import Metric, as_metric
from pymanopt_lott.geometry.preconditioning import CoreSolver, solve_by_cores
from pymanopt_lott.geometry.retractions import RETRACTIONS
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.tensor.batched import left_product
from pymanopt_lott.tensor.packed import PackedCores
from pymanopt_lott.tensor.ranks import RankLike
from pymanopt_lott.tensor.train import TensorTrain, adopt

_ORTHOGONALITY_TOLERANCE = 1e-8
_TRANSPORTS = {"horizontal": projections.projection, "tangent": projections.tangent_projection}


class LeftOrthogonalTTQuotient(TensorTrainManifold[Frame]):
    """The Pymanopt manifold of all tensors with a given shape and given tensor-train ranks.

    A point is a `TensorTrain`, or any sequence of cores, that is *left-orthogonal*: every core but
    the last has orthonormal columns when reshaped to ``(left rank * mode size, right rank)``.
    `point_from` brings any tensor into that form.

    Rotating a bond, which is the axis that two neighbouring cores share, changes those cores and
    leaves the tensor as it is. The manifold treats all such cores as one point, which makes it a
    *quotient*. So a cost, which receives the cores as its arguments, must depend on the tensor
    alone. A tangent vector is a `TangentVector` that is *horizontal*: it is orthogonal to those
    rotations. This is the geometry of Hu, Chen, Sun and Zhang, here called "the paper".

    There is no closed form for ``exp``, ``log``, ``dist`` or ``pair_mean``, so they raise
    ``NotImplementedError``.

    Args:
        shape: The size of each of the tensor's ``d`` modes (axes). There must be two or more.
        rank: One int for every bond, which is lowered where the shape allows less; or the ``d - 1``
            inner ranks; or all ``d + 1`` with a 1 at each end.
        metric: The inner product of tangent vectors. ``"full"`` weights the change of each core by
            the Gram matrix of all the cores after it, and ``"euclidean"`` uses no weights. A tuple
            from `metrics` gives the number of cores in that Gram matrix, for each bond.
        retraction: How the cores are made left-orthogonal again after a step. ``"polar"`` takes
            each core's polar factor. ``"recursive_polar"`` and ``"recursive_qr"`` also move the
            rest of each factorisation into the next core.
        transport: How a tangent vector is moved to a new point. ``"horizontal"`` uses `projection`,
            as the paper does. ``"tangent"`` uses only `tangent_projection`, which leaves a small
            rotation of the bonds that does not change the tensor. On long trains it is many times
            faster.
        dtype: ``float`` or ``complex``. Complex bonds are rotated by unitary matrices. The cost
            ``f`` is still real, and its Euclidean gradient is ``∂f/∂Re + i ∂f/∂Im``, which is what
            Pymanopt computes on every backend.
        typical_norm: The Frobenius norm that you expect of the solution. Random points get this
            norm, and ``TrustRegions`` takes its radii from it. Give it if the data's magnitude is
            far from 1.
        rng: The seed or generator for random points and tangent vectors.

    Example:
        Find the tensor of rank 2 that is closest to an array.

        >>> import numpy as np
        >>> import pymanopt
        >>> import pymanopt_lott as lott
        >>> array = np.arange(60.0).reshape(3, 4, 5) / 60
        >>> manifold = lott.LeftOrthogonalTTQuotient(array.shape, rank=2, rng=0)
        >>> @pymanopt.function.autograd(manifold)
        ... def cost(*cores):
        ...     return ((lott.functions.to_dense(cores) - array) ** 2).sum()
        >>> optimizer = pymanopt.optimizers.ConjugateGradient(verbosity=0)
        >>> point = optimizer.run(pymanopt.Problem(manifold, cost)).point
        >>> point
        TensorTrain(shape=(3, 4, 5), rank=(1, 2, 2, 1))
        >>> np.allclose(point.to_dense(), array, atol=1e-4)
        True
    """

    _transport = "horizontal"  # Also for the pickles of release 0.1.
    _limits_steps = True

    def __init__(
        self,
        shape: Sequence[int],
        rank: RankLike,
        *,
        metric: str | Sequence[int] = "full",
        retraction: str = "polar",
        transport: str = "horizontal",
        dtype: DTypeLike = float,
        typical_norm: float | None = None,
        rng: Seed = None,
    ) -> None:
        super().__init__("Left-orthogonal quotient manifold", shape, rank, rng, typical_norm, dtype)
        self._metric = as_metric(metric, len(self.shape))
        self._retract = RETRACTIONS[as_option(retraction, "retraction", RETRACTIONS)]
        self._transport = as_option(transport, "transport", _TRANSPORTS)

    @property
    def metric(self) -> Metric:
        """The metric as a tuple, with the number of cores in the Gram matrix of each bond.

        See `metrics`.
        """
        return self._metric

    def tangent_projection(self, point: Cores, vector: Cores) -> TangentVector:
        """Return the closest vector that keeps the cores left-orthogonal, to first order.

        ``vector`` is any change of the cores. The paper calls this projection ψ.
        """
        cores = self._cores(vector, "vector")
        return adopt(TangentVector, projections.tangent_projection(self._frame(point), cores))

    def horizontal_projection(self, point: Cores, tangent_vector: Cores) -> TangentVector:
        """Remove from a tangent vector the part that only rotates the bonds.

        That part does not change the tensor. The paper calls this projection φ.
        """
        cores = self._cores(tangent_vector, "tangent_vector")
        return adopt(TangentVector, projections.horizontal_projection(self._frame(point), cores))

    def projection(self, point: Cores, vector: Cores) -> TangentVector:
        """Return the horizontal tangent vector that is closest to any change of the cores.

        It is `tangent_projection` followed by `horizontal_projection`.
        """
        cores = self._cores(vector, "vector")
        return adopt(TangentVector, projections.projection(self._frame(point), cores))

    def horizontal_lift(
        self, point: Cores, tensor: ArrayLike | Iterable[ArrayLike]
    ) -> TangentVector:
        """Return the tangent vector that best represents a given change of the tensor.

        ``tensor`` is that change, as a full array or a train. The result is the horizontal vector
        whose `pushforward` is closest to it in the Frobenius norm.
        """
        lift = projections.horizontal_lift(self._frame(point), self._tensor(tensor))
        return adopt(TangentVector, lift)

    def euclidean_to_riemannian_gradient(
        self, point: Cores, euclidean_gradient: Cores
    ) -> TangentVector:
        """Convert the cost's partial derivatives in the cores to its Riemannian gradient."""
        cores = self._cores(euclidean_gradient, "euclidean_gradient")
        return adopt(TangentVector, projections.riemannian_gradient(self._frame(point), cores))

    def euclidean_to_riemannian_hessian(
        self,
        point: Cores,
        euclidean_gradient: Cores,
        euclidean_hessian: Cores,
        tangent_vector: Cores,
    ) -> TangentVector:
        """Return the exact Riemannian Hessian, applied to a horizontal tangent vector.

        ``euclidean_gradient`` holds the cost's partial derivatives in the cores, and
        ``euclidean_hessian`` is its Euclidean Hessian applied to ``tangent_vector``.
        """
        product = riemannian_hessian(
            self._frame(point),
            self._cores(euclidean_gradient, "euclidean_gradient"),
            self._cores(euclidean_hessian, "euclidean_hessian"),
            self._cores(tangent_vector, "tangent_vector"),
        )
        return adopt(TangentVector, product)

    def retraction(self, point: Cores, tangent_vector: Cores) -> TensorTrain:
        """Take a step: add the tangent vector to the cores, and make them left-orthogonal again.

        From a point that `point_from` has padded to higher ranks, a long step is cut back to a
        trust radius, so that Pymanopt's line searches do not give up there. The radius starts at a
        thousandth of the weakest singular value in use. It grows fourfold with each step that is
        cut, and ends with the first that is not.
        """
        step = self._cores(tangent_vector, "tangent_vector")
        radius = math.inf
        if self._limits_steps:
            step, radius = padding.within_radius(self._frame(point), step)
        cores = self._step(point, step)
        self._retract(cores)
        if math.isfinite(cores.dot(cores)):
            frame = self._frames.get(cores, self._make_frame)  # It needs no further check.
            if radius < math.inf:
                frame.radius = radius
        return adopt(TensorTrain, cores)

    def transport(self, point_a: Cores, point_b: Cores, tangent_vector_a: Cores) -> TangentVector:
        """Move a tangent vector from ``point_a`` to ``point_b``, by projecting it there.

        ``point_b`` should be the result of a retraction from ``point_a``. After either polar
        retraction, rotating the bonds of ``point_a`` and of the vectors rotates the result alike.
        After ``"recursive_qr"``, that holds up to a term of second order in the step.
        """
        cores = self._cores(tangent_vector_a, "tangent_vector_a")
        return adopt(TangentVector, _TRANSPORTS[self._transport](self._frame(point_b), cores))

    def _make_frame(self, cores: PackedCores) -> Frame:
        return Frame(cores, self._metric)

    def _check(self, cores: PackedCores) -> None:
        super()._check(cores)
        excess = np.abs(left_product(cores, cores).flat - cores.packing.identity)
        defects = np.maximum.reduceat(excess, cores.packing.after[:, 0])[:-1]
        is_off = defects > _ORTHOGONALITY_TOLERANCE
        if is_off.any():
            k = int(is_off.argmax())
            raise ValueError(
                f"point[{k}] is not left-orthogonal: its columns are {defects[k]:.1e} from "
                "orthonormal. manifold.point_from(cores) gives the same tensor as a point."
            )


def with_exact_steps(manifold: LeftOrthogonalTTQuotient) -> LeftOrthogonalTTQuotient:
    """The manifold with no trust radius, for a caller that finds the length of its own steps."""
    manifold._limits_steps = False  # noqa: SLF001
    return manifold


def precondition(
    manifold: LeftOrthogonalTTQuotient, point: Cores, vector: Cores, solve: CoreSolver | None = None
) -> TangentVector:
    """Apply `solve_by_cores`, and project the result as the manifold's transport would.

    With no ``solve``, the operator is taken to be the identity.
    """
    frame = manifold._frame(point)  # noqa: SLF001
    cores = manifold._cores(vector, "tangent_vector")  # noqa: SLF001
    direction = solve_by_cores(frame, cores, solve or frame.under_full_metric.lift)
    # Under another metric than the full one, the vertical part is long enough to mislead.
    if manifold._transport == "horizontal" or frame.under_full_metric is not frame:  # noqa: SLF001
        direction = projections.horizontal_projection(frame, direction)
    return adopt(TangentVector, direction)
