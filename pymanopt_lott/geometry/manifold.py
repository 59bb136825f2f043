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
from pymanopt_lott.geometry.safe_divisor import SafeDivisor
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.tensor.batched import left_product
from pymanopt_lott.tensor.packed import PackedCores
from pymanopt_lott.tensor.ranks import RankLike
from pymanopt_lott.tensor.train import TensorTrain, adopt

_ORTHOGONALITY_TOLERANCE = 1e-8
_TRANSPORTS = {"horizontal": projections.projection, "tangent": projections.tangent_projection}


class LeftOrthogonalTTQuotient(TensorTrainManifold[Frame]):
    """Tensors of fixed TT-rank, as left-orthogonal cores modulo rotations of the bonds.

    A point is a `TensorTrain`, or any sequence of cores, in which every core but the
    last has a left unfolding with orthonormal columns. A tangent vector is a horizontal
    `TangentVector`. A cost receives the cores as its arguments, and must depend on the
    tensor alone.

    The geometry has no closed form for ``exp``, ``log``, ``dist`` or ``pair_mean``, which
    raise ``NotImplementedError``.

    Args:
        shape: The mode sizes; two or more.
        rank: One int for every bond, capped at what the shape allows; or the ``d - 1``
            inner ranks; or all ``d + 1``.
        metric: ``"full"``, ``"euclidean"``, or a tuple from `metrics`, which says for each
            bond how many of the following cores weigh it.
        retraction: ``"polar"``, ``"recursive_polar"`` or ``"recursive_qr"``.
        transport: ``"horizontal"`` is the paper's. ``"tangent"`` skips φ, and leaves a small
            vertical part that changes no tensor. On long trains it is many times faster.
        dtype: ``float`` or ``complex``. Complex bonds turn by unitary matrices. Costs stay real,
            and a plain gradient is ``∂f/∂Re + i ∂f/∂Im``, as Pymanopt makes it on every backend.
        typical_norm: The norm that you expect of the solution. Random points get this norm,
            and ``TrustRegions`` takes its radii from it. Give it for data far from size 1.
        rng: The seed or generator for random points and tangent vectors.
    """

    _transport = "horizontal"  # Also for the pickles of release 0.1.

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
        """The metric, as the paper's tuple ``(a_2, ..., a_d)``."""
        return self._metric

    def norm(self, point: Cores, tangent_vector: Cores) -> float:
        """The length of a tangent vector."""
        length = super().norm(point, tangent_vector)
        if padding.is_asked_by_a_line_search():
            return SafeDivisor(length / padding.unit_of_length(self._frame(point)))
        return length

    def tangent_projection(self, point: Cores, vector: Cores) -> TangentVector:
        """The paper's ψ: the closest vector that keeps the cores left-orthogonal."""
        cores = self._cores(vector, "vector")
        return adopt(TangentVector, projections.tangent_projection(self._frame(point), cores))

    def horizontal_projection(self, point: Cores, tangent_vector: Cores) -> TangentVector:
        """The paper's φ: a tangent vector, less the part that only rotates the bonds."""
        cores = self._cores(tangent_vector, "tangent_vector")
        return adopt(TangentVector, projections.horizontal_projection(self._frame(point), cores))

    def projection(self, point: Cores, vector: Cores) -> TangentVector:
        """The closest horizontal vector to any change of the cores: ψ, then φ."""
        cores = self._cores(vector, "vector")
        return adopt(TangentVector, projections.projection(self._frame(point), cores))

    def horizontal_lift(
        self, point: Cores, tensor: ArrayLike | Iterable[ArrayLike]
    ) -> TangentVector:
        """The horizontal vector whose ``pushforward`` is closest to a full array or a train."""
        lift = projections.horizontal_lift(self._frame(point), self._tensor(tensor))
        return adopt(TangentVector, lift)

    def euclidean_to_riemannian_gradient(
        self, point: Cores, euclidean_gradient: Cores
    ) -> TangentVector:
        """The gradient under the metric, from the plain partial derivatives in the cores."""
        cores = self._cores(euclidean_gradient, "euclidean_gradient")
        return adopt(TangentVector, projections.riemannian_gradient(self._frame(point), cores))

    def euclidean_to_riemannian_hessian(
        self,
        point: Cores,
        euclidean_gradient: Cores,
        euclidean_hessian: Cores,
        tangent_vector: Cores,
    ) -> TangentVector:
        """The exact Hessian under the metric, applied to a horizontal vector."""
        product = riemannian_hessian(
            self._frame(point),
            self._cores(euclidean_gradient, "euclidean_gradient"),
            self._cores(euclidean_hessian, "euclidean_hessian"),
            self._cores(tangent_vector, "tangent_vector"),
        )
        return adopt(TangentVector, product)

    def retraction(self, point: Cores, tangent_vector: Cores) -> TensorTrain:
        """The cores ``X + ξ``, made left-orthogonal again."""
        cores = self._step(point, tangent_vector)
        self._retract(cores)
        if math.isfinite(cores.dot(cores)):
            self._frames.get(cores, self._make_frame)  # The new point needs no further check.
        return adopt(TensorTrain, cores)

    def transport(self, point_a: Cores, point_b: Cores, tangent_vector_a: Cores) -> TangentVector:
        """The projection at ``point_b``, which should be a retraction from ``point_a``.

        It commutes with the gauge after either polar retraction. After ``"recursive_qr"``
        it does so up to a term of second order in the step.
        """
        cores = self._cores(tangent_vector_a, "tangent_vector_a")
        return adopt(TangentVector, _TRANSPORTS[self._transport](self._frame(point_b), cores))

    def _make_frame(self, cores: PackedCores) -> Frame:
        return Frame(cores, self._metric)

    def _check(self, cores: PackedCores) -> None:
        super()._check(cores)
        excess = np.abs(left_product(cores, cores).flat - cores.packing.identity)
        defects = np.maximum.reduceat(excess, cores.packing.after[:, 0])[:-1]
        if (is_off := defects > _ORTHOGONALITY_TOLERANCE).any():
            k = int(is_off.argmax())
            raise ValueError(
                f"point[{k}] is not left-orthogonal: its columns are {defects[k]:.1e} from "
                "orthonormal. manifold.point_from(cores) gives the same tensor as a point."
            )


def precondition(
    manifold: LeftOrthogonalTTQuotient, point: Cores, vector: Cores, solve: CoreSolver | None = None
) -> TangentVector:
    """`solve_by_cores`, as horizontal as the manifold's transports are.

    With no ``solve``, each core's problem is taken to be that of the identity.
    """
    frame = manifold._frame(point)  # noqa: SLF001
    cores = manifold._cores(vector, "tangent_vector")  # noqa: SLF001
    direction = solve_by_cores(frame, cores, solve or frame.under_full_metric.lift)
    # Under another metric than the full one, the vertical part is long enough to mislead.
    if manifold._transport == "horizontal" or frame.under_full_metric is not frame:  # noqa: SLF001
        direction = projections.horizontal_projection(frame, direction)
    return adopt(TangentVector, direction)
