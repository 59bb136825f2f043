"""Watching, stopping and resuming a run, and its result as an object."""

import dataclasses
import itertools
import pickle
import re
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from pymanopt_lott import StopReason, TensorTrain
from pymanopt_lott.data.misfit import LocalMisfit
from tests.completion.cases import assert_same_cores, complete, sampled, unseen_error, with_holes
from tests.support import assert_close, assert_left_orthogonal, read_only

SAMPLES, TARGET = sampled((10, 11, 12), 2, count=600)


@pytest.fixture(scope="module")
def finished():
    return complete(SAMPLES)


@pytest.fixture
def _slow_clock(monkeypatch):
    """A second passes whenever the run looks at the time."""
    monkeypatch.setattr(time, "perf_counter", itertools.count().__next__)


def assert_cut_short(result, reason, samples=SAMPLES):
    assert (result.stop_reason, result.converged) == (reason, False)
    assert_left_orthogonal(result.tensor)
    residual = result.tensor.at(samples.indices) - samples.values
    error = np.linalg.norm(residual) / np.linalg.norm(samples.values)
    last = result.history[-1]
    assert (last.training_error, last.rank) == (result.training_error, result.tensor.rank)
    parts = [result.training_error, result.validation_error]
    assert 0.999 * min(parts) <= error <= 1.001 * max(parts)


@pytest.mark.parametrize("steps", [0, 3, 30])
@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"max_rank": 1}])
def test_max_iterations(steps, options):
    result = complete(SAMPLES, max_iterations=steps, tolerance=0, **options)
    assert_cut_short(result, StopReason.MAX_ITERATIONS)
    assert sorted({record.iteration for record in result.history}) == list(range(steps + 1))
    assert max(result.tensor.rank) <= min(options.values(), default=np.inf)


@pytest.mark.usefixtures("_slow_clock")
@pytest.mark.parametrize("seconds", [0, 20])
def test_max_time(seconds):
    result = complete(SAMPLES, max_time=seconds)
    assert_cut_short(result, StopReason.MAX_TIME)
    assert seconds <= result.history[-1].time <= seconds + 5


def test_compiling_comes_before_the_clock_of_max_time_starts():
    """A new process loads or compiles its kernels. The clock then counts those loads."""
    code = """
import time, numba.core.event, numpy as np, pymanopt_lott as lott
with numba.core.event.install_recorder("numba:compiler_lock") as loads:
    time.perf_counter = lambda: len(loads.buffer)
    table = np.outer(range(1, 9), range(1, 9)) * np.where(np.eye(8), np.nan, 1)
    result = lott.complete(table, 1, max_time=10**6, rng=0)
assert loads.buffer and result.history[-1].time == 0, result.history[-1]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_callback_sees_copies_of_every_step_in_the_units_of_the_data(finished):
    seen = []

    def callback(progress):
        seen.append(progress._replace(tensor=TensorTrain(progress.tensor)))
        progress.tensor[0][:] = 0

    assert_same_cores(complete(SAMPLES, callback=callback).tensor, finished.tensor)
    assert [p.iteration for p in seen] == list(range(1, finished.history[-1].iteration + 1))
    assert_close(seen[-1].tensor.to_dense(), TARGET.to_dense(), 1e-6)
    assert np.isnan(seen[0].validation_error)
    assert seen[-1].validation_error < 0.1


@pytest.mark.parametrize(
    ("answer", "stops"),
    [(True, True), (np.True_, True), (False, False), (1, False), (np.ones(3), False)],
)
def test_only_true_from_the_callback_stops_the_run(answer, stops):
    result = complete(SAMPLES, callback=lambda _: answer, max_iterations=3)
    assert_cut_short(result, StopReason.CALLBACK if stops else StopReason.MAX_ITERATIONS)
    assert result.history[-1].iteration == (1 if stops else 3)


def test_an_error_in_the_callback_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        complete(SAMPLES, callback=lambda _: 1 / 0)


def test_interrupt_returns_the_best_fit_so_far():
    def callback(progress):
        if progress.training_error < 1e-3:
            raise KeyboardInterrupt

    result = complete(SAMPLES, callback=callback)
    assert_cut_short(result, StopReason.INTERRUPTED)
    assert unseen_error(result, SAMPLES, TARGET) < 1e-2


@pytest.mark.parametrize("share", [0, 0.1, 0.6, 1])
def test_interrupt_inside_a_step_of_any_stage(share, monkeypatch):
    samples, target = sampled((10, 11, 12), 2, count=600, noise=0.1)
    original, calls, fatal = LocalMisfit.cost_and_gradient, 0, None

    def cost_and_gradient(self, *arguments):
        nonlocal calls
        calls += 1
        if calls == fatal:
            raise KeyboardInterrupt
        return original(self, *arguments)

    monkeypatch.setattr(LocalMisfit, "cost_and_gradient", cost_and_gradient)
    complete(samples, 2)
    calls, fatal = 0, max(1, round(share * calls))
    result = complete(samples, 2)
    assert_cut_short(result, StopReason.INTERRUPTED, samples)
    assert result.tensor.rank == (1, 2, 2, 1)
    if share:
        assert unseen_error(result, samples, target) < 0.1
    else:  # No step was taken, so it is the mean.
        assert_close(result.tensor.to_dense(), np.full(samples.shape, samples.values.mean()))


@pytest.mark.parametrize("rank", [None, 2])
def test_resuming_goes_on_from_where_the_run_stopped(rank):
    first = complete(SAMPLES, rank, callback=lambda progress: progress.training_error < 0.01)
    second = complete(SAMPLES, rank, initial=first)
    assert second.history[1].training_error < 0.02
    assert (second.converged, second.tensor.rank) == (True, TARGET.rank)
    assert unseen_error(second, SAMPLES, TARGET) < 1e-6


@pytest.mark.parametrize("rank", [None, 2, 4])
def test_a_start_at_the_solution_need_not_be_orthogonal(rank, rng):
    first, second, last = TARGET
    gauge = rng.normal(size=(2, 2))
    cores = [first @ gauge, np.tensordot(np.linalg.inv(gauge), 1e3 * second, 1), last / 1e3]
    result = complete(SAMPLES, rank, initial=list(map(read_only, cores)))
    assert result.converged
    assert rank == 4 or result.history[-1].iteration == 0
    assert_left_orthogonal(result.tensor)
    assert unseen_error(result, SAMPLES, TARGET) < 1e-6


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_a_useless_start_does_no_harm(value):
    result = complete(SAMPLES, initial=[np.full(core.shape, value) for core in TARGET])
    assert unseen_error(result, SAMPLES, TARGET) < 1e-6


@pytest.mark.usefixtures("_slow_clock")
@pytest.mark.parametrize(
    ("progress", "place", "shown"),
    [
        (True, "pipe", True),
        (None, "pipe", False),
        (None, "terminal", True),
        (None, "notebook", True),
        (False, "terminal", False),
    ],
)
def test_progress_bar(progress, place, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    complete(SAMPLES, progress=progress, max_iterations=5)
    out, err = capsys.readouterr()
    assert not out
    assert re.search(r"5/5.*rank \d+, error", err) if shown else not err


def test_a_short_run_is_silent_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    complete(SAMPLES)
    assert capsys.readouterr() == ("", "")


def test_result_is_frozen_and_summarises_itself(finished):
    with pytest.raises(dataclasses.FrozenInstanceError):
        finished.tensor = None
    header, status, errors = repr(finished).splitlines()
    assert header == "Completion(shape=(10, 11, 12), rank=(1, 2, 2, 1))"
    assert status.startswith(f"  converged after {finished.history[-1].iteration} steps")
    assert f"{finished.validation_error:.3g} on held-out" in errors
    assert "unknown on held-out" in repr(complete(np.ones((2, 2))))


@pytest.mark.parametrize("wrap", [np.asarray, np.ma.masked_invalid])
def test_result_can_be_pickled(wrap):
    result = complete(wrap(with_holes()[0]), max_iterations=3, callback=lambda _: None)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert type(copy.filled()) is type(result.filled())
    assert np.array_equal(copy.filled(), result.filled())
