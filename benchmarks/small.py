"""Few samples on grids of categories, beside release 0.3, a Gaussian process and boosted trees.

Run ``python -m benchmarks.small`` on an idle machine. A made-up screen always runs. Published cases
run if their files are named, as `docs/accuracy.md` says. All sides run on one thread.
"""

import argparse
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.releases import RELEASE_0_3, process_of
from benchmarks.timing import report, seconds, timed
from pymanopt_lott import synthetic
from pymanopt_lott.base.types import Array, IntArray
from testbed.experiments import screen

SEEDS = range(5)
COUNTS = {"screen": [200], "yields": [99, 395, 2768], "networks": [66, 200], "access": [10_538]}
MOST_FOR_A_PROCESS = 1000  # Tuning it on more samples would take many minutes.


class Case(NamedTuple):
    """The known entries, and the hidden ones."""

    known: IntArray
    values: Array
    hidden: IntArray
    truth: Array
    shape: tuple[int, ...]

    def error(self, predictions: Array) -> float:
        """The RMSE at the hidden entries."""
        return float(np.sqrt(np.mean((predictions - self.truth) ** 2)))

    def one_hot(self, indices: IntArray) -> Array:
        """A column for each label."""
        return np.hstack([np.eye(size)[x] for size, x in zip(self.shape, indices.T, strict=True)])


def load(name: str, path: str, count: int, seed: int) -> Case:
    """The first entries of a random permutation are known. The access log has its own split."""
    if name == "access":
        file = np.load(path)
        keys = "train_indices", "train_values", "test_indices", "test_values"
        known, values, hidden, truth = (file[key] for key in keys)
        return Case(known, values, hidden, truth, (200, 100, 200))
    if name == "yields":
        table = pd.read_csv(path)
        indices = np.column_stack([pd.factorize(table[x], sort=True)[0] for x in table.columns[:4]])
        values = table["yield"].to_numpy()
    else:
        array = screen((6, 18, 4, 10), 1) if name == "screen" else np.load(path)["accuracy"]
        indices = np.indices(array.shape).reshape(array.ndim, -1).T
        values = array.ravel()
    first, rest = np.split(np.random.default_rng(seed).permutation(len(values)), [count])
    shape = tuple((indices.max(axis=0) + 1).tolist())
    return Case(indices[first], values[first], indices[rest], values[rest], shape)


def by_complete(name: str, path: str, count: int, seed: int) -> list[float]:
    """The RMSE, the seconds and the coverage of 90% intervals, by the release that is imported."""
    case = load(name, path, count, seed)
    samples = lott.Samples(case.known, case.values, case.shape)
    with warnings.catch_warnings(action="ignore"):
        time, result = timed(lambda: lott.complete(samples, progress=False, rng=seed))
    predictions = result.predict(case.hidden)
    is_covered = abs(predictions - case.truth) <= 1.645 * result.uncertainty(case.hidden)
    return [case.error(predictions), time, float(is_covered.mean())]


def _gaussian_process(case: Case) -> Any:
    """Each mode has a length scale of its own, by the marginal likelihood."""
    owners = np.repeat(range(len(case.shape)), case.shape)
    kernel = ConstantKernel() * _ByMode(np.full(len(case.shape), 2.0), owners) + WhiteKernel(0.1)
    return GaussianProcessRegressor(kernel, normalize_y=True)


class _ByMode(RBF):
    """The squared exponential on one-hot columns, with one length scale for those of each mode."""

    def __init__(self, length_scale: Array, owners: IntArray) -> None:
        super().__init__(length_scale)
        self.owners = owners

    def __call__(
        self, first: Array, second: Array | None = None, eval_gradient: bool = False
    ) -> Any:
        other = first if second is None else second
        modes = (self.owners == mode for mode in range(len(self.length_scale)))
        squares = np.dstack([2 - 2 * first[:, own] @ other[:, own].T for own in modes])
        squares /= np.square(self.length_scale)
        values = np.exp(-squares.sum(axis=2) / 2)
        return (values, values[..., None] * squares) if eval_gradient else values


def _boosted_trees(case: Case) -> Any:
    """Their depth is chosen by cross-validation."""
    trees = GradientBoostingRegressor(
        n_estimators=200, subsample=0.7, max_features=0.3, random_state=0
    )
    return GridSearchCV(trees, {"max_depth": [2, 4, 8]}, cv=3)


def _by_a_peer(make: Any, case: Case) -> float:
    with warnings.catch_warnings(action="ignore"):
        model = make(case).fit(case.one_hot(case.known), case.values)
    return case.error(model.predict(case.one_hot(case.hidden)))


def _made_up_log(count: int) -> lott.Samples:
    rng = np.random.default_rng(0)
    target = synthetic.positive_target((200, 100, 200), 4, rng=rng)
    return lott.Samples(*synthetic.sample(target, count=count, noise=0.1, rng=rng))


def _fit(samples: lott.Samples, threads: int = 1, **options: Any) -> None:
    with warnings.catch_warnings(action="ignore"):
        lott.complete(samples, threads=threads, progress=False, rng=0, **options)


def _products(threads: int) -> None:
    matrix = np.random.default_rng(0).random((300, 300))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: (matrix @ matrix)[0, 0], range(1000)))


def second_thread(case: Case) -> None:
    """Print the gain of a second thread, and that of independent matrix products."""
    samples = lott.Samples(case.known, case.values, case.shape)
    for name, work in ("complete", partial(_fit, samples)), ("matrix products", _products):
        gains = [seconds(partial(work, 1)) / seconds(partial(work, 2)) for _ in range(3)]
        report(f"second thread, {name}", gains, "", "{:.2f}x")


def more_samples() -> None:
    """Print what ten times the samples cost the Bayesian train, in time and in peak memory."""
    costs = []
    for samples in map(_made_up_log, (10_000, 100_000)):
        fit = partial(_fit, samples, models="bayesian")
        time = seconds(fit)
        tracemalloc.start()
        fit()
        costs.append([time, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    time, memory = np.divide(costs[1], costs[0])
    print(f"ten times the samples: {time:.1f}x the time, {memory:.1f}x the memory")


def main() -> None:
    """Print the means over the seeds for each case. The access log gets one seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in list(COUNTS)[1:]:
        parser.add_argument(f"--{name}", help="the absolute path of its file")
    paths = {"screen": "made up"} | vars(parser.parse_args())
    with process_of(RELEASE_0_3) as then, process_of(None) as now, threadpool_limits(1):
        for side in then, now:
            side(by_complete, "screen", "", 200, 9)  # It compiles.
        for case in ((x, paths[x], count) for x in COUNTS if paths[x] for count in COUNTS[x]):
            seeds = SEEDS[:1] if case[0] == "access" else SEEDS
            runs = [[side(by_complete, *case, seed) for side in (now, then)] for seed in seeds]
            peers = [_boosted_trees, _gaussian_process][: 1 + (case[2] <= MOST_FOR_A_PROCESS)]
            errors = [np.mean([_by_a_peer(x, load(*case, seed)) for seed in seeds]) for x in peers]
            ours, old = ("{:.3g} in {:.2f} s, covers {:.0%}".format(*x) for x in np.mean(runs, 0))
            others = ", ".join(
                f"{x.__name__[1:]} {e:.3g}" for x, e in zip(peers, errors, strict=True)
            )
            print(f"{case[0]}, {case[2]}: {ours}; release 0.3 {old}; {others}", flush=True)
        if paths["access"]:
            second_thread(load("access", paths["access"], 0, 0))
            more_samples()


if __name__ == "__main__":
    main()
