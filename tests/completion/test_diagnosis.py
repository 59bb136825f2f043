import re

import pytest

from pymanopt_lott import StopReason
from pymanopt_lott.completion.diagnosis import diagnose
from tests.fitting.cases import made_up, small_task, state_at

TASK, _ = small_task()
SUMMARY = TASK.whole.training.summary


@pytest.mark.parametrize(
    ("rank", "error", "fields", "reason", "warning"),
    [
        (2, 1e-9, {}, "TOLERANCE", None),
        (2, 0.2, {"overfit_ratio": 1.2}, "NOISE_FLOOR", None),
        (2, 0.2, {"overfit_ratio": 6}, "NOT_RECOVERED", "0.2 on held-out entries.*mean has 1,"),
        (2, 0.95, {}, "NOT_RECOVERED", "Unless the data is mostly noise"),
        (2, 0.95, {"validated": False}, "NOT_RECOVERED", "0.95 on the samples, where"),
        (2, 0.2, {"truncation_ratio": 2}, "RANK_LIMIT", "0.2 at the rank allowed, and 0.1 at"),
        (2, 1e-4, {"truncation_ratio": 2}, "NOISE_FLOOR", None),
        (8, 1e-9, {"validated": False}, "NOT_RECOVERED", "number 600, fewer than the 752"),
    ],
)
def test_a_finished_run(rank, error, fields, reason, warning):
    state = state_at(TASK, made_up(TASK, rank, error), mean_error=1.0, **fields)
    found, message = diagnose(state, None, TASK.request, SUMMARY)
    assert found is StopReason[reason]
    assert re.search(warning, message) if warning else message is None


def test_a_run_that_was_cut_short_is_not_blamed_for_its_fit():
    found = diagnose(state_at(TASK), StopReason.MAX_TIME, TASK.request, SUMMARY)
    assert found == (StopReason.MAX_TIME, None)
