"""Following the descents of a fit, so that the user sees them and none is lost if it is cut."""

import math
from collections.abc import Callable

from pymanopt_lott.base.types import Cores
from pymanopt_lott.base.watch import Watch
from pymanopt_lott.fitting.fit import Fit, validate
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.progress import Progress, Record
from pymanopt_lott.tensor.ranks import ranks_of
from pymanopt_lott.tensor.train import TensorTrain


class Monitor:
    """Sees every point of a fit, and tells the ``watch`` of each step.

    Attributes:
        history: A record of every point.
        latest: For each fold, the latest point of the present search.
    """

    def __init__(self, watch: Watch) -> None:
        self.watch = watch
        self.history: list[Record] = []
        self.start(list)

    def start(self, to_data: Callable[[Cores], Cores]) -> None:
        """Begin a search, whose trains reach the user through ``to_data``."""
        self.latest: dict[Fold, Fit] = {}
        self._to_data = to_data
        self._lowest = math.nan

    def reach(self, fold: Fold, fit: Fit, *, is_step: bool) -> None:
        """Note a descent's point. If a step led to it, count and report that."""
        self.latest[fold] = fit
        if is_step:
            self._step(fit)
        else:
            self.record(fit.cores, fit.training_error)

    def tick(self, best: Fit) -> None:
        """Count a step that has no train of its own, and report the ``best`` fit in its place."""
        self.check_budget()
        self._step(best)

    def check_budget(self) -> None:
        """Raise `Stop` unless another step may be taken."""
        self.watch.check_budget()

    def validate(self, fold: Fold) -> Fit:
        """The fold's latest point with its held-out error, which is measured only once."""
        if math.isnan(self.latest[fold].validation_error):
            self.latest[fold] = validate(fold, self.latest[fold])
            if fold.held_out:
                self.record_held_out(self.latest[fold].validation_error)
        return self.latest[fold]

    def record(self, cores: Cores, training: float, held_out: float = math.nan) -> None:
        """Add a point with these errors to the history."""
        watch = self.watch
        self.history.append(Record(watch.steps, watch.elapsed, training, held_out, ranks_of(cores)))

    def record_held_out(self, error: float) -> None:
        """Note a held-out error at the latest record."""
        self.history[-1] = self.history[-1]._replace(validation_error=error)
        self._lowest = min(error, self._lowest)  # In this order, min ignores the initial NaN.

    def _step(self, fit: Fit) -> None:
        def text() -> str:
            errors = f"error {fit.training_error:.2g}, held out {self._lowest:.2g}"
            return f"rank {max(fit.rank)}, {errors}"

        def progress() -> Progress:
            tensor = TensorTrain(self._to_data(fit.cores))
            return Progress(*self.history[-1][:3], self._lowest, tensor)

        self.watch.count_step(text)
        self.record(fit.cores, fit.training_error)
        self.watch.call_back(progress)


class SideMonitor(Monitor):
    """Follows a search in another order or other units, whose fits mean nothing to the user.

    Its steps count toward the ``main`` run, which reports the ``best`` fit in their place.
    """

    def __init__(self, main: Monitor, best: Fit) -> None:
        super().__init__(Watch())
        self._main = main
        self._best = best

    def check_budget(self) -> None:
        """The main run must allow the next step."""
        self._main.tick(self._best)
