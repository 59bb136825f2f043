"""Following the descents of a search, so that one that is cut short is not lost."""

import math

from pymanopt_lott.models.train.fit import Fit, validate
from pymanopt_lott.monitoring.monitor import Monitor
from pymanopt_lott.monitoring.watch import Watch
from pymanopt_lott.validation.folds import Fold


class Tracker:
    """Tells the ``monitor`` of every point, and keeps the ``latest`` one on each fold."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.latest: dict[Fold, Fit] = {}

    def reach(self, fold: Fold, fit: Fit, *, is_step: bool) -> None:
        """Note a descent's point. If a step led to it, count and report that."""
        self.latest[fold] = fit
        if is_step:
            self.monitor.step(fit.cores, fit.training_error)
        else:
            self.monitor.record(fit.cores, fit.training_error, math.nan)

    def tick(self, best: Fit) -> None:
        """Count a step that has no train of its own, and report the ``best`` fit in its place."""
        self.check_budget()
        self.monitor.step(best.cores, best.training_error)

    def validate(self, fold: Fold) -> Fit:
        """The fold's latest point with its held-out error, which is measured only once."""
        if math.isnan(self.latest[fold].validation_error):
            self.latest[fold] = validate(fold, self.latest[fold])
            if fold.held_out:
                self.monitor.validated(self.latest[fold].validation_error)
        return self.latest[fold]

    def check_budget(self) -> None:
        """Raise `Stop` unless another step may be taken."""
        self.monitor.check_budget()


class SideTracker(Tracker):
    """Follows a search in another order or other units, whose fits mean nothing to the user.

    Its steps count toward the main ``run``, which reports the ``best`` fit in their place.
    """

    def __init__(self, run: Tracker, best: Fit) -> None:
        super().__init__(Monitor(Watch()))
        self._run, self._best = run, best

    def check_budget(self) -> None:
        """The run must allow the next step."""
        self._run.tick(self._best)
