"""The Bayesian train as a method, for few noisy samples on a grid of categories.

A single train must choose its ranks and its order of the modes by held-out samples, which are then
too few. The posterior averages over ranks, and its chains over orders.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pymanopt_lott.base.types import IntArray
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.bayesian.chain import SWEEPS, run_chain
from pymanopt_lott.completion.models.bayesian.estimate import BayesianTrain
from pymanopt_lott.completion.models.method import Candidate, Method, Study
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.kernels.threads import side_by_side

# Between these, the rank grows with the root of the samples in a slice. It falls with the order,
# since a long product of large matrices strays far where no sample holds it.
_RANKS = 3, 8
_CHAINS = 4, 20  # Between these, there are as many chains as this much work pays for.
_WORK_FOR_CHAINS = 1e9
_CHAINS_ON_A_FOLD = 2


class BayesianMethod(Method):
    """It needs no full grid. By default it is tried apart from the others: see `scattered`."""

    name = "bayesian"
    description = "a Bayesian train"
    needs_grid = False

    def suits(self, study: Study) -> bool:
        """Beside models on the grid, it is tried only if it is named."""
        return False

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """The one candidate."""
        yield Candidate(
            self.description, on_folds(study, study.folds), lambda tile: on_all_samples(study)
        )


def on_folds(study: Study, folds: Sequence[Fold]) -> list[BayesianTrain]:
    """The estimate from each fold's training samples."""
    sources = [fold.training.source for fold in folds]
    return _estimates(study, sources, _CHAINS_ON_A_FOLD)


def on_all_samples(study: Study) -> BayesianTrain:
    """The estimate from all the samples."""
    pairs = round(_WORK_FOR_CHAINS / _work_of_a_chain(study.summary) / 2)
    return _estimates(study, [study.samples], int(np.clip(2 * pairs, *_CHAINS)))[0]


def _work_of_a_chain(summary: Summary) -> float:
    """About its number of multiplications."""
    ranks = _ranks(summary)
    return float(SWEEPS * summary.count * np.sum((ranks[:-1] * ranks[1:]) ** 2))


def _ranks(summary: Summary) -> IntArray:
    order = len(summary.shape)
    slices = sum(map(np.count_nonzero, summary.slice_counts))
    rank = np.clip(round(2 + 5 * math.sqrt(summary.distinct / slices) / order), *_RANKS)
    return np.array([1, *[rank] * (order - 1), 1])


def _estimates(study: Study, sources: Sequence[Source], chains: int) -> list[BayesianTrain]:
    """Every third chain has the data's order of the modes, and the others have random ones.

    All random choices are made here, so that the threads do not change the result.
    """
    rng = study.task.rng
    order = len(study.summary.shape)
    ranks = np.minimum(_ranks(study.summary), max(study.task.request.max_ranks))
    calls = []
    units = []
    for source in sources:
        rows = source.all_rows()
        centre = float(np.average(rows.values, weights=rows.weights))
        unit = math.sqrt(np.average((rows.values - centre) ** 2, weights=rows.weights))
        rows = rows._replace(values=(rows.values - centre) / (unit or 1.0))
        units.append((centre, unit))
        for number in range(chains):
            modes = rng.permutation(order) if number % 3 else np.arange(order)
            seed = int(rng.integers(2**63))
            calls.append(partial(run_chain, rows, modes, ranks, seed, study.tick))
    done = side_by_side(calls, len(calls) * _work_of_a_chain(study.summary))
    return [BayesianTrain(done[k * chains :][:chains], *each) for k, each in enumerate(units)]
