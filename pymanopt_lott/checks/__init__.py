"""Numerical checks of a Pymanopt problem, on this package's manifolds or on any other.

Each returns a `Verdict`, which is true if the check passed. By default it looks at a
random point, along a random direction, both drawn from ``rng``. If the data's scale is
far from 1, give the manifold its ``typical_norm``, or a small mistake may drown in rounding.
"""

from pymanopt_lott.checks.checks import (
    check_gradient,
    check_hessian,
    check_invariance,
    check_retraction,
)
from pymanopt_lott.checks.verdict import Verdict

__all__ = ["Verdict", "check_gradient", "check_hessian", "check_invariance", "check_retraction"]
