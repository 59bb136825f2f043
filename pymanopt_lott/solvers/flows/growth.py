"""The fastest growth under a constant Hermitian operator, and what it may hide.

Two solutions that are compared both lose a part that is far below their tolerances. If that part
would have outgrown the rest, they agree and are wrong.
"""

import contextlib
import math

from pymanopt_lott.base.ending import Stop
from pymanopt_lott.operators import algebra
from pymanopt_lott.solvers.eigenpairs.levels import Levels
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.flows.equation import Equation, Piece
from pymanopt_lott.solvers.flows.step import Snapshot
from pymanopt_lott.solvers.run import Run

_ROUGH_TOLERANCE = 0.01
_ROUGH_RANK = 16
_LARGEST_LOG = 20.0  # No pass could be finer by a larger factor.


def highest_eigenvalue(equation: Equation, run: Run) -> float:
    """A rough value, which errs on the low side."""
    search = Run(run.shape, _ROUGH_TOLERANCE, _ROUGH_RANK, run.watch.timer(), run.rng)
    levels = Levels(Pencil(algebra.scale(equation.examples[0], -1.0)), search)
    with contextlib.suppress(Stop):
        for level in levels.answers(None):
            value = -level.cost
    return value


def hidden_growth(equation: Equation, highest: float, first: Snapshot, last: Snapshot) -> float:
    """The factor by which a lost part of the first state may have outgrown the last.

    In a large tensor, what is lost has only a small share along the highest eigenvector. That is
    counted on, unless the state has decayed, and so leaves room for any part that decays slowly.
    """
    own = Piece.of(equation.examples[0], equation.span).mean(last.cores).real
    lead = highest * equation.span - own
    log_share = -sum(math.log(core.shape[1]) for core in last.cores) / 2
    decay = first.log_norm - last.log_norm
    return math.exp(min(max(lead + log_share, min(lead, decay)), _LARGEST_LOG))
