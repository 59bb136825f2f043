"""Random differential equations, small enough to be checked by SciPy."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

import pymanopt_lott as lott
from pymanopt_lott import Operator, TensorTrain
from pymanopt_lott.base.types import Array
from testbed import models, random_problems
from testbed.models import X, Z
from testbed.random_problems import Generator, Result

_SHARE_WITH_A_CAP = 0.15
_STIFF = 300.0  # Above this norm of the exponent, the dense exponential is the quicker reference.


class Flow(NamedTuple):
    """``dx/dt = (constant + pulse(t) driven) x``, up to the time ``span``."""

    constant: Operator
    start: TensorTrain
    span: float
    driven: Operator | None = None
    pulse: Callable[[float], float] = float

    def operator(self) -> Any:
        """What `evolve` takes."""
        driven = self.driven
        return self.constant if driven is None else lambda t: self.constant + self.pulse(t) * driven

    def exact(self, times: Array) -> list[Array]:
        """The flat states at these times."""
        matrix = self.constant.to_dense()
        start = self.start.to_dense().ravel().astype(np.result_type(matrix, self.start.dtype))
        is_stiff = np.linalg.norm(matrix, 1) * self.span > _STIFF
        if self.driven is None and is_stiff:
            return [scipy.linalg.expm(time * matrix) @ start for time in times]
        if self.driven is None:
            return [expm_multiply(time * matrix, start) for time in times]
        fixed, driven = sparse.csr_array(matrix), sparse.csr_array(self.driven.to_dense())
        options: dict[str, Any] = {"method": "DOP853"}
        if is_stiff and not np.iscomplexobj(start):
            options = {"method": "Radau", "jac": lambda t, x: fixed + self.pulse(t) * driven}
        solution = solve_ivp(
            lambda t, x: fixed @ x + self.pulse(t) * (driven @ x),
            (0, self.span),
            start,
            t_eval=times,
            rtol=1e-10,
            atol=1e-12,
            **options,
        )
        return list(solution.y.T)


def _basis_state(shape: tuple[int, ...], rng: Generator) -> TensorTrain:
    return TensorTrain(np.eye(size)[rng.integers(size)][None, :, None] for size in shape)


def _quench(make: Callable[[int, Generator], Operator], sites: int, rng: Generator) -> Flow:
    hamiltonian = make(sites, rng)
    return Flow(-1j * hamiltonian, _basis_state(hamiltonian.shape, rng), rng.uniform(0.3, 3))


def imaginary_time(sites: int, rng: Generator) -> Flow:
    """Cooling from a product state, for a short time or a long one."""
    hamiltonian = random_problems.far_couplings(sites, rng)
    start = TensorTrain(rng.normal(size=(1, 2, 1)) for _ in range(sites))
    return Flow(-hamiltonian, start, 10 ** rng.uniform(-0.5, 1.7))


def unsymmetric(sites: int, rng: Generator) -> Flow:
    """Random matrices on some pairs of modes, under which some parts grow."""
    operator = random_problems.unsymmetric(sites, rng)
    start = lott.synthetic.gaussian_target(operator.shape, 2, rng=rng)
    return Flow(operator, start, rng.uniform(0.3, 4))


def _reactions(shape: tuple[int, ...], fastest: float, rng: Generator) -> Operator:
    """Jumps on single modes, and jumps whose rate depends on any other mode."""
    terms: list[Any] = []
    for k, size in [*enumerate(shape)] * 2:
        rates = rng.exponential(size=(size, size)) * (rng.random((size, size)) < 0.7)
        factors = {k: rates - np.diag(rates.sum(axis=0))}
        other = int(rng.integers(len(shape)))
        if other != k and len(terms) >= len(shape):
            factors[other] = np.diag(rng.random(shape[other]))
        terms.append((fastest ** rng.random(), factors))
    return Operator.from_terms(shape, terms)


def master_equation(sites: int, rng: Generator) -> Flow:
    """Rates that span up to five orders of magnitude."""
    shape = (3,) * round(sites / np.log2(3))
    generator = _reactions(shape, 10 ** rng.uniform(1, 5), rng)
    return Flow(generator, _basis_state(shape, rng), 10 ** rng.uniform(-1, 1))


def transport(sites: int, rng: Generator) -> Flow:
    """Diffusion, and often a flow, on a quantized mesh. The start has jumps."""
    points = 2**sites
    flow = rng.uniform(0, 20) * (rng.random() < 0.6) / (2 * points)
    operator = lott.quantized.stencil(sites, {-1: 1 + flow, 0: -2, 1: 1 - flow}) * points**2
    steps = np.repeat(rng.normal(0.5, 1, 4), points // 4).reshape(operator.shape)
    return Flow(operator, TensorTrain.from_dense(steps), 10 ** rng.uniform(-3, -0.7))


def _pulse(span: float, rng: Generator) -> Callable[[float], float]:
    """A wave, or a switch that is thrown once. It is never negative."""
    frequency, switch = rng.uniform(2, 15) / span, rng.uniform(0, span)
    if rng.random() < 0.25:
        return lambda time: float(time > switch)
    return lambda time: 1 + float(np.sin(frequency * time))


def driven_spins(sites: int, rng: Generator) -> Flow:
    """Far couplings, in a field that changes."""
    flow = _quench(random_problems.far_couplings, sites, rng)
    fields = [(rng.normal(), {k: (X, Z)[rng.integers(2)]}) for k in range(sites)]
    field = Operator.from_terms(flow.start.shape, fields)
    return flow._replace(driven=-1j * field, pulse=_pulse(flow.span, rng))


def driven_reactions(sites: int, rng: Generator) -> Flow:
    """A stiff master equation, with further reactions whose rates change."""
    flow = master_equation(min(sites, 7), rng)
    driven = _reactions(flow.start.shape, 10.0, rng)
    return flow._replace(driven=driven, pulse=_pulse(flow.span, rng))


def surface(sites: int, rng: Generator) -> Flow:
    """The surface reaction."""
    generator = models.surface_reaction(round(sites / np.log2(3)))
    return Flow(generator, _basis_state(generator.shape, rng), 10 ** rng.uniform(-3, 0.5))


_HAMILTONIANS = (
    random_problems.far_couplings,
    random_problems.conserved_number,
    random_problems.degenerate,
)
_OTHERS = imaginary_time, unsymmetric, master_equation, surface, transport
KINDS: dict[str, Callable[[int, Generator], Flow]] = {
    **{f"quench, {make.__name__}": partial(_quench, make) for make in _HAMILTONIANS},
    **{make.__name__: make for make in (*_OTHERS, driven_spins, driven_reactions)},
}


def evolve_one(
    seed: int, fewest_sites: int = 4, most_sites: int = 10, most_digits: int = 8
) -> Result:
    """The problem of this seed. Its tensor has about as many entries as so many spins have."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    flow = KINDS[kind](int(rng.integers(fewest_sites, most_sites + 1)), rng)
    times = flow.span * np.sort([0, 1, *rng.random(rng.integers(4))])
    cap = int(rng.integers(2, 9)) if rng.random() < _SHARE_WITH_A_CAP else None
    tolerance = 10 ** -rng.uniform(3, most_digits)
    options: dict[str, Any] = {"tolerance": tolerance, "max_rank": cap, "rng": [seed, 1]}
    with warnings.catch_warnings(action="ignore", category=lott.ConvergenceWarning):
        found = lott.evolve(flow.operator(), flow.start, times, progress=False, **options)
    errors = [
        np.linalg.norm(train.to_dense().ravel() - exact) / np.linalg.norm(exact)
        for train, exact in zip(found.values, flow.exact(times), strict=False)
    ]
    return Result(kind, cap is not None, found.converged, max(errors) / tolerance * found.converged)
