"""The stock optimizers' stopping rules, output, log and result, around a method's own steps."""

import abc
import itertools
import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pymanopt import Problem
from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult
from pymanopt.tools import printer


class Iterate(NamedTuple):
    """A point, with the length of the step to it and the number of cost evaluations so far."""

    point: Any
    cost: float
    gradient_norm: float
    step_size: float = math.nan
    cost_evaluations: int = 1


def real_inner(manifold: Any, point: Any, first: Any, second: Any) -> float:
    """The metric. Pymanopt's unitary group gives it as a complex number."""
    return float(manifold.inner_product(point, first, second).real)


def _advance(iterates: Iterator[Iterate]) -> Iterate:
    """The next iterate. A generator turns a cost's `StopIteration` into an error: undo that."""
    try:
        return next(iterates)
    except RuntimeError as error:
        if isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None
        raise


class IterativeOptimizer(Optimizer):
    """An optimizer whose subclass yields its iterates."""

    def run(self, problem: Problem, *, initial_point: Any = None) -> OptimizerResult:
        """Minimise ``problem`` from ``initial_point``, by default from a random point.

        It returns Pymanopt's ``OptimizerResult``, with the last ``point``, its ``cost`` and the
        ``stopping_criterion``.
        """
        start = problem.manifold.random_point() if initial_point is None else initial_point
        table = self._start_output()
        start_time = time.time()
        recent = deque([(math.inf, math.inf)], self._patience(problem))
        iterates = self._iterates(problem, start)
        for iteration in itertools.count(1):
            point, cost, gradient_norm, step_size, evaluations = iterate = _advance(iterates)
            if iteration == 1 and not math.isfinite(cost + gradient_norm):
                raise ValueError("The cost or its gradient is not finite at the initial point.")
            table.print_row([iteration, cost, gradient_norm])
            self._add_log_entry(
                iteration=iteration, point=point, cost=cost, gradient_norm=gradient_norm
            )
            recent.append((gradient_norm, step_size))
            gradient_norm, step_size = np.max(recent, axis=0)
            reason = self._check_stopping_criterion(
                start_time=start_time,
                iteration=iteration,
                gradient_norm=gradient_norm,
                step_size=step_size,
                cost_evaluations=evaluations,
            )
            if reason:
                break
        if self._verbosity >= 1:
            print(reason, end="\n\n")
        last = self._conclude(problem, iterate)._asdict()
        return self._return_result(
            start_time=start_time, iterations=iteration, stopping_criterion=reason, **last
        )

    @abc.abstractmethod
    def _iterates(self, problem: Problem, point: Any) -> Iterator[Iterate]:
        """The start, and then one for each step, without end."""

    @abc.abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """The method's own arguments, for the log."""

    def _patience(self, problem: Problem) -> int:
        """For how many iterates in a row the gradient or the step must be small to end a run."""
        return 1

    def _conclude(self, problem: Problem, last: Iterate) -> Iterate:
        """What the result reports."""
        return last

    def _start_output(self) -> Any:
        self._initialize_log(optimizer_parameters=self._parameters())
        if self._verbosity >= 1:
            print("Optimizing...")
        if self._verbosity < 2:
            return printer.VoidPrinter()
        digits = len(str(self._max_iterations))
        table = printer.ColumnPrinter(
            columns=[("Iteration", f"{digits}d"), ("Cost", "+.16e"), ("Gradient norm", ".8e")]
        )
        table.print_header()
        return table
