"""`evolve`: a linear differential equation in time, to a tolerance."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymanopt_lott.base.ending import StopReason, by_the_user, with_user_errors
from pymanopt_lott.base.types import Array, Seed
from pymanopt_lott.base.validation import as_cores, as_finite_array, as_real_array, require_function
from pymanopt_lott.base.watch import as_watch
from pymanopt_lott.operators.cores import Core
from pymanopt_lott.solvers.evolution import Evolution
from pymanopt_lott.solvers.flows.equation import Equation
from pymanopt_lott.solvers.flows.passes import Passes
from pymanopt_lott.solvers.flows.step import Snapshot
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.solvers.solution import Solution
from pymanopt_lott.tensor.ranks import RankLike
from pymanopt_lott.tensor.sweeps import norm_in_parts
from pymanopt_lott.tensor.train import TensorTrain

_CAUSES = {
    StopReason.STALLED: (
        "shorter steps came no closer. Rounding errors add about 1e-16 ‖A‖ in each unit of time, "
        "and they grow if the state decays faster than they do"
    )
}


def evolve(
    operator: Iterable[Core] | Callable[[float], Iterable[Core]],
    initial: Iterable[ArrayLike] | Solution | Evolution,
    times: ArrayLike,
    *,
    observe: Callable[[TensorTrain], Any] | None = None,
    tolerance: float = 1e-4,
    max_rank: RankLike | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    callback: Callable[[Evolution], object] | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Evolution:
    """Solve ``dx/dt = A x`` for a tensor train, and choose the steps and the ranks.

    For Schrödinger's equation, pass ``-1j * H``, and for imaginary time, ``-H``. The state is not
    normalised. Stiff equations, such as master equations and heat on a fine mesh, need no option.

    If the tolerance is missed, the call gives a `ConvergenceWarning` with the reason. At the limit
    on ranks it still goes on to the last time. At another limit, or after Ctrl-C, it returns what
    it has reached. If errors turn out to grow, it starts again with shorter steps, so ``observe``
    and ``callback`` may see a time twice.

    Args:
        operator: The `Operator` ``A``, real or complex, or a function that returns it for a time.
            That is sampled at least every 60th of the span. If it has a shorter pulse, list the
            pulse's middle in ``times``. Listing its jumps there saves time.
        initial: The train at ``times[0]``, or a `Solution` or `Evolution` that holds it.
        times: Two or more rising times, of which the first is the start.
        observe: A function of the train, whose value is kept for each of the times. Without it,
            the trains are kept.
        tolerance: The largest error to accept in the state at each of the times, relative to its
            norm. The error is estimated.
        max_rank: The highest rank of the results: one int, or one for each bond. The default is
            512. The steps use somewhat higher ranks.
        max_iterations: The most steps in time to take.
        max_time: The most seconds to take, with any set-up and compilation.
        callback: Receives the `Evolution` so far after each step. If it returns True, the run ends.
        progress: Whether to show a progress bar. By default, one appears after two seconds in a
            terminal or a notebook.
        rng: The seed or generator for new directions.

    Example:
        A particle hops along a chain of eight sites, from the first:

        >>> import numpy as np, pymanopt_lott as lott
        >>> hops = {((i, 1), (j, 0)): -1 for i in range(8) for j in range(8) if abs(i - j) == 1}
        >>> hamiltonian = lott.Operator.from_fermions(8, hops)
        >>> first = (1, 0, 0, 0, 0, 0, 0, 0)
        >>> start = lott.TensorTrain(np.eye(2)[bit].reshape(1, 2, 1) for bit in first)
        >>> stays = lambda state: round(float(abs(state[first])) ** 2, 3)
        >>> lott.evolve(-1j * hamiltonian, start, [0, 0.5, 1], observe=stays, rng=0).values
        [1.0, 0.775, 0.333]
    """
    watch = as_watch("evolve", max_iterations, max_time, callback, progress)
    cores = as_cores(
        initial.tensor if isinstance(initial, Solution | Evolution) else initial, "initial"
    )
    start = TensorTrain(cores)
    times = _as_times(times)
    observe = _itself if observe is None else require_function(observe, "observe")
    run = Run(start.shape, tolerance, max_rank, watch, rng)
    with run.on_own_threads():
        result = with_user_errors(partial(_evolved, operator, start, times, observe, run))
    reason = result.stop_reason
    if result.time < times[-1]:
        run.warn_of(f"ended at time {result.time:g} of {times[-1]:g}", reason, _CAUSES)
    else:
        run.warn_of(run.shortfall(result.error), reason, _CAUSES)
    return result


def _evolved(
    operator: Any, start: TensorTrain, times: Array, observe: Callable[..., Any], run: Run
) -> Evolution:
    equation = Equation(operator, start.shape, float(times[0]), float(times[-1]))
    if not norm_in_parts(start)[0]:
        values = [by_the_user(observe, TensorTrain(start)) for _ in times]
        return Evolution(times, values, start, float(times[-1]), 0.0, 0, StopReason.TOLERANCE)
    passes = Passes(equation, times, observe, run)
    last, ending = run.last_of(passes.first(start), passes.results(Snapshot.of(start)))
    is_met = len(last.times) == len(times) and last.error <= run.tolerance
    reason = StopReason.TOLERANCE if is_met else ending.reason
    return replace(last, steps=run.watch.steps, stop_reason=reason)


def _as_times(value: Any) -> Array:
    times = as_real_array(value, "times")
    if times.ndim != 1 or len(times) < 2:
        raise ValueError(
            f"times has shape {times.shape}: it must list the start and at least one later time, "
            "such as [0, 1]."
        )
    times = as_finite_array(times, "times")
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise ValueError(
            f"times[{k + 1}] = {times[k + 1]:g} is not after times[{k}] = {times[k]:g}: the times "
            "must rise. To go back in time, multiply the operator and the times by -1."
        )
    return times


def _itself(train: TensorTrain) -> TensorTrain:
    return train
