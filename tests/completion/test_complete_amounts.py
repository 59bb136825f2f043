"""Samples that are scarce, and samples that are plentiful."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pymanopt_lott as lott
from pymanopt_lott import synthetic
from pymanopt_lott.fitting import scarce, steps
from pymanopt_lott.fitting.folds import Subset
from pymanopt_lott.fitting.scarce import needs_messages
from tests.fitting.cases import after, made_up, small_task, state_at


def drawn(shape, rank, oversampling, noise=0.0):
    rng = np.random.default_rng(41)
    target = synthetic.gaussian_target(shape, rank, rng=rng)
    samples = synthetic.sample(target, oversampling=oversampling, noise=noise, rng=rng)
    return lott.Samples(*samples), lambda fit: target.distance(fit.tensor) / target.norm()


@pytest.mark.filterwarnings("ignore:The fit did not recover")
@pytest.mark.parametrize(("noise", "goal"), [(0.0, 1e-6), (0.02, 0.1)])
def test_barely_enough_samples_are_recovered_most_of_the_time(noise, goal):
    """Only message passing can do this. About one run in twenty fails, and must say so."""
    samples, error = drawn((100,) * 3, 5, 1.5, noise)
    for seed in range(4):
        result = lott.complete(samples, 5, rng=seed)
        if result.converged:
            break
    assert error(result) < goal


def test_messages_that_run_away_end_only_their_attempt():
    task, _ = small_task(2, fixed=True, count=150)
    training = task.fold.training.source
    spoilt = Subset(training.transform(lambda rows: rows._replace(values=np.nan * rows.values)))
    task = replace(task, fold=replace(task.fold, training=spoilt))
    assert scarce.start_from_messages(task, task.baseline) is None
    assert 1 < task.monitor.watch.steps < 100


def test_hopeless_data_ends_with_its_warning():
    samples, _ = drawn((30,) * 3, 3, 1.5, noise=1e3)
    with pytest.warns(lott.CompletionWarning):
        assert not lott.complete(samples, 3, rng=0).converged


@pytest.mark.filterwarnings("ignore::pymanopt_lott.CompletionWarning")
def test_sweeps_of_messages_are_steps_that_can_be_watched_and_stopped():
    """They report the best fit so far, so its error repeats in the history."""
    run = partial(lott.complete, drawn((20,) * 3, 3, 1.5, noise=1e3)[0], 3, rng=0)
    repeats = itertools.groupby(run().history, lambda record: record.training_error)
    sweeps = max((list(records) for _, records in repeats), key=len)
    assert len(sweeps) > 100
    step = sweeps[50].iteration

    def interrupt(progress):
        if progress.iteration == step:
            raise KeyboardInterrupt

    results = {
        lott.StopReason.INTERRUPTED: run(callback=interrupt),
        lott.StopReason.CALLBACK: run(callback=lambda progress: progress.iteration == step),
        lott.StopReason.MAX_ITERATIONS: run(max_iterations=step),
    }
    for reason, result in results.items():
        assert (result.stop_reason, result.history[-1].iteration) == (reason, step)
        assert result.tensor.rank == (1, 3, 3, 1)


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


def test_plentiful_samples_are_fitted_in_part_first_and_then_whole():
    task, _ = small_task(2, fixed=True, shape=(80,) * 3, count=250_000)
    counts = []

    def solver(start, objective, stopping):
        before = task.monitor.watch.steps
        fit = task.solver(start, objective, stopping)
        counts.extend(
            [objective.fold.training.summary.count] * (1 + task.monitor.watch.steps - before)
        )
        return fit

    watched = replace(task, solver=solver)
    assert task.is_solved(after(steps.try_least_squares, watched, state_at(task)).best)
    assert sum(count > 100_000 for count in counts) <= 2 < len(counts)
    # A fit to all of m samples has the error noise · √(dimension / m). The part's is twice that.
    samples, error = drawn((80,) * 3, 3, 250, noise=0.1)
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
