"""Sums, products and roundings of checked operators. A mode stays sparse if it is so in all."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import abbreviate, field_of, in_one_field
from pymanopt_lott.operators.cores import (
    Core,
    OperatorCores,
    Pattern,
    as_core,
    dense,
    identity_core,
    regroup,
)
from pymanopt_lott.tensor import algebra as of_trains
from pymanopt_lott.tensor.ranks import Ranks, Shape
from pymanopt_lott.tensor.rounding import decompose, round_cores
from pymanopt_lott.tensor.scaling import balance, times_power_of_two
from pymanopt_lott.tensor.sweeps import sketched_factor

_PER_SPARSE_ENTRY = 5  # It is stored with its four indices.
_SKETCH = 64  # So many rows give the order of magnitude of a norm.
_ROUND_FIRST = "Round the operands to lower ranks first."


def kronecker_sum(matrices: OperatorCores) -> list[Core]:
    """``Σ_k I ⊗ … ⊗ A_k ⊗ … ⊗ I``, whose inner cores are ``[[I, A_k], [0, I]]``."""
    cores = []
    for k, matrix in enumerate(map(as_core, matrices)):
        identity = identity_core(matrix.shape[1])
        left = 2 if k else 1
        right = 2 if k < len(matrices) - 1 else 1
        blocks = [(matrix, 0, right - 1)]
        blocks += [(identity, 0, 0)] * (right - 1) + [(identity, 1, right - 1)] * (left - 1)
        cores.append(_from_blocks(left, right, blocks))
    return in_one_field(cores)


def scale(cores: OperatorCores, factor: complex) -> list[Core]:
    """The operator times a number."""
    return in_one_field(of_trains.scale(cores, factor))


def adjoint(cores: OperatorCores) -> list[Core]:
    """The conjugate transpose."""
    return [regroup(core.conj(), core.shape, [0], [2], [1], [3]).copy() for core in cores]


def in_basis(core: Core, basis: Array) -> Array:
    """The dense core of ``Vᴴ A V``, for the columns ``V`` of a basis of one mode."""
    left, size, _, right = core.shape
    matrices = regroup(core, core.shape, [0, 3, 1], [2])
    if not sparse.issparse(matrices):
        whole = basis.conj().T @ (matrices @ basis).reshape(left, right, size, -1)
        return np.ascontiguousarray(whole.transpose(0, 2, 3, 1))
    matrices = matrices.tocsr()
    turned = [
        basis.conj().T @ (matrices[k : k + size] @ basis)
        for k in range(0, left * right * size, size)
    ]
    return np.ascontiguousarray(
        np.reshape(turned, (left, right, *turned[0].shape)).transpose(0, 2, 3, 1)
    )


def add(first: OperatorCores, second: OperatorCores) -> list[Core]:
    """The sum, whose cores are block diagonal."""
    _require_sizes(first, second, np.s_[1:3], np.s_[1:3], "added")
    _require_room(first, second, _size_of_sum, "The sum")
    total = []
    for k, (a, b) in enumerate(zip(first, second, strict=True)):
        row = a.shape[0] if k else 0
        column = a.shape[3] if k < len(first) - 1 else 0
        blocks = [(a, 0, 0), (b, row, column)]
        total.append(_from_blocks(row + b.shape[0], column + b.shape[3], blocks))
    return in_one_field(total)


def multiply(first: OperatorCores, second: OperatorCores) -> list[Core]:
    """The matrix product, whose ranks are the products of the ranks."""
    _require_sizes(first, second, np.s_[2:3], np.s_[1:2], "multiplied")
    _require_room(first, second, _size_of_product, "The product")
    return in_one_field(list(map(_product, first, second)))


def apply(operator: OperatorCores, cores: Cores) -> list[Array]:
    """``A x``, for an operator whose columns match the train's shape."""
    return [core[:, :, 0] for core in multiply(operator, [core[:, :, None] for core in cores])]


def rounded(cores: OperatorCores, ranks: Ranks | None, tolerance: float | None) -> list[Core]:
    """The TT-SVD in the Frobenius norm, in units in which the identity has norm 1 at any order."""
    patterns = list(map(Pattern.of, cores))
    train = [x.values(core) / math.sqrt(x.rows) for x, core in zip(patterns, cores, strict=True)]
    train = round_cores(train, ranks, tolerance)
    return [x.core(values * math.sqrt(x.rows)) for x, values in zip(patterns, train, strict=True)]


def in_own_units(cores: OperatorCores) -> tuple[list[Core], float, int]:
    """A square operator over a power of 2, its typical size, and the exponent.

    The typical size is the root mean square of the singular values, and is then near 1. At high
    ranks it is only estimated.
    """
    patterns = list(map(Pattern.of, cores))
    train, size, exponent = _balanced(list(map(Pattern.values, patterns, cores)), patterns)
    size, own = math.frexp(size)
    train[-1] = times_power_of_two(train[-1], -own)
    return list(map(Pattern.core, patterns, train)), size, exponent + own if size else 0


def asymmetry(cores: OperatorCores) -> float:
    """``‖A - Aᴴ‖ / ‖A‖`` in the Frobenius norm. At high ranks it is only estimated."""
    adjoints = adjoint(cores)
    patterns = list(map(Pattern.of, cores, adjoints))
    train, other = (list(map(Pattern.values, patterns, each)) for each in (cores, adjoints))
    _, size, exponent = _balanced(train, patterns)
    _, gap, gap_exponent = _balanced(of_trains.add(train, of_trains.scale(other, -1.0)), patterns)
    return float(times_power_of_two(np.array(gap / size), gap_exponent - exponent)) if size else 0.0


def to_dense(cores: OperatorCores) -> Array:
    """The full matrix."""
    sizes = [math.prod(core.shape[1:3]) for core in cores]
    floats = 2 * math.prod(sizes) * cores[0].dtype.itemsize // 8
    require_memory(floats, "The full matrix", "Apply the operator to trains with @.")
    flat = of_trains.to_dense([Pattern(*core.shape[1:3]).values(core) for core in cores])
    axes = [size for core in cores for size in core.shape[1:3]]
    return np.asarray(regroup(flat, axes, range(0, len(axes), 2), range(1, len(axes), 2)))


def from_dense(
    matrix: Array, shape: Shape, ranks: Ranks | None, tolerance: float | None
) -> list[Core]:
    """The TT-SVD of a square matrix."""
    pairs = [(mode, len(shape) + mode) for mode in range(len(shape))]
    cores = decompose(regroup(matrix, shape * 2, *pairs), ranks, tolerance)
    return [Pattern(size, size).core(core) for size, core in zip(shape, cores, strict=True)]


def _balanced(train: Cores, patterns: list[Pattern]) -> tuple[list[Array], float, int]:
    """`balance` in units in which the identity has norm 1; with that norm, and its exponent."""
    roots = (math.sqrt(pattern.rows) for pattern in patterns)
    cores, factors, exponent = balance(train, lambda x: sketched_factor(x, _SKETCH) / next(roots))
    return cores, float(abs(factors[-1].item())), exponent


def _from_blocks(left: int, right: int, blocks: list[tuple[Core, int, int]]) -> Core:
    """A core of these ranks that holds each block from a left and a right bond index onward."""
    parts = [block for block, _, _ in blocks]
    shape = left, *parts[0].shape[1:3], right
    if all(map(sparse.issparse, parts)):
        moved = [np.add(block.coords, [[row], [0], [0], [column]]) for block, row, column in blocks]
        values = np.concatenate([block.data for block in parts])
        return sparse.coo_array((values, tuple(np.hstack(moved))), shape)
    core = np.zeros(shape, field_of(parts))
    for block, row, column in blocks:
        core[row : row + block.shape[0], :, :, column : column + block.shape[3]] = dense(block)
    return core


def _product(a: Core, b: Core) -> Core:
    left, rows, _, right = a.shape
    other_left, _, columns, other_right = b.shape
    product = regroup(a, a.shape, [0, 1, 3], [2]) @ regroup(b, b.shape, [1], [0, 2, 3])
    sizes = left, rows, right, other_left, columns, other_right
    return regroup(product, sizes, [0, 3], [1], [4], [2, 5])


def _size_of_sum(a: Core, b: Core) -> int:
    if sparse.issparse(a) and sparse.issparse(b):
        return int(_PER_SPARSE_ENTRY * (a.nnz + b.nnz))
    return int((a.shape[0] + b.shape[0]) * a.shape[1] * a.shape[2] * (a.shape[3] + b.shape[3]))


def _size_of_product(a: Core, b: Core) -> int:
    if sparse.issparse(a) and sparse.issparse(b):  # This is at most the number of products.
        return _PER_SPARSE_ENTRY * int(
            np.bincount(a.coords[2], minlength=a.shape[2])[b.coords[1]].sum()
        )
    return int(math.prod(a.shape) * math.prod(b.shape) // a.shape[2] ** 2)


def _require_room(
    first: OperatorCores, second: OperatorCores, size_of: Callable[[Core, Core], int], what: str
) -> None:
    parts = 2 if field_of([*first, *second]) is complex else 1
    require_memory(parts * sum(map(size_of, first, second)), what, _ROUND_FIRST)


def _require_sizes(
    first: OperatorCores, second: OperatorCores, own: slice, theirs: slice, verb: str
) -> None:
    if [core.shape[own] for core in first] != [core.shape[theirs] for core in second]:
        sizes = (abbreviate(tuple(core.shape[1:3] for core in each)) for each in (first, second))
        raise ValueError(
            "Operators whose modes have sizes {} and {} cannot be {}.".format(*sizes, verb)
        )
