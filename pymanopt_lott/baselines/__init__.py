"""Two other geometries for tensors of fixed TT-rank, as Pymanopt manifolds to compare against.

Hu, Chen, Sun and Zhang compare `LeftOrthogonalTTQuotient` with these. Both take any cores of full
rank as a point, whether left-orthogonal or not, and a `CompletionProblem` runs the same compiled
code on all three. Neither has an exact Hessian, so for ``TrustRegions``, give the problem
``hessian="gauss_newton"``.
"""

from pymanopt_lott.baselines.embedded import EmbeddedTT
from pymanopt_lott.baselines.general_linear import GeneralLinearTTQuotient

__all__ = ["EmbeddedTT", "GeneralLinearTTQuotient"]
