"""What every manifold of fixed-rank tensor trains shares."""

import abc
import copy
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.manifolds.manifold import Manifold

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores, Field, Seed
from pymanopt_lott.base.validation import (
    as_cores,
    as_field,
    as_finite_array,
    as_non_negative,
    describe,
    in_field,
)
from pymanopt_lott.geometry.arguments import as_packed
from pymanopt_lott.geometry.frame import PointCache
from pymanopt_lott.geometry.safe_divisor import SafeDivisor, safe_inner_product
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.tensor import algebra, ranks, rounding
from pymanopt_lott.tensor.packed import PackedCores, Packing, packing_of
from pymanopt_lott.tensor.random import in_parts, orthonormal_cores, unit_train_near
from pymanopt_lott.tensor.sweeps import left_orthogonalize
from pymanopt_lott.tensor.train import TensorTrain, adopt


class HasInnerProduct(Protocol):
    """The interface of a frame: what a manifold computes and keeps at one point."""

    cores: PackedCores

    def inner_product(self, vector_a: PackedCores, vector_b: PackedCores) -> float:
        """The metric at the frame's point."""


FrameT = TypeVar("FrameT", bound=HasInnerProduct)


class TensorTrainManifold(Manifold, Generic[FrameT]):
    """Tensors of one shape and TT-rank, with tangent vectors that are changes of the cores.

    A subclass gives the geometry. It keeps what it needs at a point in a *frame*.
    """

    # The pickles of release 0.1 take these defaults too.
    _field: Field = float
    _centre: Cores | None = None
    _centre_norm = 1.0

    def __init__(
        self,
        name: str,
        shape: Iterable[int],
        rank: ranks.RankLike,
        rng: Seed,
        typical_norm: float | None = None,
        dtype: Any = float,
    ) -> None:
        self._shape = ranks.as_shape(shape)
        self._rank = ranks.as_ranks(rank, self._shape)
        self._core_shapes = ranks.core_shapes(self._shape, self._rank)
        self._field = as_field(dtype)
        parts = 2 if self._field is complex else 1
        floats = parts * ranks.parameter_count(self._shape, self._rank)
        require_memory(floats, "A point", "Lower the rank.")
        if (
            typical_norm is not None
            and not 0 < as_non_negative(typical_norm, "typical_norm") < math.inf
        ):
            raise ValueError(f"typical_norm = {typical_norm} must be positive and finite.")
        self._typical_norm = typical_norm
        self._rng = np.random.default_rng(rng)
        self._frames: PointCache[FrameT] = PointCache()
        super().__init__(
            f"{name} of {'complex ' * (parts - 1)}tensors of shape {self._shape} and TT-rank "
            f"{self._rank}",
            parts * ranks.dimension(self._shape, self._rank),
            point_layout=len(self._shape),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_form"}

    def __repr__(self) -> str:
        field = ", dtype=complex" * (self._field is complex)
        return f"{type(self).__name__}(shape={self._shape}, rank={self._rank}{field})"

    @property
    def dtype(self) -> np.dtype[Any]:
        """The data type of the cores, which is float64 or complex128.

        For complex cores too, ``dim`` counts real dimensions.
        """
        return np.dtype(self._field)

    @property
    def shape(self) -> ranks.Shape:
        """The size of each mode, which is the shape of the full array."""
        return self._shape

    @property
    def rank(self) -> ranks.Ranks:
        """The ``d + 1`` ranks of a train with ``d`` modes, including the 1 at each end."""
        return self._rank

    @property
    def typical_dist(self) -> float:
        """The scale of the manifold, which ``TrustRegions`` takes as its largest radius.

        It is ``typical_norm``, if that was given. Otherwise it is the norm of a tensor whose
        entries are 1, capped at 1e6, but at least the square root of ``dim``. A radius that is too
        large costs a few rejected steps, and one that is too small costs many steps.
        """
        return self._typical_norm or math.sqrt(max(self.dim, min(math.prod(self._shape), 10**12)))

    def point_from(self, tensor: ArrayLike | Iterable[ArrayLike]) -> TensorTrain:
        """Convert a full NumPy array, or any sequence of cores, to a point of this manifold.

        Ranks above the manifold's are lowered by truncated SVDs, as in `TensorTrain.round`. Ranks
        below it are raised by adding directions whose singular values are zero, which leaves the
        tensor as it is.
        """
        checked = self._tensor(tensor)
        if isinstance(checked, np.ndarray):
            cores = rounding.decompose(checked, self._rank)
        elif ranks.ranks_of(checked) == self._rank:
            cores = left_orthogonalize(checked)
        else:
            cores = rounding.round_cores(checked, self._rank)
        return adopt(TensorTrain, rounding.pad_cores(cores, self._rank, np.random.default_rng(0)))

    def pushforward(self, point: Cores, tangent_vector: Cores) -> TensorTrain:
        """Return the first-order change of the tensor along a tangent vector.

        The result is a train with twice the point's inner ranks.
        """
        cores = self._frame(point).cores
        vector = self._cores(tangent_vector, "tangent_vector")
        return adopt(TensorTrain, algebra.derivative(cores, vector))

    def inner_product(
        self, point: Cores, tangent_vector_a: Cores, tangent_vector_b: Cores
    ) -> float:
        """Return the inner product of two tangent vectors under the metric."""
        vector_a = self._cores(tangent_vector_a, "tangent_vector_a")
        vector_b = self._cores(tangent_vector_b, "tangent_vector_b")
        return safe_inner_product(self._frame(point).inner_product(vector_a, vector_b))

    def norm(self, point: Cores, tangent_vector: Cores) -> float:
        """Return the length of a tangent vector under the metric."""
        square = float(self.inner_product(point, tangent_vector, tangent_vector))
        return SafeDivisor(math.sqrt(abs(square)))

    def random_point(self) -> TensorTrain:
        """Draw a random point, scaled to ``typical_norm`` if that was given.

        The cores are uniform on [0, 1), and all but the last are then orthonormalised. The
        ``manifold`` of a `RegressionProblem` or of a large `LinearSystemProblem` instead draws
        points near a first guess of the solution.
        """
        if self._centre is not None:
            draw = in_parts(self._rng.standard_normal, self.dtype)
            return adopt(
                TensorTrain, algebra.scale(unit_train_near(self._centre, draw), self._centre_norm)
            )
        cores = orthonormal_cores(self._shape, self._rank, in_parts(self._rng.random, self.dtype))
        if self._typical_norm:
            cores[-1] *= self._typical_norm / np.linalg.norm(cores[-1])
        return adopt(TensorTrain, cores)

    def random_tangent_vector(self, point: Cores) -> TangentVector:
        """Draw a tangent vector of length 1, by projecting cores with standard normal entries."""
        draw = in_parts(self._rng.standard_normal, self.dtype)
        vector: TangentVector = self.projection(point, list(map(draw, self._core_shapes)))
        return vector / self.norm(point, vector)

    def zero_vector(self, point: Cores) -> TangentVector:
        """Return the tangent vector whose entries are all zero."""
        packing, dtype = self._form
        return adopt(TangentVector, PackedCores(np.zeros(packing.starts[-1], dtype), packing))

    def to_tangent_space(self, point: Cores, vector: Cores) -> TangentVector:
        """Project a change of the cores onto the tangent space, exactly as `projection` does."""
        projected: TangentVector = self.projection(point, vector)
        return projected

    @abc.abstractmethod
    def _make_frame(self, cores: PackedCores) -> FrameT:
        """The frame at a valid point."""

    def _check(self, cores: PackedCores) -> None:
        """Refuse cores of the right shapes that are no point."""
        if not math.isfinite(cores.dot(cores)):
            as_cores(cores, "point")  # Names the entry, if one is not finite.
            raise ValueError("point is too large to square in float64: rescale the problem.")

    def _frame(self, point: Any) -> FrameT:
        return self._frames.get(as_packed(point, *self._form, "point"), self._checked_frame)

    def _checked_frame(self, cores: PackedCores) -> FrameT:
        self._check(cores)
        return self._make_frame(cores)

    @cached_property
    def _form(self) -> tuple[Packing, np.dtype[Any]]:
        return packing_of(tuple(self._core_shapes)), self.dtype

    def _cores(self, value: Any, name: str) -> PackedCores:
        return as_packed(value, *self._form, name)

    def _step(self, point: Cores, tangent_vector: Cores) -> PackedCores:
        """The cores ``X + ξ``."""
        cores = self._frame(point).cores + self._cores(tangent_vector, "tangent_vector")
        if not math.isfinite(cores.dot(cores)):
            raise ValueError(
                "tangent_vector is not finite, or too large to square. "
                "Does the cost or its gradient return NaN or infinity?"
            )
        return cores

    def _tensor(self, tensor: Any) -> Array | list[Array]:
        """A checked copy of a full array or of a train, of this manifold's shape."""
        dense = hasattr(tensor, "__array__") and not isinstance(tensor, TensorTrain)
        checked = as_finite_array(tensor, "tensor") if dense else as_cores(tensor, "tensor")
        shape = checked.shape if isinstance(checked, np.ndarray) else ranks.shape_of(checked)
        if shape != self._shape:
            raise ValueError(f"tensor has shape {shape}: this manifold needs {self._shape}.")
        if isinstance(checked, np.ndarray):
            return in_field(checked, self._field, "tensor")
        return [in_field(core, self._field, "tensor") for core in checked]


def reseeded(manifold: TensorTrainManifold[Any], rng: np.random.Generator) -> Any:
    """A copy of the manifold that draws its random points and vectors from ``rng``."""
    seeded = copy.copy(manifold)
    seeded._rng = rng  # noqa: SLF001
    return seeded


def centred(
    manifold: TensorTrainManifold[Any], tensor: Cores, norm: float = 1.0
) -> TensorTrainManifold[Any]:
    """A copy of the manifold whose random points have this norm, and resemble the tensor."""
    moved = copy.copy(manifold)
    moved._centre = left_orthogonalize(manifold.point_from(tensor))  # noqa: SLF001
    moved._centre_norm = norm  # noqa: SLF001
    return moved


def as_manifold(value: Any) -> TensorTrainManifold[Any]:
    """Check a problem's ``manifold`` argument."""
    if not isinstance(value, TensorTrainManifold):
        raise TypeError(f"manifold must be a tensor-train manifold, got {describe(value)}.")
    return value
