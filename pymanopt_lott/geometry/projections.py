"""The tangent and horizontal projections, and what is built from them."""

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.metric import Gram
from pymanopt_lott.tensor.algebra import inner_gradient
from pymanopt_lott.tensor.sweeps import adjoint, left_product, multiply_right


def normal_coefficient(core: Array, gram: Gram, vector: Array) -> Array:
    """``S G⁻¹``, where ``G⁻¹ S + S G⁻¹ = L(X)ᴴ L(ζ) + L(ζ)ᴴ L(X)``."""
    overlap = left_product(core, vector)
    return gram.solve_lyapunov(overlap + adjoint(overlap))


def tangent_projection(frame: Frame, vector: Cores) -> list[Array]:
    """The paper's ψ: ``ζ_k - X_k S_k G_k⁻¹``, and the last core unchanged."""
    return [
        *(
            block - multiply_right(core, normal_coefficient(core, gram, block))
            for core, gram, block in zip(frame.cores, frame.grams, vector, strict=False)
        ),
        vector[-1].copy(),
    ]


def horizontal_projection(frame: Frame, tangent_vector: Cores) -> list[Array]:
    """The paper's φ: a tangent vector less its vertical part."""
    vertical = frame.gauge_system.vertical_part(tangent_vector)
    return [block - part for block, part in zip(tangent_vector, vertical, strict=True)]


def projection(frame: Frame, vector: Cores) -> list[Array]:
    """``φ(ψ(ζ))``."""
    return horizontal_projection(frame, tangent_projection(frame, vector))


def riemannian_gradient(frame: Frame, euclidean_gradient: Cores) -> list[Array]:
    """``ψ(e_k G_k⁻¹)``, which is horizontal if the cost depends on the tensor alone."""
    return tangent_projection(frame, frame.lift(euclidean_gradient))


def horizontal_lift(frame: Frame, tensor: Cores | Array) -> list[Array]:
    """The horizontal vector whose first-order change of the tensor is closest to ``tensor``.

    Among tangent vectors with ``L(X_k)ᴴ L(ξ_k) = 0``, the full metric is the Frobenius
    inner product of those changes. So the closest is a gradient under that metric,
    and φ moves it along the fibre without altering its change.
    """
    cores = frame.cores
    vector = frame.under_full_metric.lift(inner_gradient(cores, tensor))
    for k, core in enumerate(cores[:-1]):
        vector[k] = vector[k] - multiply_right(core, left_product(core, vector[k]))
    return horizontal_projection(frame, vector)
