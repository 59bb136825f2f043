"""The Riemannian Hessian.

The metric depends on the point, so projecting the plain Hessian is right only at a
critical point. With ``u`` the Riemannian gradient, ``ξ`` a horizontal vector, and ``h``
the plain Hessian times ``ξ``:

    w_k = h_k - ξ_k S_k + (ξ_k G_k'[u] - u_k G_k'[ξ] - A_k) / 2
    Hess f[ξ] = φ(ψ(w_k G_k⁻¹))

``S_k`` is the multiplier of the orthogonality constraint, from ``u_k G_k = e_k - X_k S_k``.
``A`` is the plain gradient of ``g(ξ, u)`` with both vectors held fixed. The bracket joins
the derivative of ``G_k⁻¹`` in ``u`` with the metric's Christoffel symbols.
"""

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.projections import normal_coefficient, projection, tangent_projection
from pymanopt_lott.tensor.sweeps import adjoint, left_product, multiply_right


def riemannian_hessian(
    frame: Frame, euclidean_gradient: Cores, euclidean_hessian: Cores, vector: Cores
) -> list[Array]:
    """``Hess f[ξ]``, from the plain gradient ``e`` and the plain Hessian's product ``h``."""
    lifted = frame.lift(euclidean_gradient)
    gradient = tangent_projection(frame, lifted)
    along_gradient, along_vector = map(frame.chains.derivative, (gradient, vector))
    overlaps = map(left_product, vector[:-1], gradient[:-1])
    metric_gradient = frame.chains.pull_back([(each + adjoint(each)) / 2 for each in overlaps])

    covector = [h - a / 2 for h, a in zip(euclidean_hessian, metric_gradient, strict=True)]
    for k, gram in enumerate(frame.grams):
        multiplier = normal_coefficient(frame.cores[k], gram, lifted[k]) @ gram.matrix
        covector[k] += multiply_right(vector[k], along_gradient[k] / 2 - multiplier)
        covector[k] -= multiply_right(gradient[k], along_vector[k] / 2)
    return projection(frame, frame.lift(covector))
