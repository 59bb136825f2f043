"""Every table that the notebooks read: its trial, and its cases at full and at reduced size."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.runner import Row, run_trials
from experiments import metrics, projection_cost, recovery, retractions


class Part(NamedTuple):
    """One table. Timed trials run one at a time, and the others on all cores."""

    trial: Callable[..., Row]
    cases: list[Row]
    reduced_cases: list[Row]
    timed: bool

    def run(self, table: Path, reduced: bool = False) -> None:
        """Run the cases that ``table`` lacks."""
        cases = self.reduced_cases if reduced else self.cases
        run_trials(self.trial, cases, table, processes=1 if self.timed or reduced else None)


_RECOVERY = recovery.cases(100, {"uniform": 100, "gaussian": 20})
_REDUCED_RECOVERY = [
    case
    for case in recovery.cases(20, {"uniform": 1, "gaussian": 1})
    if (case["oversampling"], case["condition"]) in [(8, 0), (8, 25)]
]
_REDUCED_METRICS = [case for case in metrics.cases(1) if case["geometry"] in ("a6", "Q")]

PARTS = {
    "metrics": Part(metrics.trial, metrics.cases(20), _REDUCED_METRICS, timed=True),
    "metric_curves": Part(metrics.curve_trial, metrics.cases(1), _REDUCED_METRICS, timed=True),
    "retractions": Part(retractions.trial, retractions.cases(20), retractions.cases(1), timed=True),
    "projection_cost": Part(
        projection_cost.trial,
        projection_cost.cases([2, 4, 8, 12, 16, 24, 32, 48], seeds=5),
        projection_cost.cases([2, 4], seeds=1),
        timed=True,
    ),
    "recovery": Part(recovery.paper_trial, _RECOVERY, _REDUCED_RECOVERY, timed=False),
    "complete": Part(recovery.complete_trial, _RECOVERY, _REDUCED_RECOVERY, timed=False),
}
