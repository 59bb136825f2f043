"""Completion on Dask, from Parquet: the client's memory, a second worker, and the overhead.

Run ``python -m benchmarks.cluster`` on an idle machine. It needs about 6 GB of memory.
"""

import argparse
import tempfile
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


def write_samples(directory: Path, count: int, shards: int) -> None:
    """Parquet files of uniform samples of a generic target."""
    directory.mkdir()
    target, rng = synthetic.generic_target(SHAPE, RANK, rng=1), np.random.default_rng(2)
    for shard in range(shards):
        indices = rng.integers(SHAPE, size=(count // shards, len(SHAPE)), dtype=np.int16)
        frame = pd.DataFrame(indices, columns=COLUMNS).assign(value=target.at(indices))
        frame.to_parquet(directory / f"{shard:03}.parquet")


def local_step(directory: Path, rounds: int) -> list[float]:
    """The times of a step on `Samples`, on one thread."""
    frame = pd.read_parquet(directory)
    problem = make_problem(lott.Samples(frame[COLUMNS], frame["value"], SHAPE), RANK)
    with threadpool_limits(1):
        return [stock_step(problem, 3) for _ in range(rounds)]


def cluster_step(directory: Path, workers: int, rounds: int, fit: bool = False) -> list[float]:
    """The times of a step on so many one-thread workers. With ``fit``, also run `complete`."""
    options: dict[str, Any] = {"threads_per_worker": 1, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # Its HTTP routes.
    with LocalCluster(n_workers=workers, host="127.0.0.1", **options) as cluster, Client(cluster):
        frame = dask.dataframe.read_parquet(directory)
        samples = lott.distributed.DistributedSamples.from_dataframe(frame, COLUMNS, "value", SHAPE)
        problem = make_problem(samples, RANK)
        times = [stock_step(problem, 3) for _ in range(rounds)]
        if fit:
            result = lott.complete(samples, RANK, tolerance=1e-6, rng=3)
            target, last = synthetic.generic_target(SHAPE, RANK, rng=1), result.history[-1]
            error = target.distance(result.tensor) / target.norm()
            print(f"complete: error {error:.1e} in {last.iteration} steps and {last.time:.0f} s")
        return times


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50_000_000)
    count, rounds = parser.parse_args().samples, 3
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        large = Path(name) / "large"
        in_new_process(write_samples, large, count, 8)
        local = np.array(in_new_process(local_step, large, rounds))
        shard = np.median(in_new_process(local_step, large / "000.parquet", rounds))
        print(f"local Samples of each of the 8 shards by itself take {8 * shard:.2f} s in all")
        one, two = (np.array(cluster_step(large, n, rounds, fit=n == 2)) for n in (1, 2))
        detail = "{:.2f} s against {:.2f} s".format
        report("two workers over one", one / two, detail(*map(np.median, (one, two))), "{:.2f}x")
        medians = map(np.median, (one, local))
        report("one worker over local Samples", one / local, detail(*medians), "{:.2f}x")
        print(f"the client, with the scheduler in it, peaks at {peak_megabytes():.0f} MB")
        for shards in (2, 8, 32):
            small = Path(name) / f"small{shards}"
            write_samples(small, 3200, shards)
            extra = np.array(cluster_step(small, 2, rounds)) - np.median(local_step(small, rounds))
            report(f"overhead of a step, {shards} tiny shards", 1e3 * extra, "", "{:.0f} ms")


if __name__ == "__main__":
    main()
