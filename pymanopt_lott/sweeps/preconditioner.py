"""A preconditioner for a block: block Jacobi, in bases that suit it.

The block is ``Σ L_p ⊗ A_pq ⊗ R_q``. Averaging over two of the three factors leaves a matrix for the
third. Both bonds turn to the eigenvectors of those matrices, and what then couples different bond
indices is dropped. The mode itself is solved for exactly. So the preconditioner is exact for a
Kronecker sum, such as convection and diffusion, and close for an operator that one dominates.
"""

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.sweeps.bands import Solver, eigenbasis
from pymanopt_lott.sweeps.blocks import Block


def preconditioner(block: Block, is_hermitian: bool, shift: float = 0.0) -> Solver:
    """An approximate inverse of the block minus a shift, which takes and returns flat cores."""
    assert block.factor
    system = block.factor.system
    left_means, right_means = (
        x.trace(axis1=0, axis2=2) / len(x) for x in (block.left, block.right)
    )
    left, left_inverse, left_diagonals = _diagonalized(
        block.left, system.means @ right_means, is_hermitian
    )
    right, right_inverse, right_diagonals = _diagonalized(
        block.right, left_means @ system.means, is_hermitian
    )
    solve = system.solver(left_diagonals, right_diagonals, shift, is_hermitian)

    def precondition(flat: Array) -> Array:
        turned = (left_inverse @ flat.reshape(len(left), -1)).reshape(len(left), -1, len(right))
        fibres = turned.swapaxes(0, 1).reshape(-1, len(right)) @ right_inverse.T
        solved = solve(fibres.reshape(-1, len(left) * len(right)))
        turned = (solved.reshape(-1, len(right)) @ right.T).reshape(-1, len(left), len(right))
        result: Array = (left @ turned.swapaxes(0, 1).reshape(len(left), -1)).ravel()
        return result if np.iscomplexobj(flat) else result.real.copy()

    return precondition


def _diagonalized(
    environment: Array, weights: Array, is_hermitian: bool
) -> tuple[Array, Array, Array]:
    """The eigenvectors of a weighted sum of its matrices, their inverse, and the diagonals."""
    basis, inverse = eigenbasis(weights @ environment, is_hermitian)
    turned = (inverse @ environment.reshape(len(basis), -1)).reshape(environment.shape)
    return basis, inverse, (turned @ basis.T[:, :, None])[:, :, 0]
