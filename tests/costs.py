"""A cost for each of `functions`, with NumPy constants, beside its dense formula."""

import math

import autograd.numpy as anp
import numpy as np

from pymanopt_lott import functions
from tests import brute_force as brute


def random_operator(rows, columns, rng, field=float):
    cores = brute.gaussian_cores(np.multiply(rows, columns), range(2, len(rows) + 1), rng, field)
    sizes = zip(cores, rows, columns, strict=True)
    return [core.reshape(len(core), m, n, -1) for core, m, n in sizes]


def dense_operator(operator):
    array = brute.dense(operator)
    array = array.transpose(*range(0, array.ndim, 2), *range(1, array.ndim, 2))
    return array.reshape(math.prod(core.shape[1] for core in operator), -1)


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
        "expectation": (
            lambda cores: real(turn * functions.expectation(square, cores)),
            lambda x: real(turn * anp.conj(x) @ (dense_operator(square) @ x)),
        ),
    }
