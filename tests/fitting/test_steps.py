from dataclasses import replace

import numpy as np
import pytest

from pymanopt_lott import TensorTrain
from pymanopt_lott.completion.train.search import salvage
from pymanopt_lott.fitting import scarce, steps
from pymanopt_lott.fitting.choice import best_trial, choose
from pymanopt_lott.fitting.few_samples import look_for_exact_fit
from pymanopt_lott.fitting.fit import score
from pymanopt_lott.fitting.resume import try_initial
from pymanopt_lott.fitting.state import Trial
from pymanopt_lott.tensor.algebra import scale
from tests.fitting.cases import after, made_up, scripted, small_task, state_at
from tests.support import assert_close

TRUE_RANK = (1, 2, 2, 1)


def assert_is(fit, truth, tolerance=1e-6):
    assert_close(TensorTrain(fit.cores).to_dense(), TensorTrain(truth).to_dense(), tolerance)


def starting_from(task, cores):
    return replace(task, request=task.request._replace(initial=cores))


@pytest.mark.parametrize(
    "step", sorted({*steps.SINGLE_TRAIN} - {steps.refit}, key=steps.SINGLE_TRAIN.index)
)
@pytest.mark.parametrize("fixed", [True, False])
def test_a_solved_task_is_left_alone(step, fixed):
    task, truth = small_task(2, fixed=fixed)
    assert not list(step(task, state_at(task, score(task.fold, truth))))


def test_a_start_near_the_truth_is_made_exact():
    task, truth = small_task()
    state = after(try_initial, starting_from(task, scale(truth, 1.001)), state_at(task))
    assert_is(state.best, truth)
    assert state.unproven is None


def test_a_rough_start_is_unproven_until_the_path_has_run_a_stage():
    task, truth = small_task(noise=0.1)
    task = starting_from(task, truth)
    state = after(try_initial, task, state_at(task))
    assert state.best is task.baseline
    assert_is(state.unproven, truth)
    first = next(steps.follow_path(task, state))
    assert first.unproven is None
    assert_is(first.best, truth, 0.1)


def test_least_squares_solves_an_easy_task_only_if_the_rank_is_given():
    task, truth = small_task(2, fixed=True)
    assert_is(after(steps.try_least_squares, task, state_at(task)).best, truth)
    assert not list(steps.try_least_squares(small_task()[0], state_at(task)))


def test_the_path_improves_state_by_state_and_ends_at_an_exact_fit():
    task, truth = small_task()
    states = list(steps.follow_path(task, state_at(task)))
    errors = [state.best.validation_error for state in states]
    assert errors == sorted(errors, reverse=True)
    assert [len(state.trials) for state in states] == list(range(2, len(states) + 2))
    assert [task.is_solved(state.best) for state in states[-2:]] == [False, True]
    assert_is(states[-1].best, truth)


@pytest.mark.parametrize(
    ("share", "validated", "restarts"), [(0.9, True, True), (0.8, True, False), (0.9, False, False)]
)
def test_a_restart_comes_only_if_held_out_entries_show_no_structure(share, validated, restarts):
    task, _ = small_task()
    state = state_at(task, made_up(task, 2, share * task.mean_error), validated=validated)
    first = next(steps.restart(task, state), None)
    assert (first and first.trials[-1].fit.rank) == ((1, 8, 8, 1) if restarts else None)


@pytest.mark.parametrize(("error", "is_found"), [(0.3, True), (0.45, False)])
def test_messages_must_beat_the_mean_on_the_same_held_out_samples(error, is_found, monkeypatch):
    """Where those happen to be small, a fit of nearly zero has a small error too."""
    task, _ = small_task(2, fixed=True, count=150)
    task = replace(task, baseline=replace(task.baseline, training_error=1.0, validation_error=0.5))
    monkeypatch.setattr(scarce, "_attempt", lambda *_: [made_up(task, 2, error)])
    assert (scarce.start_from_messages(task, task.baseline) is not None) == is_found


def test_negligible_directions_are_dropped():
    task, truth = small_task()
    padded = replace(task, baseline=replace(task.baseline, training_error=0, validation_error=1e-7))
    state = state_at(task, score(task.fold, padded.resize(truth, (1, 4, 3, 1))))
    best = after(steps.drop_negligible_directions, task, state).best
    assert best.rank == TRUE_RANK
    assert_is(best, truth)


def trials_of(task, *fits):
    return (Trial(task.baseline, task.baseline.rank), *(Trial(fit, fit.rank) for fit in fits))


@pytest.mark.parametrize(("error", "rank"), [(0.0999, 2), (0.08, 5)])
def test_within_the_margin_of_the_error_fewer_parameters_win(error, rank):
    task, _ = small_task()
    task = replace(task, folds=task.folds[:1])
    trials = trials_of(task, made_up(task, 2, 0.1), made_up(task, 5, error))
    assert best_trial(task, trials)[0].fit.rank[1] == rank


def test_the_other_folds_outvote_the_first():
    task, _ = small_task()
    task = scripted(task, lambda fit, _: 0.1 if fit.rank == TRUE_RANK else 0.3)
    trial, error, _, _ = best_trial(
        task, trials_of(task, made_up(task, 2, 0.1), made_up(task, 5, 0.09))
    )
    assert len(task.folds) > 1
    assert (trial.fit.rank, error) == (TRUE_RANK, pytest.approx(0.1))


@pytest.mark.parametrize(
    ("max_rank", "lean_error", "rank", "ratio"),
    [(8, 0.1004, 2, 1.004), (8, 0.11, 5, 1), (2, 0.3, 2, 3)],
    ids=["as good", "worse", "required"],
)
def test_the_choice_is_cut_to_its_active_ranks(max_rank, lean_error, rank, ratio):
    task, _ = small_task(max_rank)
    task = scripted(replace(task, folds=task.folds[:1]), lambda *_: lean_error)
    stage = made_up(task, 5, 0.1)
    trials = *trials_of(task), Trial(stage, TRUE_RANK, is_stage=True)
    state = after(choose, task, state_at(task, stage, trials=trials))
    assert state.best.rank[1] == rank
    assert state.truncation_ratio == pytest.approx(ratio)
    assert state.best.validation_error == pytest.approx(0.1 * ratio)


def test_a_path_that_went_astray_does_not_displace_an_earlier_fit():
    task, _ = small_task()
    task, earlier = replace(task, folds=task.folds[:1]), made_up(task, 2, 0.1)
    state = state_at(task, earlier, trials=trials_of(task, made_up(task, 3, 0.5)))
    assert after(choose, task, state).best.cores is earlier.cores


def test_the_refit_sees_all_samples_and_keeps_the_held_out_error():
    task, _ = small_task()
    task = scripted(task, lambda _, fold: 0.07 if fold is task.whole else 9.0)
    state = after(steps.refit, task, state_at(task, made_up(task, 2, 0.2, training_error=0.05)))
    assert (state.best.training_error, state.best.validation_error) == (0.07, 0.2)
    assert (state.overfit_ratio, state.is_final) == (pytest.approx(4), True)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_few_samples_get_a_second_look_that_takes_only_an_exact_fit(noise):
    task, truth = small_task(shape=(5, 6, 4), count=90, noise=noise)
    state = after(look_for_exact_fit, task, state_at(task))
    assert state.validated == bool(noise)
    assert_is(state.best, task.baseline.cores if noise else truth)


def test_a_run_cut_short_keeps_the_better_of_its_best_and_its_latest_point():
    task, truth = small_task()
    good, poor = (score(task.fold, scale(truth, factor)) for factor in (1.01, 2))
    for best, latest in (good, poor), (poor, good):
        assert_is(salvage(task, state_at(task, best), {task.fold: latest}).best, good.cores)


def test_a_run_cut_short_obeys_the_rank_and_vouches_for_no_unproven_start():
    task, truth = small_task(1)
    fit = score(task.fold, truth)
    assert salvage(task, state_at(task, fit), {}).best.rank == (1, 1, 1, 1)
    assert np.isnan(salvage(task, state_at(task, unproven=fit), {}).best.validation_error)


def test_only_a_given_rank_in_many_modes_gets_more_paths():
    task, truth = small_task(2, fixed=True, shape=(5,) * 6, count=3000)
    assert_is(after(steps.persist_at_high_order, task, state_at(task)).best, truth)
    for other, _ in small_task(2, fixed=True), small_task(shape=(5,) * 6, count=3000):
        assert not list(steps.persist_at_high_order(other, state_at(other)))
