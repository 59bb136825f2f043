"""The `TensorTrain` class."""

import math
import operator
from collections.abc import Iterable
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, IntArray, Seed
from pymanopt_lott.base.validation import (
    as_choice,
    as_cores,
    as_finite_array,
    as_integer,
    as_number,
    in_one_field,
)
from pymanopt_lott.tensor import (
    algebra,
    extremes,
    lazy,
    powers,
    rounding,
    sampling,
    selection,
    storage,
    sweeps,
)
from pymanopt_lott.tensor.core_sequence import CoreSequence, adopt
from pymanopt_lott.tensor.indices import as_indices
from pymanopt_lott.tensor.not_an_array import NotAnArray
from pymanopt_lott.tensor.ranks import RankLike, Ranks, Shape, as_shape, ranks_of, shape_of

__all__ = ["TensorTrain", "adopt"]

_BEAM_WIDTH = 1000
_WIDEST_BEAM = 10**6


class TensorTrain(NotAnArray, CoreSequence):
    """A multidimensional array (a tensor) that is stored as a chain of small arrays, its *cores*.

    There is one core for each of the ``d`` axes, or *modes*, and entry ``(i, j, ...)`` is the
    matrix product ``cores[0][:, i] @ cores[1][:, j] @ ...``. Core ``k`` has shape
    ``(rank[k], shape[k], rank[k + 1])``, as in teneva, TensorLy and tntorch. The axis that two
    neighbouring cores share is a *bond*, and its size is a *rank*. The lower the ranks, the fewer
    numbers are stored.

    A train is a sequence of its cores, so ``train[k]`` is core ``k``. With two or more indices, as
    in ``train[i, :, j:k]``, brackets select from the tensor as from a NumPy array.

    The operators ``+``, ``-`` and ``*`` combine a train with a train or a number, entry by entry,
    and ``/`` divides it by a number. The results are exact, so ranks add in a sum and multiply in a
    product. Call `round` to lower them again. ``train ** n`` raises each entry to a whole power,
    and turns a rank ``r`` into ``comb(r + n - 1, n)``.

    Args:
        cores: Two or more three-dimensional arrays. The first rank and the last must be 1. The
            arrays are copied, and if any is complex, all become complex.

    Example:
        >>> import numpy as np
        >>> from pymanopt_lott import TensorTrain
        >>> train = TensorTrain([np.ones((1, 4, 2)), np.ones((2, 5, 3)), np.ones((3, 6, 1))])
        >>> train
        TensorTrain(shape=(4, 5, 6), rank=(1, 2, 3, 1))
        >>> print(train[0, 1, 2])
        6.0
        >>> (train + train).rank
        (1, 4, 6, 1)
    """

    _REFUSAL = (
        "A TensorTrain is not a NumPy array: to_dense() gives the full array, and list(train) the "
        "cores."
    )

    def __init__(self, cores: Iterable[ArrayLike]) -> None:
        self._cores = as_cores(cores)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        # NumPy would stack cores of equal shape, and take their mean for that of the tensor.
        if dtype is None or np.dtype(dtype) != object:
            raise TypeError(self._REFUSAL)
        return np.array(list(self._cores), object)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            return self._of_factors(selection.indexed(self._checked(), index))
        return super().__getitem__(index)

    def __add__(self, other: "TensorTrain | complex") -> Self:
        if isinstance(other, TensorTrain):
            pair = self._checked(), self._alike(other)
        elif (number := as_number(other, "The number")) is None:
            return NotImplemented
        elif number == 0:  # Python's sum starts from 0, which should not raise the ranks.
            return self * (1 + number)
        else:
            ones = [np.ones((1, size, 1)) for size in self.shape]
            pair = self._checked(), in_one_field(algebra.scale(ones, number))
        algebra.require_room(*pair, operator.add, "The sum")
        return adopt(type(self), algebra.add(*pair))

    def __mul__(self, other: "TensorTrain | complex") -> Self:
        if isinstance(other, TensorTrain):
            pair = self._checked(), self._alike(other)
            algebra.require_room(*pair, operator.mul, "The product")
            return adopt(type(self), algebra.entrywise_product(*pair))
        number = as_number(other, "The factor")
        if number is None:
            return NotImplemented
        return type(self)(algebra.scale(self._checked(), number))

    def __sub__(self, other: "TensorTrain | complex") -> Self:
        if isinstance(other, TensorTrain):
            return self + -other
        number = as_number(other, "The number")
        return NotImplemented if number is None else self + -number

    def __rsub__(self, other: complex) -> Self:
        return (-self).__add__(other)

    def __neg__(self) -> Self:
        return self * -1

    def __truediv__(self, divisor: complex) -> Self:
        number = as_number(divisor, "The divisor")
        if number is None:
            return NotImplemented
        if number == 0:
            raise ZeroDivisionError("A train cannot be divided by zero.")
        *others, last = self._checked()
        return type(self)([*others, last / number])

    def __pow__(self, exponent: int) -> Self:
        whole = as_integer(exponent, "The exponent of a train", 0)
        return adopt(type(self), powers.entrywise_power(self._checked(), whole))

    __radd__ = __add__
    __rmul__ = __mul__

    @classmethod
    def from_dense(
        cls, array: ArrayLike, rank: RankLike | None = None, *, tolerance: float | None = None
    ) -> Self:
        """Decompose a full array into a train, by successive truncated SVDs (the TT-SVD).

        With neither ``rank`` nor ``tolerance``, the train equals the array up to rounding error.

        Args:
            array: An array with two or more axes, and with no NaN or infinity.
            rank: The largest ranks to keep, as in `round`.
            tolerance: The relative error to allow, as in `round`.

        Example:
            >>> import numpy as np
            >>> from pymanopt_lott import TensorTrain
            >>> i, j, k = np.indices((10, 11, 12))
            >>> array = np.sin(i + j + k)
            >>> train = TensorTrain.from_dense(array, tolerance=1e-10)
            >>> train.rank
            (1, 2, 2, 1)
            >>> np.allclose(train.to_dense(), array)
            True
        """
        dense = as_finite_array(array, "array")
        return adopt(
            cls,
            rounding.decompose(dense, *rounding.as_limits(as_shape(dense.shape), rank, tolerance)),
        )

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """Read a file that `save` wrote, in this release or an earlier one.

        Raises:
            ValueError: If the file is damaged, was not written by `save`, or has a newer format
                than this release can read.
        """
        return adopt(cls, storage.load_cores(path))

    def save(self, path: storage.PathLike) -> None:
        """Write the cores to ``path``, as a NumPy ``.npz`` archive that holds no pickle.

        No suffix is added to the name. If the write fails, an earlier file of that name stays
        intact.

        Example:
            >>> import tempfile
            >>> import numpy as np
            >>> from pymanopt_lott import TensorTrain
            >>> train = TensorTrain([np.ones((1, 4, 2)), np.ones((2, 5, 1))])
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     train.save(f"{folder}/train.npz")
            ...     print(TensorTrain.load(f"{folder}/train.npz"))
            TensorTrain(shape=(4, 5), rank=(1, 2, 1))
        """
        storage.save_cores(self._checked(), path)

    @property
    def shape(self) -> Shape:
        """The size of each mode, which is the shape of the full array."""
        return shape_of(self._checked())

    @property
    def rank(self) -> Ranks:
        """The ``d + 1`` ranks of a train with ``d`` modes, including the 1 at each end."""
        return ranks_of(self._checked())

    def at(self, indices: ArrayLike) -> Array:
        """Return the entries at the given positions, without forming the full array.

        Args:
            indices: An integer array of shape ``(m, d)``, with a row for each entry and a column
                for each mode, counted from 0. If it is a Dask array, so is the result.
        """
        if lazy.is_lazy_table(indices):
            return cast(Array, lazy.entries(as_cores(self), indices))
        cores = self._checked()
        return algebra.entries(cores, as_indices(indices, shape_of(cores)))

    def to_dense(self) -> Array:
        """Return the full tensor as a NumPy array.

        Raises:
            MemoryError: Before any work is done, if the array is larger than the memory that this
                process has left.
        """
        floats = math.prod(self.shape) * self.dtype.itemsize // 8
        require_memory(floats, "The full array", "Read entries with .at(indices).")
        return algebra.to_dense(self._checked())

    def sum(self, modes: int | Iterable[int] | None = None, **of_numpy: Any) -> Any:
        """Sum the entries over one or more modes, by default over all.

        The result is a train if two or more modes are left, a NumPy array if one is left, and a
        number if none is.
        """
        if of_numpy:  # numpy.sum calls this method, with axis and out.
            raise TypeError(f"Write train.sum(modes), with no axis or out. {self._REFUSAL}")
        return self._of_factors(selection.summed(self._checked(), modes))

    def norm(self) -> float:
        """Return the Frobenius norm: the square root of the sum of all squared magnitudes."""
        return sweeps.norm(self._checked())

    def distance(self, other: Iterable[ArrayLike]) -> float:
        """Return the Frobenius norm of the difference from another train of the same shape.

        It is accurate to rounding error, even if the two are nearly equal.
        """
        cores = as_cores(other, "other")
        if shape_of(cores) != self.shape:
            raise ValueError(f"other has shape {shape_of(cores)}: it needs shape {self.shape}.")
        return sweeps.norm(algebra.add(self._checked(), algebra.scale(cores, -1.0)))

    def singular_values(self) -> list[Array]:
        """Return the singular values at each of the ``d - 1`` bonds, in descending order.

        They are those of the *unfolding* at the bond: the tensor as a matrix whose rows run over
        the modes before the bond, and whose columns run over the others. Small values show that
        `round` can lower that rank with little error.
        """
        return rounding.singular_values(self._checked())

    def round(self, rank: RankLike | None = None, *, tolerance: float | None = None) -> Self:
        """Return a train of lower ranks that approximates this one, by truncated SVDs (TT-SVD).

        With neither argument, only singular values at the level of rounding error are dropped. The
        result is left-orthogonal, as `LeftOrthogonalTTQuotient` needs its points to be. But if its
        norm is too large or too small for float64, the scale is spread over all the cores.

        Args:
            rank: The largest ranks to keep: one int for every bond, the ``d - 1`` inner ranks, or
                all ``d + 1`` with a 1 at each end.
            tolerance: The error to allow, in the Frobenius norm and relative to the train's norm.
                If ``rank`` is the tighter limit, the error is larger.

        Example:
            >>> import numpy as np
            >>> from pymanopt_lott import TensorTrain
            >>> train = TensorTrain.from_dense(np.arange(60.0).reshape(3, 4, 5), rank=2)
            >>> total = train + train
            >>> total.rank
            (1, 4, 4, 1)
            >>> total.round(tolerance=1e-10).rank
            (1, 2, 2, 1)
        """
        return adopt(
            type(self),
            rounding.round_cores(self._checked(), *rounding.as_limits(self.shape, rank, tolerance)),
        )

    def conj(self) -> Self:
        """Return the train of the complex conjugates of the entries."""
        return adopt(type(self), map(np.conjugate, self._checked()))

    def kron(self, other: Iterable[ArrayLike]) -> Self:
        """Return the outer product: a train with the modes of this one, and then those of another.

        If the tensors are flattened, it is their Kronecker product, as from ``numpy.kron``.
        """
        return type(self)([*self._checked(), *as_cores(other, "other")])

    def argmax(self, *, width: int = _BEAM_WIDTH) -> tuple[int, ...]:
        """Search for the largest entry, and return its indices.

        This is a search, and no proof: it can miss the largest entry, above all an isolated peak in
        a large tensor. It goes along the modes, and keeps only the most promising indices so far (a
        beam search). A tensor of up to a million entries is searched in full. The train must be
        real.

        Args:
            width: About how many candidates to keep. More are slower, and miss less often.
        """
        if self.dtype.kind == "c":
            raise TypeError(
                "A complex train has no least or largest entry: its values have no order."
            )
        return extremes.argmax(self._checked(), as_integer(width, "width", 1, _WIDEST_BEAM))

    def argmin(self, *, width: int = _BEAM_WIDTH) -> tuple[int, ...]:
        """Search for the least entry, and return its indices.

        This is a search, and no proof that no entry is lower. See `argmax`.

        Example:
            >>> import numpy as np
            >>> from pymanopt_lott import TensorTrain
            >>> i, j, k = np.indices((10, 10, 10))
            >>> TensorTrain.from_dense((i - 3) ** 2 + (j - 7) ** 2 + k).argmin()
            (3, 7, 0)
        """
        return (-self).argmax(width=width)

    def sample(self, count: int, *, squared: bool = False, rng: Seed = None) -> IntArray:
        """Draw indices at random, each with a probability in proportion to its entry.

        The draws are independent and exact. The train need not be normalised.

        Args:
            count: How many to draw. The result has a row for each, and a column for each mode.
            squared: Whether to draw in proportion to the squared moduli of the entries, as when a
                quantum state is measured. A complex train needs this.
            rng: The seed or generator.

        Raises:
            ValueError: If the draws meet negative entries without ``squared``. Those that add up
                to less than a millionth of the total are put down to rounding, and count as zero.
        """
        count = as_integer(count, "count", 0)
        is_squared = bool(as_choice(squared, "squared"))
        return sampling.sample(self._checked(), count, is_squared, np.random.default_rng(rng))

    def entropies(self) -> Array:
        """Return the entanglement entropy at each of the ``d - 1`` bonds, in natural logarithms.

        It is ``-Σ p log p``, where ``p`` runs over the squares of the bond's `singular_values`,
        scaled to a sum of 1. It is 0 where the tensor is a product, and at most ``log(rank)``.
        """
        return rounding.entropies(self._checked())

    def _alike(self, other: "TensorTrain") -> list[Array]:
        if other.shape != self.shape:
            raise ValueError(
                f"The trains have shapes {self.shape} and {other.shape}: they must agree."
            )
        return list(other)

    def _of_factors(self, factors: list[Array]) -> Any:
        first, *others = cores = selection.absorb_matrices(factors)
        if others:
            return adopt(type(self), cores)
        return first[0, :, 0] if first.ndim == 3 else first[0, 0]
