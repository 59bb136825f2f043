"""Robust measures of the size of residuals, overall and in each slice."""

import math

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.tensor.ranks import Shape
from pymanopt_lott.tensor.sweeps import array_norm

_TRIMMING = 5.0  # Beyond this multiple of the others' size, a residual does not add to that size.
_ROUNDS = 3
# Sizes are raised to this share of the trimmed RMS, so that their logarithms are finite.
_TINY = 1e-12


def root_mean_square(values: Array) -> float:
    """The root of the mean of the squares, also where those would overflow."""
    return array_norm(values / math.sqrt(values.size))


def bulk_size(sizes: Array) -> float:
    """A trimmed root mean square (RMS) of absolute residuals, which ignores outliers.

    Starting from the smallest three quarters, it takes in larger residuals until the next one
    exceeds `_TRIMMING` times the RMS so far.
    """
    ordered = np.sort(sizes)
    first = min(max(3 * len(sizes) // 4, int(np.sum(sizes == 0))), len(sizes) - 1)
    unit = ordered[first] or 1.0
    ordered = np.minimum(ordered, 1e100 * float(unit)) / unit
    roots = np.sqrt(np.cumsum(ordered**2) / np.arange(1, len(ordered) + 1))
    is_last = np.append(ordered[1:] > _TRIMMING * roots[:-1], True)
    return float(unit * roots[first + is_last[first:].argmax()])


def slice_factors(indices: IntArray, sizes: Array, shape: Shape) -> list[Array]:
    """A factor for each slice of each mode, whose product follows the residuals' sizes.

    The logarithms of a mode's factors are shrunk to zero as far as chance explains them.
    """
    floor = _TINY * (bulk_size(sizes) or 1.0)
    logarithms = np.log(np.maximum(sizes, floor))
    effects = [np.zeros(size) for size in shape]
    columns = [column.astype(np.intp) for column in indices.T]
    counts = [np.bincount(column, minlength=n) for column, n in zip(columns, shape, strict=True)]
    # Long modes have few residuals per slice. They go last, once the effects of the other modes
    # have been removed.
    modes = sorted(range(len(shape)), key=shape.__getitem__)
    for round_ in range(_ROUNDS):
        for mode in modes:
            column = columns[mode]
            seen = counts[mode] > 0
            # The first round averages logarithms, which copes with slices in very different units.
            # Later rounds take trimmed means, which follow the large residuals better.
            terms = (
                np.exp(np.minimum(logarithms - logarithms.mean(), 300)) if round_ else logarithms
            )
            if round_:
                terms = np.minimum(terms / bulk_size(terms[:: 1 + len(terms) // 5000]), _TRIMMING)
            means = np.bincount(column, terms, len(seen)) / counts[mode].clip(1)
            variance = float(np.var(terms - means[column])) * len(terms)
            variance /= max(len(terms) - seen.sum(), 1) * (terms.mean() ** 2 if round_ else 1)
            own = effects[mode] + (np.log(means + 1e-300) if round_ else means)
            shrunk = _shrunk(own, variance, counts[mode])
            logarithms -= (shrunk - effects[mode])[column]
            effects[mode] = shrunk
    return [np.exp(effect) for effect in effects]


def product_at(factors: list[Array], indices: IntArray) -> Array:
    """The product of each entry's factors."""
    return np.asarray(math.prod(f[column] for f, column in zip(factors, indices.T, strict=True)))


def _shrunk(means: Array, variance: float, counts: IntArray) -> Array:
    """Each slice's deviation from the overall mean, shrunk toward 0 by empirical Bayes.

    Each of the ``means`` averages ``counts`` terms that have this ``variance``.
    """
    deviations = means - np.average(means, weights=counts)
    chance = variance / counts.clip(1) + 1e-12
    between = max(float(np.average(deviations**2 - chance, weights=counts)), 0.0)
    return np.where(counts > 0, deviations * between / (between + chance), 0.0)
