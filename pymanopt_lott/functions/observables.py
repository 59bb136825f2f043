"""The expectations of small matrices at all modes, and at all pairs of modes, in one sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.validation import as_cores
from pymanopt_lott.functions.backends import as_train, concatenate, conjugate, on_one_backend
from pymanopt_lott.functions.contractions import apply_operator
from pymanopt_lott.operators.cores import Core, as_core, as_square
from pymanopt_lott.tensor.sweeps import normalized


def correlations(train: Sequence[Any], first: Any, second: Any = None) -> Any:
    """Return a matrix's expectation at each mode, or two matrices' at each pair of modes.

    Unlike `expectation`, these are divided by the squared norm, so the train need not be
    normalised. They are complex if the train or a matrix is.

    Args:
        train: The state. All its modes must have the size of the matrices.
        first: A constant square matrix ``A``. Alone, it gives the ``d`` numbers ``<A_i>``.
        second: A constant square matrix ``B``. Then the result is the ``d`` × ``d`` table of
            ``<A_i B_j>``, whose diagonal is ``<(A B)_i>``. No product of the means is subtracted,
            and there is no Jordan-Wigner string between the two modes.

    Example:
        >>> import numpy as np
        >>> from pymanopt_lott import TensorTrain
        >>> from pymanopt_lott.functions import correlations
        >>> singlet, z = TensorTrain.from_dense([[0, 1], [-1, 0]]), np.diag([1, -1])
        >>> correlations(singlet, z, z).round(6).tolist()
        [[1.0, -1.0], [-1.0, 1.0]]
    """
    cores = as_train(train, "train")
    if all(isinstance(core, np.ndarray) for core in cores):
        cores = normalized(as_cores(cores, "train"), "train")
    a = _on_every_mode(first, "first", cores)
    if second is None:
        cores, with_a = on_one_backend(cores, apply_operator(a, cores))
        return _Environments(cores).on_each_mode(with_a)

    b = _on_every_mode(second, "second", cores)
    order = len(cores)
    widest = max(core.shape[0] * core.shape[1] * core.shape[2] for core in cores)
    require_memory(4 * order * (order + widest), "The table", "Use expectation for single pairs.")
    with_b = apply_operator(b, cores)
    images = apply_operator(a, cores), with_b, apply_operator(a, with_b)
    cores, with_a, with_b, with_both = on_one_backend(cores, *images)
    state = _Environments(cores)
    upper = state.on_pairs(with_a, with_b)
    lower = upper if second is first else state.on_pairs(with_b, with_a)
    return concatenate([state.on_each_mode(with_both), upper, lower])[_places(order)]


class _Environments:
    """A train's contractions with its conjugate, on both sides of each core.

    Its methods take *images*: the train's cores, each with a matrix applied to it.
    """

    def __init__(self, cores: list[Any]) -> None:
        self._cores = cores
        self._bras = list(map(conjugate, cores))
        one = on_one_backend([np.ones((1, 1))], cores)[0][0]
        self._lefts = [one[None]]
        self._rights = {len(cores) - 1: one}
        for k, core in enumerate(cores):
            self._lefts.append(self._rightward(self._lefts[k], k, core))
        for k in reversed(range(1, len(cores))):
            self._rights[k - 1] = self._leftward(k, cores[k])
        self._square = self._lefts[-1][0, 0, 0]

    def on_each_mode(self, images: list[Any]) -> Any:
        """The expectation of the matrix at each mode."""
        values = [self._closed(self._lefts[k], k, image) for k, image in enumerate(images)]
        return concatenate(values) / self._square

    def on_pairs(self, earlier: list[Any], later: list[Any]) -> Any:
        """The expectations for the pairs of modes ``i < j``, ordered by ``j`` and then by ``i``."""
        values = []
        begun = self._rightward(self._lefts[0], 0, earlier[0])
        for k in range(1, len(earlier)):
            values.append(self._closed(begun, k, later[k]))
            newest = self._rightward(self._lefts[k], k, earlier[k])
            begun = concatenate([self._rightward(begun, k, self._cores[k]), newest])
        return concatenate(values) / self._square

    def _rightward(self, stack: Any, k: int, ket: Any) -> Any:
        """A stack of contractions from the left, carried over core ``k``."""
        left, size, right = ket.shape
        opened = stack.reshape(-1, left) @ ket.reshape(left, -1)
        return self._bras[k].reshape(-1, right).T @ opened.reshape(-1, left * size, right)

    def _leftward(self, k: int, ket: Any) -> Any:
        """The contraction from the right, carried over core ``k``."""
        left, _, right = ket.shape
        opened = self._bras[k].reshape(-1, right) @ self._rights[k]
        return opened.reshape(left, -1) @ ket.reshape(left, -1).T

    def _closed(self, stack: Any, k: int, ket: Any) -> Any:
        return stack.reshape(stack.shape[0], -1) @ self._leftward(k, ket).reshape(-1)


def _on_every_mode(value: Any, name: str, cores: list[Any]) -> list[Core]:
    matrix = as_square(value, name)
    for k, core in enumerate(cores):
        if core.shape[1] != matrix.shape[0]:
            raise ValueError(
                f"{name} has shape {matrix.shape}, and mode {k} has size {core.shape[1]}: they "
                "must agree on every mode. For modes of unequal sizes, use expectation."
            )
    return [as_core(matrix)] * len(cores)


def _places(order: int) -> Any:
    """Where each entry of the table stands, among the diagonal and then the two triangles."""
    places = np.diag(np.arange(order))
    later, earlier = np.tril_indices(order, -1)
    places[earlier, later] = order + np.arange(len(later))
    places[later, earlier] = order + len(later) + np.arange(len(later))
    return places
