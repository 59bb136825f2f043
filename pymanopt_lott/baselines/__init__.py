"""The paper's two rival geometries, as Pymanopt manifolds.

Both take any cores of full rank as a point, and run `CompletionProblem` on the same
kernels as `LeftOrthogonalTTQuotient`. They are first order: for ``TrustRegions``, use
``hessian="gauss_newton"``.
"""

from pymanopt_lott.baselines.embedded import EmbeddedTT
from pymanopt_lott.baselines.general_linear import GeneralLinearTTQuotient

__all__ = ["EmbeddedTT", "GeneralLinearTTQuotient"]
