"""Reproducible test problems: random tensor trains of known rank, and samples of their entries.

``shape`` is the size of each of the ``d`` modes. Unless a function says otherwise, ``rank`` is one
int for every bond, the ``d - 1`` inner ranks, or all ``d + 1``. Every random function takes
``rng``, a seed or a NumPy generator. Pass one generator to successive calls, because the same seed
gives the same random numbers again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, IntArray, Seed
from pymanopt_lott.base.validation import as_integer, as_non_negative, as_option
from pymanopt_lott.tensor import ranks
from pymanopt_lott.tensor.random import orthonormal_cores
from pymanopt_lott.tensor.sweeps import array_norm, positive_qr
from pymanopt_lott.tensor.train import TensorTrain

__all__ = [
    "SampleSet",
    "coherent_target",
    "condition_number",
    "conditioned_target",
    "gaussian_target",
    "generic_target",
    "positive_target",
    "random_indices",
    "sample",
]


class SampleSet(NamedTuple):
    """The ``indices`` and ``values`` of some entries, and the ``shape`` of their tensor.

    These are the arguments of `Samples`, so you can write ``Samples(*sample_set)``.
    """

    indices: IntArray
    values: Array
    shape: ranks.Shape


def generic_target(shape: Sequence[int], rank: ranks.RankLike, *, rng: Seed = None) -> TensorTrain:
    """Draw a train whose cores are uniform on [0, 1), and orthonormalise all but the last.

    They are orthonormalised as in `gaussian_target`. Hu, Chen, Sun and Zhang draw their targets and
    starting points in this way.
    """
    return TensorTrain(orthonormal_cores(*_sizes(shape, rank), np.random.default_rng(rng).random))


def gaussian_target(shape: Sequence[int], rank: ranks.RankLike, *, rng: Seed = None) -> TensorTrain:
    """Draw a train whose cores are standard normal, and orthonormalise all but the last.

    Each of those is reshaped to ``(left rank * mode size, right rank)``, and replaced by the Q of
    its QR factorisation.
    """
    draw = np.random.default_rng(rng).standard_normal
    return TensorTrain(orthonormal_cores(*_sizes(shape, rank), draw))


def positive_target(shape: Sequence[int], rank: ranks.RankLike, *, rng: Seed = None) -> TensorTrain:
    """Draw a train whose cores are uniform on [0, 1), so that no entry is negative.

    The cores are not orthonormalised.
    """
    draw = np.random.default_rng(rng).random
    return TensorTrain(map(draw, ranks.core_shapes(*_sizes(shape, rank))))


def conditioned_target(
    shape: Sequence[int],
    rank: ranks.RankLike,
    condition: float,
    *,
    cores: str = "uniform",
    spacing: str = "linear",
    rng: Seed = None,
) -> TensorTrain:
    """Draw a train whose singular values at the last bond fall from 1 to ``1 / condition``.

    Args:
        shape: The size of each mode.
        rank: The TT-rank.
        condition: The ratio of the largest of those singular values to the smallest.
            `condition_number` measures that ratio over all the bonds.
        cores: ``"uniform"`` starts from `generic_target`, and ``"gaussian"`` from
            `gaussian_target`.
        spacing: ``"linear"`` for equal differences between the singular values, or ``"geometric"``
            for equal ratios.
        rng: The seed or generator.
    """
    makers = {"uniform": generic_target, "gaussian": gaussian_target}
    *leading, last = makers[as_option(cores, "cores", makers)](shape, rank, rng=rng)
    left, _, right = np.linalg.svd(last[:, :, 0], full_matrices=False)
    last = (left * _spectrum(len(last), condition, spacing)) @ right
    return TensorTrain([*leading, last[:, :, None]])


def coherent_target(
    shape: Sequence[int], rank: int, condition: float = 100.0, *, rng: Seed = None
) -> TensorTrain:
    """Draw a weighted sum of outer products, which has the same singular values at every bond.

    The tensor is ``Σ_j σ_j u_j ⊗ v_j ⊗ ⋯``, with ``rank`` terms. The vectors of each mode are
    random and orthonormal, so ``rank`` is one int, no larger than the smallest mode. The weights
    ``σ_j``, which are the singular values, fall linearly from 1 to ``1 / condition``.
    """
    shape = ranks.as_shape(shape)
    generator = np.random.default_rng(rng)
    rank = as_integer(rank, "rank", 1, min(shape))
    first, *inner, last = (positive_qr(generator.standard_normal((n, rank)))[0] for n in shape)
    diagonal = (np.eye(rank)[:, None, :] * factor for factor in inner)
    weighted = last * _spectrum(rank, condition, "linear")
    return TensorTrain([first[None], *diagonal, weighted.T[:, :, None]])


def condition_number(tensor: TensorTrain) -> float:
    """Return the largest singular value at any bond, divided by the smallest at any bond.

    See `TensorTrain.singular_values`. The result is infinite if the smallest is zero.
    """
    values = np.concatenate(tensor.singular_values())
    return float(values.max() / values.min()) if values.min() > 0 else math.inf


def random_indices(shape: Sequence[int], count: int, *, rng: Seed = None) -> IntArray:
    """Draw ``count`` different positions uniformly, as an array of shape ``(count, d)``."""
    shape = ranks.as_shape(shape)
    generator = np.random.default_rng(rng)
    total = math.prod(shape)
    count = as_integer(count, "count", 1, total)
    require_memory(count * len(shape), "The indices", "Ask for fewer.")
    if total < 2**63:
        flat = generator.choice(total, count, replace=False)
        indices = np.empty((count, len(shape)), dtype=np.int64)
        for mode in reversed(range(len(shape))):
            np.divmod(flat, shape[mode], out=(flat, indices[:, mode]))
        return indices
    while True:  # Among so many entries, a repeat is very rare.
        indices = generator.integers(shape, size=(count, len(shape)))
        if len(np.unique(indices, axis=0)) == count:
            return indices


def sample(
    target: TensorTrain,
    count: int | None = None,
    *,
    oversampling: float | None = None,
    noise: float = 0.0,
    rng: Seed = None,
) -> SampleSet:
    """Draw entries of a tensor train, uniformly and without replacement.

    Args:
        target: The train to sample.
        count: The number of samples. Give either this or ``oversampling``.
        oversampling: The number of samples for each degree of freedom, that is, as a multiple of
            the dimension of the manifold at the target's ranks.
        noise: The standard deviation of the Gaussian noise to add, relative to the root mean square
            of the sampled values.
        rng: The seed or generator.
    """
    if (count is None) == (oversampling is None):
        raise ValueError("Give either count or oversampling.")
    if as_non_negative(noise, "noise") == math.inf:
        raise ValueError(f"noise = {noise} is invalid: it must be finite.")
    if count is None:
        count = _oversampled_count(target, as_non_negative(oversampling, "oversampling"))
    generator = np.random.default_rng(rng)
    indices = random_indices(target.shape, count, rng=generator)
    values = target.at(indices)
    if noise:
        values += noise * array_norm(values) / math.sqrt(count) * generator.standard_normal(count)
    return SampleSet(indices, values, target.shape)


def _oversampled_count(target: TensorTrain, oversampling: float) -> int:
    dimension = ranks.dimension(target.shape, ranks.feasible_ranks(target.rank, target.shape))
    count = oversampling * dimension
    total = math.prod(target.shape)
    if count == math.inf or not 1 <= round(count) <= total:
        raise ValueError(
            f"oversampling = {oversampling:g} asks for {count:.0f} samples: "
            f"the target allows from 1 to {total}."
        )
    return round(count)


def _sizes(shape: Sequence[int], rank: ranks.RankLike) -> tuple[ranks.Shape, ranks.Ranks]:
    checked_shape = ranks.as_shape(shape)
    checked_ranks = ranks.as_ranks(rank, checked_shape)
    parameters = ranks.parameter_count(checked_shape, checked_ranks)
    require_memory(parameters, "The target", "Lower the rank.")
    return checked_shape, checked_ranks


def _spectrum(rank: int, condition: float, spacing: str) -> Array:
    if not 1 <= as_non_negative(condition, "condition") < math.inf:
        raise ValueError(f"condition = {condition} is invalid: it must be finite and at least 1.")
    if as_option(spacing, "spacing", ("linear", "geometric")) == "linear":
        return np.linspace(1.0, 1.0 / condition, rank)
    return np.geomspace(1.0, 1.0 / condition, rank)
