"""Implicit steps, for stiff equations.

The states at the nodes of a step form one train, with the node as a further mode, and Galerkin
sweeps solve for it, as in tAMEn (Dolgov, 2019). The polynomial through those states jumps at the
start of the step, and the jump estimates the error.
"""

import math

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import field_of
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import Core, as_core, identity_core
from pymanopt_lott.solvers.flows import lobatto
from pymanopt_lott.solvers.flows.equation import Equation, Piece, summed
from pymanopt_lott.solvers.flows.step import ROUNDING, Snapshot, TimeStep
from pymanopt_lott.solvers.flows.weights import balancing_weights, divided, multiplied, similar
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.sweeps.blocks import Factor
from pymanopt_lott.sweeps.driver import Driver, Local, Summand
from pymanopt_lott.sweeps.linear import GalerkinUpdate
from pymanopt_lott.tensor.algebra import scale
from pymanopt_lott.tensor.rounding import round_cores
from pymanopt_lott.tensor.sweeps import array_norm, multiply_left

_MOST_SWEEPS = 12
_SPARE_RANK = 100  # The states of a step may have this rank together, and twice the limit for one.
_FOR_SOLVES = 0.2  # The solves for single cores leave this share of what the truncations may.
_SETTLED = 2.0  # The sweeps end when they change no more than so many times what they truncate.
_OF_THE_JUMP = 0.3  # The end of a step is more accurate than its start.


class _ChangeUpdate(GalerkinUpdate):
    """Judges by the change in the train, since the residual of a stiff system overstates it."""

    squared_change = 0.0

    def improve(self, local: Local, core: Array) -> Array:
        improved = super().improve(local, core)
        self.squared_change += array_norm(improved - core) ** 2
        return improved

    def harm(self, local: Local, cut: Array, residual: Array) -> float:
        return array_norm(cut) ** 2


class Collocation:
    """Solves for the states of each step, with those of the step before as the first guess."""

    order = lobatto.COUNT - 3  # That of the jump is higher by 2, but noise hides how small it is.

    def __init__(self, equation: Equation, run: Run, is_distribution: bool = False) -> None:
        self._equation = equation
        self._run = run
        self._is_distribution = is_distribution
        self._latest: Cores = []

    def step(self, state: Snapshot, start: float, stop: float, for_ranks: float) -> TimeStep:
        """As in `Stepper`. The mean rate of growth or of turning is taken out, and is exact."""
        exponent = Piece.of(self._equation.at((start + stop) / 2), stop - start).mean(state.cores)
        step, jump = self.shifted_step(state, start, stop, for_ranks, exponent)
        return step._replace(by_time=step.by_time + _OF_THE_JUMP * jump)

    def shifted_step(
        self, state: Snapshot, start: float, stop: float, for_ranks: float, exponent: complex
    ) -> tuple[TimeStep, float]:
        """A step with the factor ``exp(exponent)`` taken out, and apart from it the jump."""
        weights = [np.ones(size) for size in self._run.shape]
        if self._is_distribution:
            weights = balancing_weights(state.cores, self._equation.at((start + stop) / 2))
            exponent = 0.0  # It would spoil the conservation of probability.
        before = Snapshot.of(divided(state.cores, weights), state.log_norm)
        with_time = [np.ones(lobatto.COUNT), *weights]
        matrix = list(map(similar, self._matrix(start, stop, exponent), with_time))
        guess = [lobatto.ROOTS[None, :, None], *before.cores]
        if self._latest:
            guess = list(Snapshot.of(divided(self._latest, with_time)).cores)
        solved = self._solved(matrix, before.cores, guess, for_ranks / 2)
        if not solved.by_time < 1:
            return TimeStep(state, math.inf), math.inf
        stages = solved.state.train()
        self._latest = multiplied(stages, with_time)
        jump = Snapshot(before.cores, 0.0).distance(Snapshot.of(_at_node(stages, 0)))
        whole = Snapshot.of(_at_node(stages, -1))
        rounded = round_cores(whole.cores, self._run.max_ranks, for_ranks / 2)
        cut = Snapshot(whole.cores, 0.0).distance(Snapshot(rounded, 0.0))
        turned = scale(multiplied(rounded, weights), np.exp(exponent - exponent.real))
        after = Snapshot.of(turned, before.log_norm + whole.log_norm + exponent.real)
        is_capped = solved.is_capped or cut > max(for_ranks, ROUNDING)
        return TimeStep(after, solved.by_time, solved.by_ranks + cut, is_capped), jump

    def _matrix(self, start: float, stop: float, exponent: complex) -> list[Core]:
        """The derivative in time minus the operator, on a step that is scaled to length 1."""
        equation = self._equation
        units = np.eye(lobatto.COUNT)
        derivative = as_core(lobatto.DERIVATIVE + exponent * units)
        if equation.is_constant:
            operator = [as_core((start - stop) * units), *equation.at(start)]
        else:
            operators = equation.within(start, stop, lobatto.NODES)
            terms = [
                [as_core((start - stop) * np.diag(unit)), *cores]
                for unit, cores in zip(units, operators, strict=True)
            ]
            operator = summed(terms)
        return algebra.add([derivative, *map(identity_core, self._run.shape)], operator)

    def _solved(
        self, matrix: list[Core], before: Cores, guess: Cores, allowance: float
    ) -> TimeStep:
        """The states at all nodes. If the sweeps do not settle, a shorter step would help."""
        run = self._run
        source = [lobatto.SOURCE[None, :, None], *before]
        field = field_of([*matrix, *source, *guess])
        terms = [
            Summand([Factor(core.astype(field)) for core in matrix]),
            Summand(None, [core.astype(field) for core in source]),
        ]
        limits = 1, lobatto.COUNT, *(2 * rank + _SPARE_RANK for rank in run.max_ranks[1:])
        guess = [core.astype(field) for core in guess]
        driver = Driver(guess, terms, limits, run.rng, run.watch.check_time)
        update = _ChangeUpdate(False, run.watch.check_time)
        update.goal = _FOR_SOLVES * allowance
        changes = [math.inf, math.inf]
        for _ in range(_MOST_SWEEPS):
            update.squared_change = 0.0
            report = driver.sweep(update, allowance**2, lambda rank: None)
            cut = math.sqrt(report.harm)
            changes.append(math.sqrt(update.squared_change))
            unsettled = max(changes[-1] - _SETTLED * max(allowance, cut), 0.0)
            if not unsettled or not changes[-1] < changes[-3]:
                break
        return TimeStep(Snapshot.of(driver.cores), unsettled, cut, report.is_capped)


def _at_node(stages: Cores, node: int) -> list[Array]:
    return [multiply_left(stages[0][:, node] / lobatto.ROOTS[node], stages[1]), *stages[2:]]
