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

from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.projections import projection, riemannian_gradient
from pymanopt_lott.tensor.batched import left_product, multiply_right
from pymanopt_lott.tensor.packed import PackedCores


def riemannian_hessian(
    frame: Frame, plain_gradient: PackedCores, plain_hessian: PackedCores, vector: PackedCores
) -> PackedCores:
    """``Hess f[ξ]``, from the plain gradient ``e`` and the plain Hessian's product ``h``."""
    gradient = riemannian_gradient(frame, plain_gradient)
    multiplier = left_product(frame.cores, plain_gradient - frame.lower(gradient))
    along_gradient, along_vector = map(frame.chains.derivative, (gradient, vector))
    overlap = left_product(vector, gradient)
    metric_gradient = frame.chains.pull_back((overlap + overlap.adjoint()) / 2)

    covector = plain_hessian + multiply_right(vector, along_gradient / 2 - multiplier)
    covector -= (multiply_right(gradient, along_vector) + metric_gradient) / 2
    return projection(frame, frame.lift(covector))
