"""Numerical checks of a Pymanopt problem, on this package's manifolds or on any other.

Each check returns a `Verdict`, which is true if it passed and prints as a sentence. Unless you give
a ``point`` and a ``tangent_vector`` at it, they are drawn at random from ``rng``, a seed or a NumPy
generator. If the data's magnitude is far from 1, give the manifold its ``typical_norm``. Otherwise
rounding error may hide a small mistake.

Use these in place of ``pymanopt.tools.diagnostics``, whose checks crash under NumPy 2.4.
"""

from pymanopt_lott.checks.checks import (
    check_gradient,
    check_hessian,
    check_invariance,
    check_retraction,
)
from pymanopt_lott.checks.verdict import Verdict

__all__ = ["Verdict", "check_gradient", "check_hessian", "check_invariance", "check_retraction"]
