"""The sweeps toward one eigenvalue."""

from collections.abc import Sequence

from pymanopt_lott.base.types import Cores
from pymanopt_lott.solvers.eigenpairs.pencil import Pencil
from pymanopt_lott.solvers.eigenpairs.quotients import Quotients
from pymanopt_lott.solvers.run import Run
from pymanopt_lott.sweeps.driver import Driver, Summand
from pymanopt_lott.sweeps.eigen import EigenUpdate


class Level:
    """Sweeps from one start, under a penalty on the overlaps with some ``avoided`` trains."""

    def __init__(self, pencil: Pencil, avoided: Sequence[Cores], start: Cores, run: Run) -> None:
        self._pencil = pencil
        self._run = run
        terms = [*pencil.terms, *(Summand(None, train) for train in avoided)]
        self._driver = Driver(start, terms, run.max_ranks, run.rng, run.watch.check_time)
        self.quotients = Quotients(run.tolerance)

    @property
    def cores(self) -> Cores:
        """The present train, within the limit on ranks."""
        return self._run.within_limits(self._driver.cores)

    @property
    def value(self) -> float:
        """The quotient after the latest sweep, with the penalty."""
        return self.quotients.values[-1]

    def sweep(self) -> None:
        """Make one more sweep. If it seems to meet the tolerance, measure the true residual."""
        value = self.value if self.quotients.values else 0.0
        update = EigenUpdate(bool(self._pencil.mass), value, self._run.watch.check_time)
        report = self._driver.sweep(update, self.quotients.allowance, self._run.step)
        self.quotients.add(update, report)
        if self.quotients.is_worth_a_check:
            residual = self._driver.measure(update, self._run.watch.check_time)
            self.quotients.add_measurement(residual, self._lost_to_the_limit())
        self.quotients.adapt()

    def _lost_to_the_limit(self) -> float:
        whole = self._driver.cores
        limited = self._run.within_limits(whole)
        if limited is whole:
            return 0.0
        first, second = (
            self._pencil.eigenpair(x, self.quotients.allowed)[1] for x in (limited, whole)
        )
        return abs(first - second)
