"""The state of a differential equation, and what any method of stepping must provide."""

import math
from typing import NamedTuple, Protocol

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.tensor.algebra import add, scale
from pymanopt_lott.tensor.scaling import with_exponent
from pymanopt_lott.tensor.sweeps import array_norm, left_orthogonal_form, norm

ROUNDING = 2e-14  # A relative error of this size in a state is put down to rounding.
_LOG_2 = math.log(2)
_LARGEST_LOG = 690.0  # The entries of each core can take a factor of about exp(±700).
_FAR_APART = 10.0  # The logarithm of a ratio of norms at which two states share nothing.


class Snapshot(NamedTuple):
    """A train of norm 1, and the logarithm of the norm that it stands for, which may be huge."""

    cores: Cores
    log_norm: float

    @classmethod
    def of(cls, cores: Cores, log_factor: float = 0.0) -> "Snapshot":
        """From a train that is not zero, times the exponential of a number."""
        orthogonal, exponent = left_orthogonal_form(cores)
        size = array_norm(orthogonal[-1])
        return cls(scale(orthogonal, 1 / size), log_factor + math.log(size) + exponent * _LOG_2)

    def train(self) -> list[Array]:
        """The train with its norm."""
        if abs(self.log_norm) > _LARGEST_LOG * len(self.cores):
            raise OverflowError(
                f"The state's norm has reached exp({self.log_norm:.3g}), which no train can hold. "
                "Add a multiple of the identity to the operator, so that the norm changes less."
            )
        exponent, rest = divmod(self.log_norm, _LOG_2)
        return with_exponent(scale(self.cores, math.exp(rest)), int(exponent))

    def distance(self, other: "Snapshot") -> float:
        """The distance to another state, relative to this one."""
        ratio = math.exp(min(other.log_norm - self.log_norm, _FAR_APART))
        return norm(add(self.cores, scale(other.cores, -ratio)))


class TimeStep(NamedTuple):
    """The state after a step, with estimates of the relative error that the step has added.

    Attributes:
        by_time: The part that a shorter step would lower.
        by_ranks: The part that higher ranks would lower.
        is_capped: Whether the limit on ranks has made that part larger.
    """

    state: Snapshot
    by_time: float
    by_ranks: float = 0.0
    is_capped: bool = False


class Stepper(Protocol):
    """A method of stepping.

    Attributes:
        order: The error of a step, over its length, is about this power of the length.
    """

    order: int

    def step(self, state: Snapshot, start: float, stop: float, for_ranks: float) -> TimeStep:
        """Try a step, whose truncations may add a relative error of about ``for_ranks``."""


def log_total(cores: Cores) -> float:
    """The logarithm of the sum of a real train's entries. It is -inf unless that is positive."""
    sums, exponent = left_orthogonal_form([core.sum(axis=1, keepdims=True) for core in cores])
    total = math.prod(core.item() for core in sums)
    return math.log(total) + exponent * _LOG_2 if total > 0 else -math.inf
