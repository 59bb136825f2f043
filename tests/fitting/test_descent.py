import pytest

from pymanopt_lott.fitting.descent import Stopping
from pymanopt_lott.fitting.fit import score
from tests.fitting.cases import small_task


@pytest.mark.parametrize(
    ("costs", "error", "spent"),
    [
        ([9, 8, 7, 6], 0.1, False),
        ([9, 8, 7, 6, 5, 4], 0.1, True),
        ([9, 9, 9], 0.1, False),
        ([9, 8.999, 8.998, 8.998], 0.1, True),
        ([9], 2e-7, False),
        ([9], 1e-15, True),
    ],
    ids=["gaining", "out of steps", "too soon to say", "settled", "near", "exact"],
)
def test_a_descent_is_spent(costs, error, spent):
    stopping = Stopping(max_steps=5, tolerance=1e-4)
    assert stopping.is_spent(costs, 1.0, error) == spent


@pytest.mark.parametrize("steps", [0, 4])
def test_a_descent_takes_its_steps_and_reports_true_errors(steps):
    task, _ = small_task()
    fit = task.descend(task.first_guess((1, 2, 2, 1)), None, Stopping(steps))
    scored, monitor = score(task.fold, fit.cores), task.monitor
    assert [record.iteration for record in monitor.history] == list(range(steps + 1))
    assert fit.training_error == pytest.approx(scored.training_error)
    assert fit.validation_error == scored.validation_error == monitor.history[-1].validation_error
