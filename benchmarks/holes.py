"""Real data with realistic holes, beside each field's own tool.

Run ``python -m benchmarks.holes``. It resumes from the tables in ``build/`` if the code is
unchanged. The race against pyDINEOF comes last, and wants an idle machine.
"""

import argparse
import contextlib
import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.footprint import in_new_process, peak_megabytes
from benchmarks.real_data import METRO, Array, Case, make_case
from benchmarks.runner import Row, run_trials
from benchmarks.scores import score_bars
from benchmarks.timing import timed
from testbed.tables import StandardisedImputer

TABLES = ("iris", "wine", "breast_cancer", "diabetes", "digits")
SEEDS, TABLE_SEEDS = range(1, 4), range(100, 105)


def dineof(data: Array) -> Array:
    """PyDINEOF with up to 30 modes. It takes logarithms, which a large offset makes harmless."""
    import pydineof
    import xarray

    offset = 100 * np.nanstd(data) - np.nanmin(data)
    times = pd.date_range("2000", periods=len(data), freq="MS")
    coordinates = {"time": times, "y": range(data.shape[1]), "x": range(data.shape[2])}
    with contextlib.redirect_stdout(io.StringIO()):
        filled = pydineof.run_2D(
            xarray.DataArray(data + offset, coordinates), nev=30, ncv=36, seed=0
        )
    return np.asarray(filled.astype(float) - offset)


def biharmonic(data: Array) -> Array:
    """scikit-image's inpainting over the two spatial modes: the first two of a colour image."""
    from skimage.restoration import inpaint_biharmonic

    axis = 2 if data.ndim == 2 or data.shape[2] == 3 else 0
    images = np.moveaxis(np.atleast_3d(data), axis, 0).copy()
    images[np.isnan(images).all(axis=(1, 2))] = np.nanmean(data)  # It refuses an empty image.
    filled = [inpaint_biharmonic(np.nan_to_num(image), np.isnan(image)) for image in images]
    return np.moveaxis(np.array(filled), 0, axis).reshape(data.shape)


def iterative_imputer(data: Array) -> Array:
    """The table as that imputer fills it."""
    return StandardisedImputer().fit(data).transform(data)


# The array, the pattern, the share that is known, and the peers.
CASES: list[tuple[str, str, float, list[Callable[[Array], Array]]]] = [
    ("sea", "clouds", 0.5, [dineof, biharmonic]),
    ("sea", "random", 0.1, [dineof, biharmonic]),
    ("height", "clouds", 0.5, [dineof, biharmonic]),
    ("astronaut", "random", 0.2, [biharmonic]),
    ("astronaut", "pixels", 0.3, [biharmonic]),
    ("faces", "random", 0.3, [biharmonic]),
    *(("metro", "entries", share, []) for share in (0.7, 0.3, 0.1)),
    *(("metro", "days", share, []) for share in (0.7, 0.3)),
    ("metro", "outages", 0.7, []),
    ("coffee", "pixels", 0.25, [biharmonic]),
    ("brick", "random", 0.3, [biharmonic]),
    ("anomalies", "clouds", 0.6, [dineof, biharmonic]),
    ("air", "random", 0.15, [biharmonic]),
    ("cat", "pixels", 0.3, [biharmonic]),
    ("camera", "random", 0.2, [biharmonic]),
    ("brightness", "random", 0.2, [biharmonic]),
]
CASES += [(name, "random", 0.85, [iterative_imputer]) for name in TABLES]


def fit(case: Case, seed: int = 0, **options: Any) -> lott.Completion:
    """`complete` with its defaults, on one thread."""
    with warnings.catch_warnings(action="ignore", category=lott.CompletionWarning):
        return lott.complete(
            case.data, where=case.where, threads=1, progress=False, rng=[seed, 1], **options
        )


def trial(array: str, pattern: str, share: float, seed: int) -> Row:
    """Our error with and without the other models, our estimates of it, and the peers' errors."""
    case = make_case(
        array, pattern, share, 0 if array == "metro" else seed
    )  # Its masks are published.
    seconds, result = timed(lambda: fit(case, seed))
    filled = result.filled()
    # The error of a table may be in the units of its columns.
    unit = np.nan if array in TABLES else np.sqrt(np.nanmean(case.data**2))
    peers = next(each[3] for each in CASES if each[:3] == (array, pattern, share))
    with warnings.catch_warnings(action="ignore"):
        errors = {peer.__name__: case.error(peer(case.data)) for peer in peers}
    return {
        "ours": case.error(filled),
        "over_estimate": case.error(filled) / (unit * result.validation_error),
        "single_train": case.error(fit(case, seed, refine=False).filled()),
        **{
            p.__name__: errors.get(p.__name__, np.nan)
            for p in (dineof, biharmonic, iterative_imputer)
        },
        **score_bars(case, result),
        "outliers": len(result.outliers),
        "converged": result.converged,
        "seconds": seconds,
    }


def race(rounds: int = 3) -> None:
    """The sea under clouds, beside pyDINEOF, in turns."""
    case, rows = make_case("sea", "clouds", 0.5), []
    lott.complete(np.ones((2, 2)), max_time=0)  # Compilation is not timed.
    for _ in range(rounds):
        theirs, their_error = timed(lambda: case.error(dineof(case.data)))
        ours, error = timed(lambda: case.error(fit(case).filled()))
        early = fit(case, max_time=theirs / 2)
        rows.append((theirs, their_error, ours, ours / theirs, error, case.error(early.filled())))
    print(
        "pyDINEOF: {:.1f} s, error {:.3f}. Ours: {:.1f} s ({:.2f} times), error {:.3f}; "
        "with max_time at half of its time, {:.3f}.".format(*np.median(rows, axis=0)),
        flush=True,
    )


def _tiled_sea(copies: int) -> tuple[float, float]:
    """The seconds and the megabytes for seas side by side, each at other times and clouds."""
    seas = [np.roll(make_case("sea", "clouds", 0.5, k).data, 5 * k, 0) for k in range(copies)]
    data = np.concatenate(seas, axis=2)
    with threadpool_limits(1):
        lott.complete(np.ones((2, 2)), max_time=0)
        before = peak_megabytes()
        seconds, _ = timed(lambda: fit(Case(data, data, np.isnan(data), 1.0)))
    return seconds, peak_megabytes() - before


def growth() -> None:
    """The sea against a grid ten times its size."""
    (seconds, size), (more_seconds, more_size) = (in_new_process(_tiled_sea, n) for n in (1, 10))
    print(
        f"Ten times the grid: {more_seconds / seconds:.1f} times the time ({seconds:.1f} s, "
        f"{more_seconds:.0f} s), {more_size / size:.1f} times the memory ({size:.0f} MB, "
        f"{more_size:.0f} MB)."
    )


def cases_to_run(description: str | None) -> list[Row]:
    """The cases that the command line allows."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--metro", type=Path, help="the Hangzhou tensor.mat of transdim")
    if metro := parser.parse_args().metro:
        os.environ[METRO] = str(metro.resolve(strict=True))
    return [
        {"array": array, "pattern": pattern, "share": share, "seed": seed}
        for array, pattern, share, _ in CASES
        for seed in (TABLE_SEEDS if array in TABLES else SEEDS)
        if metro or array != "metro"
    ]


def main() -> None:
    """Print the table, the race and the growth."""
    runs = run_trials(trial, cases_to_run(__doc__), Path("build/holes.csv"))
    medians = runs.drop(columns="seed").groupby(["array", "pattern", "share"], sort=False).median()
    print(medians.to_string(float_format="{:.4g}".format, na_rep=""), flush=True)
    with threadpool_limits(1):
        race()
    growth()


if __name__ == "__main__":
    main()
