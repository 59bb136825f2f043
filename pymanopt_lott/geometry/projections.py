"""The tangent and horizontal projections, and what is built from them."""

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.geometry.frame import Frame
from pymanopt_lott.geometry.gauge import without_vertical_part
from pymanopt_lott.kernels.jit import entry_point, helper
from pymanopt_lott.kernels.matrices import add_product, adjoint, at, set_product, spare
from pymanopt_lott.tensor.algebra import inner_gradient
from pymanopt_lott.tensor.batched import Offsets, left_product, multiply_right
from pymanopt_lott.tensor.packed import PackedCores, pack


def tangent_projection(frame: Frame, vector: PackedCores) -> PackedCores:
    """The paper's ψ: ``ζ_k - X_k S_k G_k⁻¹``, and the last core unchanged."""
    return _without_normal_parts(frame, vector, passes_on=False)


def equivalent_tangent(frame: Frame, vector: PackedCores) -> PackedCores:
    """A tangent vector with the same effect on the tensor: what ψ drops goes to the next core."""
    return _without_normal_parts(frame, vector, passes_on=True)


def horizontal_projection(frame: Frame, tangent_vector: PackedCores) -> PackedCores:
    """The paper's φ: a tangent vector less its vertical part."""
    lowered = multiply_right(tangent_vector, frame.gram.matrix)
    return without_vertical_part(frame.cores, frame.gauge_system, tangent_vector, lowered)


def projection(frame: Frame, vector: PackedCores) -> PackedCores:
    """``φ(ψ(ζ))``."""
    return horizontal_projection(frame, tangent_projection(frame, vector))


def riemannian_gradient(frame: Frame, euclidean_gradient: PackedCores) -> PackedCores:
    """``ψ(e_k G_k⁻¹)``, which is horizontal if the cost depends on the tensor alone."""
    return tangent_projection(frame, frame.lift(euclidean_gradient))


def horizontal_lift(frame: Frame, tensor: Cores | Array) -> PackedCores:
    """The horizontal vector whose first-order change of the tensor is closest to ``tensor``.

    Among tangent vectors with ``L(X_k)ᴴ L(ξ_k) = 0``, the full metric is the Frobenius
    inner product of those changes. So the closest is a gradient under that metric,
    and φ moves it along the fibre without altering its change.
    """
    cores = frame.cores
    vector = frame.under_full_metric.lift(pack(inner_gradient(cores, tensor)))
    vector -= multiply_right(cores, left_product(cores, vector).clear_ends())
    return horizontal_projection(frame, vector)


def _without_normal_parts(frame: Frame, vector: PackedCores, passes_on: bool) -> PackedCores:
    result = vector.copy()
    gram = frame.gram
    packing = vector.packing
    point = frame.cores.flat, gram.values, gram.rows.flat
    _project(packing.places, *point, result.flat, passes_on, packing.scratch(result.flat.dtype))
    return result


@entry_point
def _project(
    places: Offsets,
    cores: Array,
    values: Array,
    rows: Array,
    vector: Array,
    passes_on: bool,
    scratch: Array,
) -> None:
    lefts, rights, bonds = places
    for k in range(len(lefts) - 1):
        core = at(cores, lefts, k)
        change = at(vector, lefts, k)
        basis = at(rows, bonds, k + 1)
        values = values[bonds[k, 1] :]
        coefficient = spare(scratch, 0, basis)
        set_product(coefficient, adjoint(core), change)
        _solve_lyapunov(coefficient, values, basis, scratch)
        add_product(change, -1.0, core, coefficient)
        if passes_on:
            add_product(at(vector, rights, k + 1), 1.0, coefficient, at(cores, rights, k + 1))


@helper
def _solve_lyapunov(matrix: Array, values: Array, rows: Array, scratch: Array) -> None:
    """Overwrite ``A`` with ``S G⁻¹``, where ``G⁻¹ S + S G⁻¹ = A + Aᴴ``.

    The equation is diagonal in the eigenbasis of ``G``, with factors between 0 and 1.
    """
    half = spare(scratch, 1, matrix)
    turned = spare(scratch, 2, matrix)
    set_product(half, rows, matrix)
    set_product(matrix, half, adjoint(rows))
    for i in range(len(rows)):
        for j in range(len(rows)):
            share = values[i] / (values[i] + values[j])
            turned[i, j] = share * (matrix[i, j] + matrix[j, i].conjugate())
    set_product(half, adjoint(rows), turned)
    set_product(matrix, half, rows)
