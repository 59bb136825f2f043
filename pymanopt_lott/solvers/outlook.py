"""How far a cost still lies above its minimum, and which ranks to try next.

The excess has two parts: what more steps would gain, and what higher ranks would. The first is
extrapolated from the latest steps. The second is taken to be proportional to the squared gradient
outside the tangent space, with the factor that earlier growth of the ranks has shown. For a ground
state, that is DMRG's extrapolation in the two-site variance (Hubig, Haegeman and Schollwöck, 2018).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.solvers.aligned import Aligned
from pymanopt_lott.solvers.descent import rest_of_series
from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.sweeps import array_norm

_ZERO = 1e-13  # A cost below this share of the stiffness is zero, up to its rounding.
_LARGEST_ZERO = 1e-6  # Under a loose tolerance, a larger one could be that of noise in the data.
_UNDERFLOW = 1e-280
_SETTLED = 0.1  # With more than this share of the stiffness to gain, the tensor is still far off.

_NEGLIGIBLE = 0.01  # The share of the excess that dropping a weak direction on each bond may add.
_WEAKEST = 3e-8  # The geometry does not resolve singular values below this share of the norm.
_STRONG = 0.01  # Those above this share are never dropped between two descents.

_FOR_RANKS = 0.4  # Growth aims to leave this share of the allowed excess,
_STRIDE = 30.0  # and at most to divide the promise by this.
_DECAY = 9  # The promise falls about like this power of the rank, so one growth adds up to half.


def allowed_excess(cost: float, stiffness: float, least: float, tolerance: float) -> float:
    """How far above its minimum a cost may lie.

    A minimum of zero has no relative error. Then the tensor itself must meet the tolerance, also
    along the direction of the ``least`` stiffness that is known.
    """
    by_the_tensor = min(tolerance**2, _LARGEST_ZERO) * min(stiffness, least)
    zero = max(by_the_tensor, _ZERO * stiffness, _UNDERFLOW)
    if abs(cost) <= zero / 2:
        return zero
    return min(tolerance * abs(cost), _SETTLED * stiffness or math.inf)


class Outlook(NamedTuple):
    """What is known after a descent.

    Attributes:
        outside: On each bond, the gradient outside the tangent space, times the tensor's norm.
        stiffness: The median of those of the descents so far.
        allowed: How far above its minimum the cost may lie.
        by_steps: What more steps at these ranks promise to gain.
        by_ranks: What higher ranks promise. It is infinite until they have been tried once.
        unseen: What they may gain by terms that no bond's gradient shows.
    """

    train: Aligned
    cost: float
    outside: Array
    stiffness: float
    allowed: float
    by_steps: float
    by_ranks: float
    unseen: float

    @property
    def excess(self) -> float:
        """The estimate of how far the cost lies above its minimum."""
        return self.by_steps + max(self.by_ranks, self.unseen)

    @property
    def needs_ranks(self) -> bool:
        """Whether higher ranks promise more than their share of the allowed excess."""
        return max(self.by_ranks, self.unseen) > _FOR_RANKS * self.allowed

    def kept_ranks(self) -> Ranks:
        """The ranks without the directions that carry nothing."""
        share = _WEAKEST
        outside = array_norm(self.outside)
        if outside and 0 < self.by_ranks < math.inf:
            # A gradient and what it promises give the stiffness along weak directions.
            stiffness = max(outside / (4 * self.by_ranks) * outside, self.stiffness)
            spare = _NEGLIGIBLE * max(self.allowed, min(self.by_steps, self.by_ranks))
            share = min(max(math.sqrt(spare / len(self.outside) / stiffness), _WEAKEST), _STRONG)
        return self.train.ranks_above(share * array_norm(self.train.cores[-1]))

    def growth(self, ranks: Ranks) -> IntArray:
        """For each inner bond, by how much its share of the promise asks it to grow."""
        aim = _FOR_RANKS * self.allowed
        stride = self.by_ranks / aim if self.by_ranks < _STRIDE * aim else _STRIDE
        shares = len(self.outside) * (self.outside / (array_norm(self.outside) or 1.0)) ** 2
        factors = np.clip(shares * stride, 1, 2 * _STRIDE) ** (1 / _DECAY)
        return np.ceil(ranks[1:-1] * (factors - 1)).astype(int)


class Milestone(NamedTuple):
    """The cost, and the whole gradient outside the tangent space, before the ranks grew."""

    cost: float
    outside: float


def promise_of_ranks(earlier: Sequence[Milestone], now: Milestone, first_cost: float) -> float:
    """What is left to gain when the gradient ``outside`` is gone, by linear extrapolation.

    Two close milestones give a poor slope, so it starts from the last with twice the gradient. The
    latest gain counts too, but is not extrapolated beyond its own size.
    """

    def since(then: Milestone, slowest: float) -> float:
        ratio = (now.outside / max(then.outside, now.outside)) ** 2 if now.outside else 0.0
        gain = (then.cost if then.cost > now.cost else first_cost) - now.cost
        return rest_of_series(gain, min(ratio, slowest))

    clear = [then for then in earlier if then.outside > 2 * now.outside]
    return max(since((clear or earlier)[-1], 1.0), since(earlier[-1], 0.5))
