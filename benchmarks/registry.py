"""Every benchmark by its name. ``make bench`` lists them, and ``make bench NAME=...`` runs one.

This file needs only the standard library, since it makes the environment that a benchmark needs.
"""

import argparse
import os
import subprocess
from pathlib import Path
from typing import NamedTuple


class Benchmark(NamedTuple):
    """The ``modules`` that print the figures of a ``page`` of the manual.

    Each is a module of this folder, with any arguments. One in capitals is a variable that may hold
    the path of a published file, which is then passed as the option of the same name.
    """

    page: str
    summary: str
    extras: str
    modules: tuple[str, ...]
    environment: str = os.environ.get("VENV", ".venv")


BENCHMARKS = {
    "geometry": Benchmark("performance", "a step of a stock optimizer", "dev", ("geometry",)),
    "questions": Benchmark(
        "performance", "operators, and reading a train", "physics", ("questions",)
    ),
    "specialists": Benchmark(
        "solver-method",
        "solve and eigensolve, beside DMRG and AMEn",
        "specialists",
        ("tolerances", "specialists", "large_problems ACETONITRILE"),
        ".venv-backends",
    ),
    "evolve": Benchmark(
        "solver-method", "evolve, beside TeNPy and quimb", "physics", ("dynamics",)
    ),
    "cross": Benchmark("solver-method", "cross, beside teneva", "bench", ("black_boxes",)),
    "surrogates": Benchmark(
        "regression",
        "the regressor, the optimizers, and the manifold's options",
        "holes",
        ("regression", "optimizers", "choices"),
    ),
    "recovery": Benchmark("recovery", "recovery from few entries", "bench", ("recovery",)),
    "speed": Benchmark("performance", "completion, beside teneva", "bench", ("__main__",)),
    "quick": Benchmark("performance", "a rough subset of speed", "bench", ("__main__ --quick",)),
    "growth": Benchmark("performance", "ten times the job", "bench", ("growth",)),
    "tables": Benchmark("performance", "reading a large table", "dev", ("reading",)),
    "holes": Benchmark(
        "accuracy",
        "real data, beside each field's tool",
        "holes",
        ("gaps BEIJING TRANSFORMER LAND", "holes METRO"),
    ),
    "heaton": Benchmark("accuracy", "Heaton's competition", "examples", ("heaton LAND LAND_TEST",)),
    "small": Benchmark(
        "accuracy", "few samples of categories", "holes", ("small YIELDS NETWORKS ACCESS",)
    ),
    "variables": Benchmark("accuracy", "tables of mixed kinds", "holes", ("variables",)),
    "reporting": Benchmark(
        "accuracy", "standard errors, outliers and new rows", "holes", ("reporting",)
    ),
    "archives": Benchmark("dask", "arrays in tiles", "dev holes", ("archives BEIJING",)),
    "dask": Benchmark("dask", "samples on a cluster", "dev", ("cluster",)),
}


def commands(benchmark: Benchmark) -> list[list[str]]:
    """What makes its environment, and then runs it."""
    folder = benchmark.environment
    stamps = [f"{folder}/.{extra}" for extra in benchmark.extras.split()]
    found = [["make", "--no-print-directory", "--silent", f"VENV={folder}", *stamps]]
    for module, *words in map(str.split, benchmark.modules):
        arguments = [argument for word in words for argument in _arguments(word)]
        found.append([f"{folder}/bin/python", "-m", f"benchmarks.{module}", *arguments])
    return found


def _arguments(word: str) -> list[str]:
    if not word.isupper():
        return [word]
    path = os.environ.get(word)
    return ["--" + word.lower().replace("_", "-"), str(Path(path).absolute())] if path else []


def listing() -> str:
    """A line for each benchmark, with its page and the files that it can take."""
    lines = ["Run one on an idle machine, as in: make bench NAME=cross", ""]
    for name, each in BENCHMARKS.items():
        files = [f" {word}=" for word in " ".join(each.modules).split() if word.isupper()]
        lines.append(f"{name:<12} {each.summary} (docs/{each.page}.md){''.join(files)}")
    return "\n".join(lines)


def main() -> None:
    """Run the benchmark that the command line names, or list them all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", choices=BENCHMARKS)
    name = parser.parse_args().name
    if name is None:
        print(listing())
        return
    for command in commands(BENCHMARKS[name]):
        if status := subprocess.run(command, check=False).returncode:
            raise SystemExit(status)


if __name__ == "__main__":
    main()
