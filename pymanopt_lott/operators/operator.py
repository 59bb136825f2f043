"""The `Operator` class."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pymanopt_lott.base.saving import restore, save
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import (
    abbreviate,
    as_cores,
    as_integer,
    as_number,
    describe,
)
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import (
    Core,
    Pattern,
    as_operator,
    as_square,
    dense,
    identity_core,
)
from pymanopt_lott.operators.fermions import from_fermions
from pymanopt_lott.operators.terms import from_terms
from pymanopt_lott.tensor.not_an_array import NotAnArray
from pymanopt_lott.tensor.ranks import MAX_ORDER, RankLike, Ranks, Shape, as_shape, shape_of
from pymanopt_lott.tensor.rounding import as_limits
from pymanopt_lott.tensor.train import TensorTrain, adopt

Terms = Iterable[tuple[complex, Mapping[Any, Any]]]


class Operator(NotAnArray, Sequence[Core]):
    """A square matrix that acts on tensor trains, and is itself stored as a chain of cores.

    It is also known as a TT-matrix, or a matrix product operator. As a matrix, it acts on the
    tensor flattened in C order, so its modes combine as in ``numpy.kron``. Most operators come from
    `from_terms` or another of the constructors below.

    ``A + B``, ``A - B``, ``2 * A``, ``A / 2`` and ``A @ B`` are those of matrices, and ``A @ x``
    applies it to a `TensorTrain`. The results are exact, so ranks add in a sum and multiply in a
    product. Call `round` to lower them again. A mode stays sparse if it is so in every operand.

    An operator is a sequence of its cores, so ``A[k]`` is core ``k``.

    Args:
        cores: For each of two or more modes, an array of shape
            ``(left rank, size, size, right rank)``: of NumPy, or a ``scipy.sparse.coo_array``. The
            first rank and the last must be 1. The arrays are copied.

    Example:
        >>> import numpy as np
        >>> from pymanopt_lott import Operator, TensorTrain
        >>> shift = Operator.from_terms((3, 4), [(1, {0: np.eye(3, k=1)})])
        >>> difference = shift - Operator.identity((3, 4))
        >>> difference
        Operator(shape=(3, 4), rank=(1, 2, 1))
        >>> ramp = TensorTrain.from_dense(np.outer([1, 2, 4], np.ones(4)))
        >>> (difference @ ramp)[:, 0].round(6).tolist()
        [1.0, 2.0, -4.0]
    """

    _REFUSAL = (
        "An Operator is not a NumPy array: to_dense() gives the full matrix, and list(operator) "
        "the cores."
    )

    def __init__(self, cores: Iterable[Any]) -> None:
        self._cores = _as_square_cores(cores, "cores")

    @classmethod
    def from_terms(cls, shape: Iterable[int], terms: Terms) -> Self:
        """Build a sum of Kronecker products, such as a Hamiltonian.

        The sum is compressed to its smallest ranks, with no loss beyond rounding error. The
        operator is real if every term is real as a whole. For example, with the imaginary Pauli
        matrix ``σʸ``, both ``1j * σʸ`` and ``σʸ ⊗ σʸ`` are real.

        Args:
            shape: The size of each mode.
            terms: Pairs ``(coefficient, {mode: matrix})``. Each stands for that multiple of the
                Kronecker product of the matrices, with the identity on every other mode. Modes
                count from 0. A key may also be a pair of modes, whose matrix acts on both, in the
                order of ``numpy.kron``. A mode is sparse if all its matrices are sparse.

        Example:
            The Ising chain of four spins in a transverse field:

            >>> import numpy as np
            >>> from pymanopt_lott import Operator
            >>> x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
            >>> couplings = [(-1.0, {k: z, k + 1: z}) for k in range(3)]
            >>> fields = [(-0.5, {k: x}) for k in range(4)]
            >>> Operator.from_terms([2] * 4, couplings + fields)
            Operator(shape=(2, 2, 2, 2), rank=(1, 3, 3, 3, 1))
        """
        return cls(from_terms(as_shape(shape), terms))

    @classmethod
    def from_fermions(cls, sites: int, terms: Mapping[Any, complex]) -> Self:
        """Build a sum of products of creators and annihilators, at its smallest ranks.

        Each site becomes a mode of size 2, in which index 1 is occupied. The signs are those of the
        Jordan-Wigner transformation, with the string on the sites before.

        Args:
            sites: The number of sites, or spin orbitals.
            terms: A dict from words to coefficients, like ``FermionOperator.terms`` of OpenFermion.
                A word is a tuple of pairs ``(site, action)``, with 1 to create and 0 to annihilate.
                So ``((i, 1), (j, 0))`` is ``a†_i a_j``, and the empty word is the identity.

        Example:
            >>> from pymanopt_lott import Operator
            >>> hops = {((i, 1), (j, 0)): -1 for i in range(6) for j in range(6) if abs(i - j) == 1}
            >>> Operator.from_fermions(6, hops).rank
            (1, 3, 4, 4, 4, 3, 1)
        """
        return cls(from_fermions(as_integer(sites, "sites", 2, MAX_ORDER), terms))

    @classmethod
    def kronecker_sum(cls, matrices: Iterable[Any]) -> Self:
        """Build the operator that applies one matrix along each mode, and adds up the results.

        With the matrices ``A_k``, it is ``Σ_k I ⊗ … ⊗ A_k ⊗ … ⊗ I``, and has rank 2. If they are
        second differences, it is the Laplacian on a grid.

        Args:
            matrices: A square matrix for each of two or more modes, dense or sparse.
        """
        if not isinstance(matrices, Iterable):
            raise TypeError(
                f"matrices must be a list, one for each mode, got {describe(matrices)}."
            )
        squares = [as_square(matrix, f"matrices[{k}]") for k, matrix in enumerate(matrices)]
        if len(squares) < 2:
            raise ValueError(f"matrices has {len(squares)} members: the order must be 2 or more.")
        return cls._of(algebra.kronecker_sum(squares))

    @classmethod
    def identity(cls, shape: Iterable[int]) -> Self:
        """Return the identity on tensors of this shape. It is sparse."""
        return cls._of(list(map(identity_core, as_shape(shape))))

    @classmethod
    def diagonal(cls, train: Iterable[ArrayLike]) -> Self:
        """Return the operator that multiplies by a train, entry by entry, as a potential does.

        It is sparse, and has the ranks of the train.
        """
        return cls._of(
            [Pattern.diagonal(core.shape[1]).core(core) for core in as_cores(train, "train")]
        )

    @classmethod
    def from_dense(
        cls,
        matrix: ArrayLike,
        shape: Iterable[int],
        rank: RankLike | None = None,
        *,
        tolerance: float | None = None,
    ) -> Self:
        """Decompose a full square matrix that acts on tensors of this ``shape``, in C order.

        ``rank`` and ``tolerance`` are as in `round`.
        """
        shape = as_shape(shape)
        square = as_square(matrix, "matrix")
        size = math.prod(shape)
        if square.shape[0] != size:
            raise ValueError(
                f"matrix has shape {square.shape}: shape {abbreviate(shape)} needs {(size, size)}."
            )
        return cls._of(
            algebra.from_dense(dense(square), shape, *_as_limits(shape, rank, tolerance))
        )

    @property
    def shape(self) -> Shape:
        """The shape of the tensors that it acts on."""
        return shape_of(self._cores)

    @property
    def rank(self) -> Ranks:
        """The ``d + 1`` ranks of an operator with ``d`` modes, including the 1 at each end."""
        return (1, *(core.shape[3] for core in self._cores))

    @property
    def dtype(self) -> np.dtype[Any]:
        """The data type of every core, which is float64 or complex128."""
        return np.result_type(self._cores[0].dtype)

    def to_dense(self) -> Array:
        """Return the full square matrix as a NumPy array.

        Raises:
            MemoryError: Before any work is done, if it would not fit in memory.
        """
        return algebra.to_dense(self._cores)

    def round(self, rank: RankLike | None = None, *, tolerance: float | None = None) -> Self:
        """Return an operator of lower ranks that is close to this one, as in `TensorTrain.round`.

        With neither argument, only what is at the level of rounding error is dropped.

        The error is measured in the Frobenius norm, which weighs all states alike. So a term that
        acts on very few states, such as the projector on one state of 100 spins, is dropped even
        then. On a fine mesh, the lowest eigenvalues of a derivative are far more sensitive than
        that norm shows, so give no tolerance there.
        """
        return self._of(algebra.rounded(self._cores, *_as_limits(self.shape, rank, tolerance)))

    def adjoint(self) -> Self:
        """Return the conjugate transpose."""
        return self._of(algebra.adjoint(self._cores))

    def kron(self, other: Iterable[Any]) -> Self:
        """Return the Kronecker product: the modes of this operator, and then those of another."""
        return type(self)([*self._cores, *_as_square_cores(other, "other")])

    def __add__(self, other: Iterable[Any]) -> Self:
        number = as_number(other, "The number")
        if number == 0:  # Python's sum starts from 0.
            return self * 1
        if number is not None:
            raise TypeError(
                f"A number cannot be added to an operator: add {number} * Operator.identity(shape)."
            )
        return self._of(algebra.add(self._cores, self._alike(other, "added")))

    __radd__ = __add__

    def __sub__(self, other: Iterable[Any]) -> Self:
        return -(-self + other)

    def __rsub__(self, other: Iterable[Any]) -> Self:
        return -self + other

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, factor: complex) -> Self:
        number = as_number(factor, "The factor")
        if number is None:
            raise TypeError(
                f"An operator can be multiplied by a number with *, got {describe(factor)}. "
                "For an operator or a train, use @."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            return type(self)(algebra.scale(self._cores, number))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Self:
        number = as_number(divisor, "The divisor")
        if number is None:
            return NotImplemented
        if number == 0:
            raise ZeroDivisionError("An operator cannot be divided by zero.")
        return self * (1 / number)

    @overload
    def __matmul__(self, other: TensorTrain) -> TensorTrain: ...
    @overload
    def __matmul__(self, other: Iterable[Any]) -> Self: ...
    def __matmul__(self, other: Iterable[Any]) -> Any:
        if not _is_train(other):
            return self._of(algebra.multiply(self._cores, self._alike(other, "multiplied")))
        cores = as_cores(other, "The train")
        if shape_of(cores) != self.shape:
            raise ValueError(
                f"An operator of shape {abbreviate(self.shape)} cannot be applied to a train of "
                f"shape {abbreviate(shape_of(cores))}."
            )
        return adopt(TensorTrain, algebra.apply(self._cores, cores))

    def __rmatmul__(self, other: Iterable[Any]) -> Self:
        return self._of(algebra.multiply(self._alike(other, "multiplied"), self._cores))

    def __len__(self) -> int:
        return len(self._cores)

    def __iter__(self) -> Iterator[Core]:
        return iter(self._cores)

    def __getitem__(self, index: int | slice) -> Any:
        return self._cores[index]

    def __repr__(self) -> str:
        field = ", dtype=complex" * (self.dtype.kind == "c")
        sizes = f"shape={abbreviate(self.shape)}, rank={abbreviate(self.rank)}"
        return f"{type(self).__name__}({sizes}{field})"

    def __getstate__(self) -> dict[str, Any]:
        plain = [
            (core.data, core.coords, core.shape) if sparse.issparse(core) else core for core in self
        ]
        return save({"cores": plain})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._cores = [
            sparse.coo_array(core[:2], core[2]) if isinstance(core, tuple) else core
            for core in restore(state)["cores"]
        ]

    @classmethod
    def _of(cls, cores: list[Core]) -> Self:
        """Wrap cores that this package just made, with no check and no copy."""
        operator = object.__new__(cls)
        operator._cores = cores
        return operator

    def _alike(self, other: Any, verb: str) -> list[Core]:
        cores = _as_square_cores(other, "The other operand")
        if shape_of(cores) != self.shape:
            raise ValueError(
                f"Operators of shapes {abbreviate(self.shape)} and {abbreviate(shape_of(cores))} "
                f"cannot be {verb}."
            )
        return cores


def _as_square_cores(operator: Any, name: str) -> list[Core]:
    cores = as_operator(operator, name)
    for k, core in enumerate(cores):
        if core.shape[1] != core.shape[2]:
            raise ValueError(
                f"{name}[{k}] has shape {core.shape}: an Operator needs as many rows as columns. "
                "The functions of pymanopt_lott.operators take rectangular cores."
            )
    return cores


def _as_limits(shape: Shape, rank: Any, tolerance: Any) -> tuple[Ranks | None, float | None]:
    return as_limits(tuple(size * size for size in shape), rank, tolerance)


def _is_train(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return isinstance(value, TensorTrain) or (is_list and np.ndim(value[0]) == 3)
