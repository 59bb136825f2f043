"""The benchmark problems, each made from a seed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pymanopt_lott as lott
from pymanopt_lott import synthetic

Array = NDArray[np.float64]
CUBE = (100, 100, 100)


@dataclass(frozen=True)
class Problem:
    """Samples, and the truth that no fit may see.

    The truth is a tensor train, scored on all its entries; or an array, scored on the
    ``hidden`` ones.
    """

    samples: lott.Samples
    truth: lott.TensorTrain | Array
    hidden: NDArray[np.bool_] | None = None

    @property
    def rank(self) -> tuple[int, ...]:
        """The true rank."""
        assert isinstance(self.truth, lott.TensorTrain)
        return self.truth.rank

    def error(self, cores: Any) -> float:
        """The relative error of a fit."""
        if isinstance(self.truth, lott.TensorTrain):
            return self.truth.distance(cores) / self.truth.norm()
        difference = (lott.TensorTrain(cores).to_dense() - self.truth)[self.hidden]
        return float(np.linalg.norm(difference) / np.linalg.norm(self.truth[self.hidden]))


def sampled(target: Callable[..., lott.TensorTrain], seed: int, **sampling: Any) -> Problem:
    """Uniform samples of a synthetic target."""
    rng = np.random.default_rng(seed)
    truth = target(rng=rng)
    return Problem(lott.Samples(*synthetic.sample(truth, rng=rng, **sampling)), truth)


def gaussian(shape: tuple[int, ...], rank: Any, **sampling: Any) -> Callable[[int], Problem]:
    """The problem of a Gaussian target, as a function of the seed."""
    return partial(sampled, partial(synthetic.gaussian_target, shape, rank), **sampling)


def paper_cell(oversampling: int, condition: int | None) -> Callable[[int], Problem]:
    """A cell of the paper's recovery table; no ``condition`` means its generic target."""
    target = partial(synthetic.generic_target, CUBE, 5)
    if condition is not None:
        target = partial(synthetic.conditioned_target, CUBE, 5, condition)
    return partial(sampled, target, oversampling=oversampling)


small = gaussian(CUBE, 5, oversampling=8)
medium = gaussian((200, 200, 200), 10, oversampling=10)
wide = gaussian(CUBE, 32, oversampling=4)
deep = partial(sampled, partial(synthetic.positive_target, (20,) * 10, 4), count=32_000)


def masked(
    data: Array, truth: Array, observed: NDArray[np.bool_], known: Any = np.True_
) -> Problem:
    """``data`` where it is observed, to be scored against ``truth`` where it is not."""
    samples = lott.Samples.from_array(data, observed=observed & known)
    return Problem(samples, truth, ~observed & known)


def smooth(seed: int) -> Problem:
    """``1 / (1 + x_1 + ... + x_5)`` on a 20⁵ grid over the unit cube, at 50,000 points."""
    array = 1 / (1 + np.sum(np.meshgrid(*[np.linspace(0, 1, 20)] * 5, indexing="ij"), axis=0))
    observed = np.zeros(array.shape, dtype=bool)
    observed[tuple(synthetic.random_indices(array.shape, 50_000, rng=seed).T)] = True
    return masked(array, array, observed)


def kinetic(seed: int) -> Problem:
    """5% of the fluorescence data of Nikolajsen et al. (2003), as TensorLy ships it."""
    from tensorly.datasets import load_kinetic

    data = load_kinetic()
    observed = np.random.default_rng(seed).random(data.tensor.shape) < 0.05
    return masked(data.tensor, data.tensor, observed, ~data.missing_values_position)


def pines(seed: int) -> Problem:
    """10% of the Indian Pines image of Baumgardner et al. (2015), as TensorLy ships it."""
    from tensorly.datasets import load_indian_pines

    array = load_indian_pines().tensor
    return masked(array, array, np.random.default_rng(seed).random(array.shape) < 0.10)


def _unit_gaussian(shape: tuple[int, ...], rank: int, rng: np.random.Generator) -> Array:
    array = synthetic.gaussian_target(shape, rank, rng=rng).to_dense()
    return array / float(np.sqrt(np.mean(array**2)))


def very_noisy(seed: int) -> Problem:
    """9 × 11 × 10 at rank 2, 45% observed, under noise half as large as the signal."""
    rng = np.random.default_rng(seed)
    truth = _unit_gaussian((9, 11, 10), 2, rng)
    return masked(rng.normal(truth, 0.5), truth, rng.random(truth.shape) < 0.45)


def heavy_tailed_noise(seed: int) -> Problem:
    """25 × 35 × 20 at rank 3, 25% observed, under Student's t noise of 2.5 degrees."""
    rng = np.random.default_rng(seed)
    truth = _unit_gaussian((25, 35, 20), 3, rng)
    noise = 0.15 * rng.standard_t(2.5, truth.shape)
    return masked(truth + noise, truth, rng.random(truth.shape) < 0.25)


def heavy_tailed_values(seed: int) -> Problem:
    """25³ at rank 3 with log-normal cores, 15% observed, under 10% relative noise."""
    rng = np.random.default_rng(seed)
    cores = [rng.lognormal(size=shape) for shape in [(1, 25, 3), (3, 25, 3), (3, 25, 1)]]
    truth = lott.TensorTrain(cores).to_dense()
    return masked(truth * rng.normal(1, 0.1, truth.shape), truth, rng.random(truth.shape) < 0.15)


def matrix(seed: int) -> Problem:
    """120 × 250 at rank 5, 18% observed, under 20% noise."""
    rng = np.random.default_rng(seed)
    truth = _unit_gaussian((120, 250), 5, rng)
    return masked(rng.normal(truth, 0.2), truth, rng.random(truth.shape) < 0.18)


def large_mean(seed: int) -> Problem:
    """10,000 plus a unit signal of 20 × 30 × 25 at rank 2, 15% observed, with noise of 0.1."""
    rng = np.random.default_rng(seed)
    truth = 1e4 + _unit_gaussian((20, 30, 25), 2, rng)
    return masked(rng.normal(truth, 0.1), truth, rng.random(truth.shape) < 0.15)
