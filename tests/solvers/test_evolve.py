"""`evolve`, against dense exponentials, free fermions and Fourier series."""

import pickle
import weakref

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

import pymanopt_lott as lott
from pymanopt_lott import ConvergenceWarning, Operator, StopReason, TensorTrain
from pymanopt_lott.solvers.flows import lobatto
from testbed import models, random_flows
from testbed.models import X, Z

CHAIN, NEEL = models.xx_chain(6)
QUENCH = -1j * CHAIN


def error_of(train, operator, start, time):
    exact = scipy.linalg.expm(time * operator.to_dense()) @ start.to_dense().ravel()
    return np.linalg.norm(train.to_dense().ravel() - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("seed", range(1000, 1000 + len(random_flows.KINDS)))
def test_random_problems(seed):
    result = random_flows.evolve_one(seed, 4, 6, most_digits=5)
    assert result.converged or result.has_cap
    assert result.miss <= 1


def test_a_quench_beyond_dense_algebra():
    hamiltonian, neel = models.xx_chain(30)
    found = lott.evolve(-1j * hamiltonian, neel, [0, 1], tolerance=1e-2, rng=0)
    spins = lott.functions.correlations(found.tensor, Z).real
    assert spins == pytest.approx(models.xx_magnetisation(30, 1), abs=2e-4)


def test_a_coupling_across_the_whole_train_is_not_lost():
    """No two neighbouring cores see any of the motion."""
    _, neel = models.xx_chain(20)
    found = lott.evolve(-1j * models.exchange(20, [(0, 19)]), neel, [0, 2], rng=0)
    assert lott.functions.correlations(found.tensor, Z)[0] == pytest.approx(np.cos(2) / 2, abs=1e-4)


def test_the_steps_on_a_box_do_not_grow_with_the_mesh():
    steps = []
    for bits in 8, 16:
        operator, box, exact = models.folded_heat(bits)
        found = lott.evolve(operator, box, [0, 0.05], rng=0)
        error = np.linalg.norm(found.tensor.to_dense().ravel() - exact(0.05))
        assert error < 1e-4 * np.linalg.norm(exact(0.05))
        steps.append(found.steps)
    assert steps[1] <= steps[0] + 1


def test_implicit_steps_damp_all_that_decays_within_the_stated_error():
    exponents = -np.geomspace(1e-3, 1e9, 2000)
    matrices = lobatto.DERIVATIVE - exponents[:, None, None] * np.eye(lobatto.COUNT)
    factors = np.linalg.solve(matrices, lobatto.SOURCE)[:, -1] / lobatto.ROOTS[-1]
    assert abs(factors - np.exp(exponents)).max() < lobatto.WORST_ON_DECAY


def test_a_stiff_operator_that_grows_is_not_damped():
    found = lott.evolve(-CHAIN, NEEL, [0, 200], tolerance=1e-3, rng=0)
    values, vectors = np.linalg.eigh(CHAIN.to_dense())
    expected = vectors[:, 0] * (vectors[:, 0] @ NEEL.to_dense().ravel())
    scaled = found.tensor.to_dense().ravel() * np.exp(200 * values[0])
    assert np.linalg.norm(scaled - expected) < 1e-3 * np.linalg.norm(expected)


def test_a_fast_oscillation_in_a_stiff_equation_is_not_damped():
    terms = [(-1e4, {0: np.diag([0, 1])}), (-30j, {1: X}), (-0.1, {2: np.diag([0, 1])})]
    operator = Operator.from_terms((2, 2, 2), terms)
    start = TensorTrain([np.array([1, 0.3]).reshape(1, 2, 1)] * 3)
    found = lott.evolve(operator, start, [0, 1], rng=0)
    assert error_of(found.tensor, operator, start, 1) < 1e-4


@pytest.mark.parametrize("rates", [(0, -1.0), (1.0, 0), (0, -1.0 + 0.1j)])
def test_errors_that_outgrow_the_state_bring_a_finer_pass(rates):
    """The part that survives is so small at first that the first pass truncates it."""
    decay = Operator.kronecker_sum([np.diag(rates)] * 4)
    slow, fast = (TensorTrain([unit.reshape(1, 2, 1)] * 4) for unit in np.eye(2))
    start = fast + (1e-6 if np.isrealobj(rates) else 1e-4) * slow
    found = lott.evolve(decay, start, [0, 4], tolerance=1e-3, rng=0)
    assert error_of(found.tensor, decay, start, 4) < 1e-3


def test_a_master_equation_keeps_its_total():
    _, empty = models.surface_step(10)
    found = lott.evolve(models.surface_reaction(10), empty, [0, 0.05], tolerance=1e-3, rng=0)
    assert found.tensor.sum() == pytest.approx(1, abs=1e-3)


def test_long_sparse_modes():
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(2000, 2000)) * 2001**2
    wave = np.sin(np.pi * np.arange(1, 2001) / 2001)
    start = TensorTrain([wave[None, :, None]] * 2)
    found = lott.evolve(Operator.kronecker_sum([second] * 2), start, [0, 0.1], rng=0)
    assert found.tensor.distance(np.exp(-0.2 * np.pi**2) * start) < 1e-4 * found.tensor.norm()


def test_an_operator_that_is_real_only_at_first():
    rotation = Operator.from_terms((2, 2), [(1, {0: X, 1: X})])
    start = TensorTrain([np.array([1.0, 0]).reshape(1, 2, 1)] * 2)
    found = lott.evolve(lambda t: rotation * (1j * t if t else 0), start, [0, 2], rng=0)
    assert error_of(found.tensor, 2j * rotation, start, 1) < 1e-4


@pytest.mark.parametrize(
    ("pulse", "times", "area"),
    [
        (lambda t: 0.02 * np.sin(np.pi * t) ** 2, [0, 12], 0.12),
        (lambda t: 0.01 * np.sin(8 * np.pi * t) ** 2, [0, 4], 0.02),
        (lambda t: np.exp(-((t - 4) ** 2) / 0.08), [0, 10], (0.08 * np.pi) ** 0.5),
        (lambda t: float(t % 1 < 0.5), np.arange(0, 2.1, 0.5), 1),
    ],
    ids=["whole periods", "many periods", "a pulse", "listed jumps"],
)
def test_a_drive_is_not_overlooked(pulse, times, area):
    field = -1j * Operator.kronecker_sum([X, X])
    start = TensorTrain([np.array([1.0, 0]).reshape(1, 2, 1)] * 2)
    options = {"tolerance": 1e-3, "max_iterations": 60, "rng": 0}
    found = lott.evolve(lambda t: pulse(t) * field, start, times, **options)
    assert error_of(found.tensor, field, start, area) < 1e-3


def test_a_constant_energy_costs_no_steps():
    shifted = QUENCH - 1e4j * Operator.identity(NEEL.shape)
    found = lott.evolve(shifted, NEEL, [0, 1], max_iterations=15, rng=0)
    assert error_of(found.tensor, shifted, NEEL, 1) < 1e-4


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_no_result_depends_on_the_scale(size):
    found = lott.evolve(size * QUENCH, size * NEEL, [1 / size, 2 / size], rng=0)
    assert error_of(found.tensor / size, QUENCH, NEEL, 1) < 1e-4


def test_zero_stays_zero_and_a_zero_operator_changes_nothing():
    assert lott.evolve(QUENCH, 0 * NEEL, [0, 1, 2], observe=TensorTrain.norm).values == [0, 0, 0]
    assert lott.evolve(0 * CHAIN, NEEL, [0, 1], rng=0).tensor.distance(NEEL) < 1e-12


def test_the_result_and_its_pickle():
    found = lott.evolve(QUENCH, NEEL, (0, 0.5, 1), rng=0)
    for each in found, pickle.loads(pickle.dumps(found)):
        assert each.converged
        assert each.times.tolist() == [0, 0.5, 1]
        assert each.values[0].distance(NEEL) == 0
        assert each.values[-1].distance(each.tensor) < 1e-14
        assert error_of(each.values[1], QUENCH, NEEL, 0.5) <= each.error <= 1e-4


def test_with_observe_no_earlier_train_is_kept():
    trains = []

    def observe(train):
        trains.append(weakref.ref(train[1]))
        return sum(each() is not None for each in trains)

    assert max(lott.evolve(QUENCH, NEEL, np.linspace(0, 1, 6), observe=observe, rng=0).values) == 1


def test_at_the_limit_on_ranks_it_goes_on_and_says_how_far_off_it_is():
    with pytest.warns(ConvergenceWarning, match="max_rank"):
        found = lott.evolve(QUENCH, NEEL, [0, 2], max_rank=3, rng=0)
    assert (found.stop_reason, found.time) == (StopReason.RANK_LIMIT, 2)
    assert max(found.tensor.rank) == 3
    assert found.error / 30 < error_of(found.tensor, QUENCH, NEEL, 2) < 1.5 * found.error


def interrupt(evolution):
    if evolution.steps == 2:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"max_iterations": 2}, StopReason.MAX_ITERATIONS),
        ({"callback": lambda evolution: evolution.steps == 2}, StopReason.CALLBACK),
        ({"callback": interrupt}, StopReason.INTERRUPTED),
        ({"max_time": 0}, StopReason.MAX_TIME),
    ],
)
def test_a_run_that_is_cut_short_can_go_on(options, reason):
    with pytest.warns(ConvergenceWarning, match="ended at time .* of 3"):
        cut = lott.evolve(QUENCH, NEEL, [0, 3], rng=0, **options)
    assert (cut.stop_reason, cut.times.tolist(), len(cut.values)) == (reason, [0], 1)
    assert cut.steps == (0 if "max_time" in options else 2)
    rest = lott.evolve(QUENCH, cut, [cut.time, 3], rng=0)
    assert error_of(rest.tensor, QUENCH, NEEL, 3) < 2e-4


def test_a_tolerance_below_rounding_errors_is_not_claimed():
    operator, box, _ = models.folded_heat(14)
    with pytest.warns(ConvergenceWarning, match="Rounding errors"):
        found = lott.evolve(operator, box, [0, 0.05], tolerance=1e-12, rng=0)
    assert found.time == 0.05


def test_a_norm_beyond_all_numbers_is_an_error():
    with pytest.raises(OverflowError, match="multiple of the identity"):
        lott.evolve(Operator.identity(NEEL.shape), NEEL, [0, 1e5], rng=0)


def test_the_progress_bar_shows_the_time(capsys):
    lott.evolve(QUENCH, NEEL, [0, 0.25], progress=True, rng=0)
    assert "time 0.25, rank" in capsys.readouterr().err


@pytest.mark.parametrize("error", [KeyError("own"), MemoryError(), StopIteration()])
def test_the_users_exception_arrives_unchanged(error):
    def fail(*_):
        raise error

    def operator(time):
        return fail() if 0 < time < 0.1 else QUENCH

    def observe(train):
        return train.dtype.kind == "c" and fail()

    for arguments, options in ((operator, NEEL), {}), ((QUENCH, NEEL), {"observe": observe}):
        with pytest.raises(type(error)) as caught:
            lott.evolve(*arguments, [0, 1], rng=0, **options)
        assert caught.value is error


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [0, 2, 1]}, r"times\[2\] = 1 is not after times\[1\] = 2"),
        ({"times": [0, 0]}, r"times\[1\] = 0 is not after"),
        ({"times": [0, np.nan]}, r"times\[1\] is nan"),
        ({"times": 1.0}, "the start and at least one later time"),
        ({"times": [0, -1j]}, "times is complex"),
        ({"operator": CHAIN.to_dense()}, "must be an Operator"),
        ({"operator": models.xx_chain(4)[0]}, "operator has 4 cores: initial has 6"),
        ({"operator": lambda t: None}, r"operator\(0\) must be an Operator"),
        (
            {"operator": lambda t: [core * (np.nan if t else 1) for core in CHAIN]},
            r"operator\(0.6\d*\)\[0\]\[0, 0, 0, 0\] is nan",
        ),
        ({"observe": Z}, "observe must be a function"),
        ({"tolerance": 0}, "between 0 and 1"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lott.evolve(**{"operator": QUENCH, "initial": NEEL, "times": [0, 1]} | changes)
