"""Small problems whose answers dense linear algebra knows."""

import autograd.numpy as anp
import numpy as np
import pymanopt

import pymanopt_lott as lott
from pymanopt_lott.functions import inner, norm_squared, to_dense

TARGET = lott.synthetic.gaussian_target((6, 7, 8, 9), (2, 6, 3), rng=1)
SMOOTH = 1 / (1 + sum(np.ix_(*[np.linspace(0, 3, 8)] * 4)))


def under_autograd(cost):
    def make_problem(manifold):
        return pymanopt.Problem(manifold, pymanopt.function.autograd(manifold)(lambda *x: cost(x)))

    return make_problem


def near_train(target, unit=1.0):
    """Its terms cancel at the minimum, so the cost ends in rounding noise."""
    square = target.norm() ** 2
    return under_autograd(
        lambda x: unit * (norm_squared(x) - 2 * anp.real(inner(x, target)) + square)
    )


def near_array(array, offset=0.0):
    return under_autograd(lambda x: ((to_dense(x) - array) ** 2).sum() + offset)
