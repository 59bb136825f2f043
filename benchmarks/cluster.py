"""Completion on Dask, from Parquet: the client's memory, a second worker, and the overhead.

Run ``python -m benchmarks.cluster`` on an idle machine. It needs about 2 GB of memory.
"""

import argparse
import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask.dataframe
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.footprint import in_new_process, peak_megabytes
from benchmarks.steps import make_problem, stock_step
from benchmarks.timing import report
from pymanopt_lott import synthetic

SHAPE, RANK, COLUMNS = (200,) * 4, 8, ["i", "j", "k", "l"]
ROUNDS = 7


def write_samples(directory: Path, count: int, shards: int) -> None:
    """Parquet files of uniform samples of a generic target."""
    directory.mkdir()
    target, rng = synthetic.generic_target(SHAPE, RANK, rng=1), np.random.default_rng(2)
    for shard in range(shards):
        indices = rng.integers(SHAPE, size=(count // shards, len(SHAPE)), dtype=np.int16)
        frame = pd.DataFrame(indices, columns=COLUMNS).assign(value=target.at(indices))
        frame.to_parquet(directory / f"{shard:03}.parquet")


def local_problem(directory: Path) -> lott.CompletionProblem:
    """The problem of `Samples`, on one thread."""
    frame = pd.read_parquet(directory)
    return make_problem(lott.Samples(frame[COLUMNS], frame["value"], SHAPE), RANK)


@contextlib.contextmanager
def on_workers(directory: Path, workers: int) -> Iterator[Any]:
    """The samples on a cluster of so many one-thread workers."""
    options: dict[str, Any] = {"threads_per_worker": 1, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # Its HTTP routes.
    with LocalCluster(n_workers=workers, host="127.0.0.1", **options) as cluster, Client(cluster):
        frame = dask.dataframe.read_parquet(directory)
        yield lott.distributed.DistributedSamples.from_dataframe(frame, COLUMNS, "value", SHAPE)


def in_turn(*problems: lott.CompletionProblem) -> Any:
    """For each problem, the time of a step in each round."""
    return np.transpose([[stock_step(problem, 2) for problem in problems] for _ in range(ROUNDS)])


def whole_fit(samples: Any) -> None:
    """Print how `complete` does."""
    result = lott.complete(samples, RANK, tolerance=1e-6, rng=3)
    target, last = synthetic.generic_target(SHAPE, RANK, rng=1), result.history[-1]
    error = target.distance(result.tensor) / target.norm()
    print(f"complete: error {error:.1e} in {last.iteration} steps and {last.time:.0f} s")
    print(f"the client, with the scheduler in it, peaks at {peak_megabytes():.0f} MB")


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000)
    count, detail = parser.parse_args().samples, "{:.2f} s against {:.2f} s".format
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        large = Path(name) / "large"
        in_new_process(write_samples, large, count, 8)
        with on_workers(large, 2) as on_two:
            whole_fit(on_two)
            two = make_problem(on_two, RANK)
            with on_workers(large, 1) as on_one:
                times = in_turn(local_problem(large), make_problem(on_one, RANK), two)
        for label, slow, fast in (("one worker over local", 1, 0), ("two workers over one", 1, 2)):
            medians = np.median(times[[slow, fast]], axis=1)
            report(label, times[slow] / times[fast], detail(*medians), "{:.2f}x")
        for shards in (2, 8, 32):
            write_samples(small := Path(name) / f"small{shards}", 3200, shards)
            with on_workers(small, 2) as samples:
                remote, local = in_turn(make_problem(samples, RANK), local_problem(small))
            report(
                f"overhead of a step, {shards} tiny shards", 1e3 * (remote - local), "", "{:.0f} ms"
            )


if __name__ == "__main__":
    main()
