"""Every speed and memory figure, as a median with its range. Run it on an idle machine."""

import argparse
import os
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks import calls, footprint, gradient, peer, steps


def against_teneva(quick: bool) -> None:
    """The races, and their picture."""
    traces = {"small": peer.exact_recovery("small", 2 if quick else 5)}
    if not quick:
        traces |= {"medium": peer.exact_recovery("medium", 2), "pines": peer.pines(2)}
    peer.plot(traces, Path("build/error-against-time.png"))


def main() -> None:
    """Run the parts that the command line names, by default all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer rounds and smaller problems")
    parser.add_argument("parts", nargs="*", help="such as autograd, threads or teneva")
    arguments = parser.parse_args()
    quick, rounds = arguments.quick, 2 if arguments.quick else 7
    parts = {
        "autograd": partial(gradient.against_autograd, rounds),
        "dgemm": partial(gradient.against_dgemm, rounds),
        "threads": partial(calls.two_threads, rounds),
        "overhead": partial(steps.outside_the_kernels, rounds),
        "order": partial(steps.against_the_order, rounds),
        "samples": partial(footprint.against_the_samples, 3, 10**5 if quick else 10**6),
        "projection": partial(footprint.horizontal_projection, 3),
        "start": partial(footprint.start_up, 1 if quick else 3),
        "teneva": partial(against_teneva, quick),
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}: choose from {list(parts)}")
    lott.complete(np.ones((2, 2)), max_time=0)  # Compilation is not timed, except by start_up.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the child processes.
    with threadpool_limits(1):
        for name in arguments.parts or parts:
            parts[name]()


if __name__ == "__main__":
    main()
