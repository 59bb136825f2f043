"""The discontinuous Galerkin scheme in time on Gauss-Lobatto nodes, also known as Lobatto IIIC.

On a step from 0 to 1, its unknowns are the states at the nodes times the roots of the quadrature
weights. The symmetric part of its derivative is then semidefinite, as Galerkin sweeps need it.
"""

import math

import numpy as np
from scipy.special import eval_legendre, roots_jacobi

COUNT = 8
NODES = np.concatenate([[0], (1 + roots_jacobi(COUNT - 2, 1, 1)[0]) / 2, [1]])
_LEGENDRE = eval_legendre(COUNT - 1, 2 * NODES - 1)
ROOTS = 1 / (abs(_LEGENDRE) * math.sqrt(COUNT * (COUNT - 1)))

# The derivative at the nodes, with the jump at the start. The state before the step is its source.
_DISTANCES = NODES[:, None] - NODES + np.diag(np.full(COUNT, np.inf))
DERIVATIVE = np.outer(np.sign(_LEGENDRE), np.sign(_LEGENDRE)) / _DISTANCES
DERIVATIVE[0, 0] = DERIVATIVE[-1, -1] = COUNT * (COUNT - 1) / 2
SOURCE = np.eye(COUNT)[0] / ROOTS[0]

# For any z < 0, a step multiplies by a number that differs from exp(z) by less than this.
WORST_ON_DECAY = 0.004
