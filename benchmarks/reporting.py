"""What a published fill needs: true error bars, no harm from outliers, and new rows filled.

Run ``python -m benchmarks.reporting``. It resumes from the tables in ``build/`` if the code is
unchanged. The timed part comes last, and wants an idle machine. ``benchmarks.holes`` has the error
bars on real data.
"""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pymanopt_lott as lott
from benchmarks.holes import TABLE_SEEDS, TABLES, fit
from benchmarks.real_data import Case, make_case
from benchmarks.runner import Row, run_trials
from benchmarks.scores import score_bars
from testbed.damage import corrupt
from testbed.tables import StandardisedImputer

# The shape, the rank and the share that is known. The noise has a tenth of the train's deviation.
TRAINS = {
    "matrix": ((200, 150), 5, 0.3),
    "cube": ((50, 50, 50), 6, 0.05),
    "dense": ((30, 40, 35), 4, 0.85),
    "order 5": ((10, 11, 12, 9, 10), 3, 0.04),
}
NOISE, SEEDS = 0.1, range(100, 105)
REAL = {"sea": ("random", 0.1), "height": ("clouds", 0.5), "astronaut": ("random", 0.2)}
SIZES = {"50": (50, 50), "50 to 50,000": (50, 50_000), "50,000": (50_000, 50_000)}


def noisy_train(name: str, seed: int) -> Case:
    """Noisy readings of a train. The hidden ones are noisy too."""
    (shape, rank, share), rng = TRAINS[name], np.random.default_rng(seed)
    train = lott.synthetic.gaussian_target(shape, rank, rng=rng).to_dense()
    readings, hidden = rng.normal(train / train.std(), NOISE), rng.random(shape) > share
    return Case(np.where(hidden, np.nan, readings), readings, hidden, 1.0)


def bars(array: str, seed: int) -> Row:
    """The error bars of a noisy train."""
    case = noisy_train(array, seed)
    return score_bars(case, fit(case, seed))


def outliers(array: str, sizes: str, seed: int) -> Row:
    """1% of the known entries are off. On real data, the clean fit's error stands for the noise."""
    case = make_case(array, *REAL[array], seed) if array in REAL else noisy_train(array, seed)
    clean = case.error(fit(case, seed).filled())
    limits = np.multiply(SIZES[sizes], clean if array in REAL else NOISE)
    data, wrong = corrupt(case.data, limits, np.random.default_rng([seed, 2]))
    result = fit(case._replace(data=data), seed)
    is_wrong = wrong[tuple(result.outliers.T)]
    return {
        "error_over_clean": case.error(result.filled()) / clean,
        "found": float(is_wrong.sum() / wrong.sum()),
        "others": int((~is_wrong).sum()),
    }


def new_rows(array: str, seed: int) -> Row:
    """Each imputer learns from 70% of the rows, and fills the others. All have 15% holes."""
    case = make_case(array, "random", 0.85, seed)
    is_new = np.random.default_rng([seed, 2]).random(len(case.data)) < 0.3
    new, row = Case(case.data[is_new], case.truth[is_new], case.hidden[is_new], case.sizes), {}
    ours = lott.estimators.TensorTrainImputer(random_state=seed)
    imputers: dict[str, Any] = {"ours": ours, "theirs": StandardisedImputer()}
    for name, imputer in imputers.items():
        with warnings.catch_warnings(action="ignore"):
            row[name] = new.error(imputer.fit(case.data[~is_new]).transform(new.data))
        start = time.perf_counter()
        for _ in range(5):
            imputer.transform(new.data)
        row[f"{name}_milliseconds"] = 200 * (time.perf_counter() - start)
    return row


def _show(table: pd.DataFrame) -> None:
    print(table.to_string(float_format="{:.4g}".format), end="\n\n", flush=True)


def main() -> None:
    """Print the three tables."""
    trains = [{"array": array, "seed": seed} for array in TRAINS for seed in SEEDS]
    runs = run_trials(bars, trains, Path("build/bars.csv")).drop(columns="seed")
    _show(runs.groupby("array", sort=False).agg(["min", "max"]))

    cases = [case | {"sizes": sizes} for case in trains for sizes in SIZES]
    cases += [
        {"array": array, "seed": seed, "sizes": sizes}
        for array in REAL
        for seed, sizes in enumerate(SIZES, 1)
    ]
    runs = run_trials(outliers, cases, Path("build/outliers.csv"))
    worst = {"error_over_clean": "max", "found": "min", "others": "max"}
    _show(runs.groupby("array", sort=False).agg(worst))

    tables = [{"array": array, "seed": seed} for array in TABLES for seed in TABLE_SEEDS]
    runs = run_trials(new_rows, tables, Path("build/new_rows.csv"), processes=1)
    _show(runs.drop(columns="seed").groupby("array", sort=False).median())


if __name__ == "__main__":
    main()
