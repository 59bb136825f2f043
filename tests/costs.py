"""A cost for each of `functions`, with NumPy constants, beside its dense formula."""

import math

import autograd.numpy as anp
import numpy as np
from scipy import sparse

from pymanopt_lott import functions
from tests import brute_force as brute

COSTS = [*functions.__all__, "apply_operator, sparse"]


def random_operator(rows, columns, rng, field=float):
    cores = brute.gaussian_cores(np.multiply(rows, columns), range(2, len(rows) + 1), rng, field)
    sizes = zip(cores, rows, columns, strict=True)
    return [core.reshape(len(core), m, n, -1) for core, m, n in sizes]


def dense_operator(operator):
    array = brute.dense(operator)
    array = array.transpose(*range(0, array.ndim, 2), *range(1, array.ndim, 2))
    return array.reshape(math.prod(core.shape[1] for core in operator), -1)


def on_mode(matrix, mode, order):
    size = len(matrix)
    return np.kron(np.kron(np.eye(size**mode), matrix), np.eye(size ** (order - mode - 1)))


def real(value):
    return value.real if hasattr(value, "real") else anp.real(value)


def costs(shape, rng, field=float):
    """By name: a function of the cores, and the same function of the flattened tensor."""
    other = brute.gaussian_cores(shape, [2] * (len(shape) - 1), rng, field)
    flat = brute.dense(other).ravel()
    indices = np.tile(rng.integers(shape, size=(7, len(shape))), (2, 1))
    positions = np.ravel_multi_index(indices.T, shape)
    square, tall = (random_operator(rows, shape, rng, field) for rows in (shape, np.add(shape, 1)))
    turn = 1 if field is float else 0.6 + 0.8j  # So that a missing conjugate changes a real part.
    # All modes need one size for correlations, so a rectangular operator takes them to size 2.
    to_spins = random_operator([2] * len(shape), shape, rng, field)
    first, second = brute.gaussian((2, 2, 2), rng, field)
    mixing = brute.gaussian((len(shape),) * 2, rng, field)
    pairs = sum(
        weight * on_mode(first, i, len(shape)) @ on_mode(second, j, len(shape))
        for (i, j), weight in np.ndenumerate(mixing)
    )

    unit = np.eye(len(shape))[:, :, None]

    def correlated(cores):
        table = functions.correlations(functions.apply_operator(to_spins, cores), first, second)
        return real(functions.inner([mixing.conj()[None], unit], [table[None], unit]))

    def correlated_densely(x):
        spins = dense_operator(to_spins) @ x
        return real(anp.conj(spins) @ (pairs @ spins)) / (anp.abs(spins) ** 2).sum()

    # Every other core is sparse.
    holed = [core * (rng.random(core.shape) < 0.5) for core in tall]
    mixed = [core if k % 2 else sparse.coo_array(core) for k, core in enumerate(holed)]
    return {
        "entries": (
            lambda cores: real((functions.entries(cores, indices) ** 4).sum()),
            lambda x: real((x[positions] ** 4).sum()),
        ),
        "inner": (
            lambda cores: real(
                turn * functions.inner(cores, other) ** 2 * functions.inner(other, cores)
            ),
            lambda x: real(turn * (anp.conj(x) @ flat) ** 2 * (flat.conj() @ x)),
        ),
        "norm_squared": (
            lambda cores: functions.norm_squared(cores) ** 2,
            lambda x: (anp.abs(x) ** 2).sum() ** 2,
        ),
        "to_dense": (
            lambda cores: real((functions.to_dense(cores)[-1] ** 4).sum()),
            lambda x: real((x.reshape(shape)[-1] ** 4).sum()),
        ),
        "apply_operator": (
            lambda cores: functions.norm_squared(functions.apply_operator(tall, cores)),
            lambda x: (anp.abs(dense_operator(tall) @ x) ** 2).sum(),
        ),
        "apply_operator, sparse": (
            lambda cores: functions.norm_squared(functions.apply_operator(mixed, cores)),
            lambda x: (anp.abs(dense_operator(holed) @ x) ** 2).sum(),
        ),
        "correlations": (correlated, correlated_densely),
        "expectation": (
            lambda cores: real(turn * functions.expectation(square, cores)),
            lambda x: real(turn * anp.conj(x) @ (dense_operator(square) @ x)),
        ),
    }
