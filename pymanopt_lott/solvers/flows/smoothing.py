"""A long first step from rough data, under a Hermitian operator such as that of heat.

A jump in the data sets off parts that decay at every rate up to the mesh's own. Steps that followed
them all would be the more, the finer the mesh. But a few equal implicit steps damp all that decays
with a known error, however long they are (Rannacher, 1984). They must only not damp what grows.
"""

import math
from itertools import pairwise

import numpy as np

from pymanopt_lott.solvers.flows import lobatto
from pymanopt_lott.solvers.flows.collocation import Collocation
from pymanopt_lott.solvers.flows.step import Snapshot, TimeStep


class Smoothing(Collocation):
    """Its first step has several parts. Over it, no eigenvector may grow by a large factor."""

    def step(self, state: Snapshot, start: float, stop: float, for_ranks: float) -> TimeStep:
        """As in `Stepper`."""
        if start > self._equation.start:
            return super().step(state, start, stop, for_ranks)
        count = math.ceil(math.log(for_ranks, lobatto.WORST_ON_DECAY)) + 1
        parts = [TimeStep(state, 0.0)]
        for times in pairwise(np.linspace(start, stop, count + 1).tolist()):
            parts.append(self.shifted_step(parts[-1].state, *times, for_ranks / count, 0.0)[0])
        states, by_time, by_ranks, caps = zip(*parts, strict=True)
        left_over = lobatto.WORST_ON_DECAY**count * math.exp(state.log_norm - states[-1].log_norm)
        return TimeStep(states[-1], sum(by_time) + left_over, sum(by_ranks), any(caps))
