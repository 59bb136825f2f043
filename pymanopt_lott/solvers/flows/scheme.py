"""The choice of a scheme, from what the operator and the start are like."""

import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Cores
from pymanopt_lott.operators import algebra
from pymanopt_lott.operators.cores import OperatorCores
from pymanopt_lott.problems.operator import is_hermitian
from pymanopt_lott.solvers.flows.collocation import Collocation
from pymanopt_lott.solvers.flows.equation import Equation, Piece
from pymanopt_lott.solvers.flows.growth import highest_eigenvalue
from pymanopt_lott.solvers.flows.smoothing import Smoothing
from pymanopt_lott.solvers.flows.splitting import Splitting
from pymanopt_lott.solvers.flows.step import Stepper, log_total
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.sweeps.bands import ModeSystem

# Splitting needs steps of about 1 over the spread of the eigenvalues. Implicit steps cost far more,
# so an equation counts as stiff only if its span of time times that spread is above these numbers.
_STIFF_DECAY = 100.0
_STIFF_OSCILLATION = 1000.0
_SLOW = 0.03  # Oscillations are stiff only if the state moves at this share of their speed.
_FIRST_MOTION = 0.05  # The first step moves the state by this share of its norm.
_ROUNDING = 1e-10  # Up to this share of its size, an operator's Hermitian part is no loss or gain.


class Scheme(NamedTuple):
    """How to solve an equation.

    Attributes:
        first_length: The length of the first step to try.
        noise: About the relative error that rounding adds in a unit of time.
        keeps_errors: Whether errors neither grow nor shrink, so that those of the steps add up.
        is_distribution: Whether the state is real and has a total that matters, as in a master
            equation.
        highest: The highest eigenvalue, if the operator is constant and Hermitian.
    """

    make_stepper: Callable[[], Stepper]
    first_length: float
    noise: float
    keeps_errors: bool = False
    is_distribution: bool = False
    highest: float | None = None


def choose_scheme(equation: Equation, unit: Cores, run: Run) -> Scheme:
    """The method for a start of norm 1."""
    span = equation.span
    operators = equation.examples
    size, spread = np.max([_size_and_spread(each) for each in operators], axis=0)
    doubled_parts = (algebra.add(each, algebra.adjoint(each)) for each in operators)
    decay, decay_spread = np.max([_size_and_spread(each) for each in doubled_parts], axis=0) / 2
    motion = max(Piece.of(each, span).motion(unit) for each in operators)
    scheme = Scheme(
        partial(Collocation, equation, run),
        span * _FIRST_MOTION / max(motion, _FIRST_MOTION),
        sys.float_info.epsilon * float(size),
    )
    is_unitary = bool(decay <= _ROUNDING * size)
    is_symmetric = all(map(is_hermitian, operators))
    is_real = not any(np.iscomplexobj(cores[0]) for cores in (unit, *operators))
    # No tensor without negative entries has a total below its norm.
    if is_real and not is_unitary and not is_symmetric and log_total(unit) > -_ROUNDING:
        make_stepper = partial(Collocation, equation, run, is_distribution=True)
        return scheme._replace(make_stepper=make_stepper, is_distribution=True)
    if is_symmetric and equation.is_constant and not is_unitary:
        scheme = scheme._replace(highest=highest_eigenvalue(equation, run))
    is_stiff = span * decay_spread > _STIFF_DECAY
    is_stiff |= span * spread > max(_STIFF_OSCILLATION, motion / _SLOW)
    if not is_stiff:
        make_splitting = partial(Splitting, equation, run)
        return scheme._replace(make_stepper=make_splitting, keeps_errors=is_unitary)
    if scheme.highest is not None:
        length = span / (1 + span * abs(scheme.highest))
        return scheme._replace(make_stepper=partial(Smoothing, equation, run), first_length=length)
    return scheme


def _size_and_spread(operator: OperatorCores) -> tuple[float, float]:
    """The root mean square of the singular values, with the mean eigenvalue and without it."""
    cores, size, exponent = algebra.in_own_units(operator)
    mean = reduce(np.matmul, (ModeSystem(core).means for core in cores)).item()
    spread = math.sqrt(max(size**2 - abs(mean) ** 2, 0.0))
    return math.ldexp(size, exponent), math.ldexp(spread, exponent)
