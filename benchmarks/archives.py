"""Large arrays: on one thread and on two, in chunks, and from one store to another.

Run ``python -m benchmarks.archives``, or name some of its parts. It wants an idle machine, and
takes about a quarter of an hour.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pymanopt_lott as lott
from benchmarks import archive_data
from benchmarks.calls import gain_of_products
from benchmarks.footprint import peak_megabytes
from benchmarks.gap_data import PATHS, make_gaps
from benchmarks.real_data import Array, make_case
from benchmarks.releases import process_of
from benchmarks.timing import report, timed

SEED = 101  # The defaults were developed on seeds 0 to 3.
_DAYS_AT_ONCE = 77


def _case(name: str, seed: int = SEED) -> tuple[Array, Array]:
    return archive_data.cube(60, seed) if name == "cube" else archive_data.pines(seed)


def _fit(data: Any, **options: Any) -> lott.Completion:
    with warnings.catch_warnings(action="ignore", category=lott.CompletionWarning):
        return lott.complete(data, **{"rng": 1, "progress": False, **options})


def _error(filled: Any, truth: Array, holes: Any) -> float:
    return float(np.sqrt(np.mean((np.asarray(filled) - truth)[holes] ** 2)))


def one_call(name: str, seed: int) -> tuple[float, float, float]:
    """The seconds, the error, and the peak memory in copies of the array."""
    array, truth = _case(name, seed)
    _fit(array[:20, :30, :30]).filled()  # This compiles, and imports all that is needed.
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far.
    before = peak_megabytes()
    seconds, filled = timed(lambda: _fit(array).filled())
    copies = (peak_megabytes() - before) * 1e6 / array.nbytes
    return seconds, _error(filled, truth, np.isnan(array)), copies


def calls() -> None:
    """The cube and Indian Pines on one thread: medians of three seeds, each in a fresh process."""
    for name in "cube", "pines":
        rows = []
        for seed in range(SEED, SEED + 3):
            with process_of(None) as call:
                rows.append(call(one_call, name, seed))
        figures = "{:.1f} s, error {:.4g}, memory {:.1f} times the array"
        print(f"{name}:", figures.format(*np.median(rows, axis=0)), flush=True)


def threads() -> None:
    """The cube on two threads and on one."""
    array, rows = _case("cube")[0], []
    lott.complete(np.ones((2, 2)), max_time=0)
    for _ in range(3):
        one, two = (timed(lambda n=n: _fit(array, threads=n).filled())[0] for n in (1, 2))  # type: ignore[misc]
        rows.append((one / two, gain_of_products()))
    ours, limit = np.median(rows, axis=0)
    detail = f"{(ours - 1) / (limit - 1):.0%} of the gain of matrix products, {limit:.2f}x"
    report("the cube on two threads over one", np.array(rows)[:, 0], detail, "{:.2f}x")


def chunks() -> None:
    """The error and the share within 1.645 bars, with a chunk for each time step and loaded."""
    import xarray

    sea = make_case("sea", "clouds", 0.5)
    cube, truth = _case("cube")
    cases = {
        "cube": (cube, truth, np.isnan(cube), None, 1),
        "sea": (sea.data, sea.truth, sea.hidden, sea.where, 1),
    }
    if PATHS["beijing"] in os.environ:
        gaps = make_gaps("beijing", 0)
        cases["Beijing"] = gaps.data, gaps.truth, gaps.hidden, None, 24
    for name, (data, truth, holes, where, steps) in cases.items():
        loaded = xarray.DataArray(data)
        for kind, array in ("loaded", loaded), ("chunked", loaded.chunk({loaded.dims[0]: steps})):
            result = _fit(array, where=where)
            both = xarray.Dataset({"fill": result.filled(), "bar": result.uncertainty()}).load()
            inside = np.abs(both.fill.to_numpy() - truth) <= 1.645 * both.bar.to_numpy()
            error = _error(both.fill, truth, holes)
            print(
                f"{name}, {kind}: error {error:.4g}, covered {inside[holes].mean():.1%}", flush=True
            )


def _part(number: int, kind: int) -> Array:
    return archive_data.cube(_DAYS_AT_ONCE, SEED, number)[kind].astype(np.float32)


def _lazy_cube(parts: int, kind: int) -> Any:
    """The readings or the truth."""
    import dask.array as da
    from dask.delayed import delayed

    blocks = (delayed(_part)(k, kind) for k in range(parts))
    return da.concatenate(
        [da.from_delayed(x, (_DAYS_AT_ONCE, 180, 360), np.float32) for x in blocks]
    )


def stores() -> None:
    """From one Zarr store to another on two workers, for 10⁷ and 10⁸ entries."""
    import xarray
    from distributed import Client, LocalCluster

    local: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    times = []
    for parts in 2, 20:
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder) / "in", Path(folder) / "out"
            readings = xarray.Dataset({"sst": (("time", "y", "x"), _lazy_cube(parts, 0))})
            readings.chunk(time=1).to_zarr(source, consolidated=False)
            with (
                LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
                Client(cluster) as client,
            ):
                fit, result = timed(lambda: _fit(xarray.open_zarr(source, consolidated=False)))  # noqa: B023
                write, _ = timed(lambda: result.filled().to_zarr(target, consolidated=False))  # noqa: B023
                peaks = [peak_megabytes(), *client.run(peak_megabytes).values()]
            filled = xarray.open_zarr(target, consolidated=False).sst
            holes = xarray.open_zarr(source, consolidated=False).sst.isnull()
            error = float(((filled - _lazy_cube(parts, 1)).where(holes) ** 2).mean() ** 0.5)
        times.append(fit + write)
        print(
            f"{filled.size:.1e} entries: {fit:.0f} s to fit and {write:.0f} s to write, error "
            f"{error:.4f}; peaks of {', '.join(f'{x:.0f}' for x in peaks)} MB; {result!r}",
            flush=True,
        )
    print(f"Ten times the entries take {times[1] / times[0]:.1f} times the time.")


def seams() -> None:
    """Draw the cube's error against the distance to the nearest edge between two tiles."""
    from unittest import mock

    from matplotlib.figure import Figure

    from pymanopt_lott.completion import tiled

    array, truth = _case("cube")
    with mock.patch.object(tiled, "fill_tiles", wraps=tiled.fill_tiles) as spy:  # type: ignore[attr-defined]
        result = _fit(array)
    y, x = (
        np.abs(np.arange(edges[-1])[:, None] + 0.5 - edges[1:-1]).min(axis=1).astype(int)
        for edges in spy.call_args[0][1].tiling.edges[1:]
    )
    holes = np.isnan(array)
    distances = np.broadcast_to(np.minimum(y[:, None], x), holes.shape)[holes].clip(max=25)
    axes = (figure := Figure(figsize=(6, 3.2), layout="constrained")).subplots()
    for label, each in ("RMSE", result.filled() - truth), ("standard error", result.uncertainty()):
        squares = np.bincount(distances, each[holes] ** 2) / np.bincount(distances)
        axes.plot(np.sqrt(squares), ".-", label=label)
    axes.set(xlabel="steps from an edge between tiles", ylabel="error of the fills", ylim=(0, 0.2))
    axes.legend()
    Path("build").mkdir(exist_ok=True)
    figure.savefig("build/seams.png", dpi=110)


def main() -> None:
    """Run the parts that the command line names, or all."""
    parts = {each.__name__: each for each in (calls, threads, chunks, seams, stores)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--beijing", type=Path, help="the folder of pm25_missing.txt")
    arguments = parser.parse_args()
    if arguments.beijing:
        os.environ[PATHS["beijing"]] = str(arguments.beijing.resolve(strict=True))
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
