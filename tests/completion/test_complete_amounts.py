"""Samples that are scarce, and samples that are plentiful."""

from dataclasses import replace

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import synthetic
from pymanopt_lott.data.misfit import LocalMisfit
from pymanopt_lott.kernels.messages import Messages
from pymanopt_lott.models.train import scarce, steps
from pymanopt_lott.models.train.scarce import needs_messages
from tests.models.train.cases import after, made_up, small_task, state_at


def drawn(shape, rank, oversampling, noise=0.0):
    rng = np.random.default_rng(41)
    target = synthetic.gaussian_target(shape, rank, rng=rng)
    samples = synthetic.sample(target, oversampling=oversampling, noise=noise, rng=rng)
    return lott.Samples(*samples), lambda fit: target.distance(fit.tensor) / target.norm()


@pytest.fixture
def sweeps(monkeypatch):
    made, sweep = [], Messages.sweep
    monkeypatch.setattr(Messages, "sweep", lambda *a: made.append(None) or sweep(*a))
    return made


@pytest.mark.parametrize(("noise", "goal"), [(0.0, 1e-6), (0.02, 0.1)])
def test_messages_recover_what_the_paths_do_not(noise, goal, sweeps):
    samples, error = drawn((100,) * 3, 5, 1.5, noise)
    assert error(lott.complete(samples, 5, rng=0)) < goal
    assert 0 < len(sweeps) < len(scarce._ATTEMPTS) * scarce._MOST_SWEEPS


def test_hopeless_data_ends_with_its_warning(sweeps):
    samples, _ = drawn((30,) * 3, 3, 1.5, noise=1e3)
    with pytest.warns(lott.CompletionWarning):
        assert not lott.complete(samples, 3, rng=0).converged
    assert len(sweeps) == len(scarce._ATTEMPTS) * scarce._MOST_SWEEPS


@pytest.mark.filterwarnings("ignore::pymanopt_lott.CompletionWarning")
def test_sweeps_are_steps_that_can_be_watched_and_stopped(sweeps):
    samples, _ = drawn((20,) * 3, 3, 1.5, noise=1e3)

    def interrupt(_):
        if len(sweeps) == 7:
            raise KeyboardInterrupt

    def run(**options):
        sweeps.clear()
        return lott.complete(samples, 3, rng=0, **options)

    assert run(callback=interrupt).stop_reason is lott.StopReason.INTERRUPTED
    stopped = run(callback=lambda _: len(sweeps) == 7)
    assert (stopped.stop_reason, len(sweeps)) == (lott.StopReason.CALLBACK, 7)
    limited = run(max_iterations=stopped.history[-1].iteration + 5)
    assert (limited.stop_reason, len(sweeps)) == (lott.StopReason.MAX_ITERATIONS, 13)
    assert limited.tensor.rank == (1, 3, 3, 1)


def test_messages_are_only_for_a_given_rank_that_fails_on_scarce_samples():
    task, _ = small_task(2, fixed=True, count=150)
    assert needs_messages(task, state_at(task))
    assert not needs_messages(task, state_at(task, made_up(task, 2, 0.01)))
    assert not needs_messages(task, replace(state_at(task), validated=False))
    for other, _ in (
        small_task(2, count=150),
        small_task(2, fixed=True, count=600),
        small_task(2, fixed=True, count=70),
    ):
        assert not list(steps.pass_messages(other, state_at(other)))


def test_plentiful_samples_are_fitted_in_part_first_and_then_whole(monkeypatch):
    samples, error = drawn((80,) * 3, 3, 250, noise=0.1)
    counts, evaluate = [], LocalMisfit.cost_and_gradient
    monkeypatch.setattr(
        LocalMisfit,
        "cost_and_gradient",
        lambda m, *a: counts.append(len(m.values)) or evaluate(m, *a),
    )
    task, _ = small_task(2, fixed=True, shape=(80,) * 3, count=250_000)
    assert task.is_solved(after(steps.try_least_squares, task, state_at(task)).best)
    assert sum(count > 100_000 for count in counts) <= 2 < len(counts)

    # A fit to all of m samples has the error noise · √(dimension / m). The part's is twice that.
    assert error(lott.complete(samples, 3, rng=0)) < 1.15 * 0.1 / 250**0.5


@pytest.mark.filterwarnings("ignore::pymanopt_lott.CompletionWarning")
def test_a_run_that_is_cut_short_keeps_what_the_part_gave():
    samples, error = drawn((80,) * 3, 3, 250)
    result = lott.complete(samples, 3, rng=0, callback=lambda p: p.training_error < 1e-3)
    assert result.stop_reason is lott.StopReason.CALLBACK
    assert error(result) < 2e-3


@pytest.mark.filterwarnings("ignore::pymanopt_lott.CompletionWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_what_the_messages_find_is_not_forgotten(seed):
    target = synthetic.gaussian_target((30,) * 3, 3, rng=seed)
    samples = lott.Samples(*synthetic.sample(target, oversampling=1.5, rng=seed))
    assert target.distance(lott.complete(samples, 3, rng=0).tensor) < 0.3 * target.norm()


def test_messages_that_run_away_end_only_their_attempt(monkeypatch):
    calls, sweep = [], Messages.sweep

    def failing_once(messages, noise, *others):
        calls.append(messages)
        return sweep(messages, np.nan if len(calls) == 3 else noise, *others)

    monkeypatch.setattr(Messages, "sweep", failing_once)
    samples, error = drawn((100,) * 3, 5, 1.5)
    assert error(lott.complete(samples, 5, rng=2)) < 1e-6
    assert calls[2] is not calls[3]
