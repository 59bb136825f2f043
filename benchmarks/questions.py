"""Building operators, and asking a train for its extremes, correlations and samples.

Run ``python -m benchmarks.questions`` on an idle machine. Name parts to run only those.
"""

import sys
import warnings
from functools import partial, reduce
from typing import Any

import numpy as np
import teneva
from scipy import sparse
from threadpoolctl import threadpool_limits

import pymanopt_lott as lott
from benchmarks.footprint import in_new_process, peak_megabytes
from benchmarks.timing import report, seconds, timed
from testbed.models import Z
from testbed.molecules import NITROGEN, electronic_terms

ROUNDS = 3
# The shapes and ranks of random trains. Half of them have normal cores, and half uniform ones.
SEARCHED = {
    "a million": [((7,) * 7, 3), ((10,) * 6, 5), ((4,) * 9, 8), ((2,) * 19, 10), ((100,) * 3, 12)],
    "30 million": [
        ((6,) * 8, 3),
        ((17,) * 6, 5),
        ((4,) * 12, 8),
        ((2,) * 24, 10),
        ((300,) * 3, 12),
    ],
}
SAMPLES = 100_000
SAMPLES_OF_PEERS = 2000  # They draw one at a time, and would take many minutes for all.


def _apply_laplacian(size: int) -> tuple[float, float, float]:
    before = peak_megabytes()
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    ones = lott.TensorTrain([np.ones((1, size, 1))] * 3)
    time, image = timed(lambda: lott.Operator.kronecker_sum([second] * 3) @ ones)
    assert image.sum() == 6 * size**2
    return time, peak_megabytes() - before, peak_megabytes()


def laplacian() -> None:
    """The memory to build the Laplacian on 30,000³ points, and to apply it."""
    figures = in_new_process(_apply_laplacian, 30_000)
    print("Laplacian: {:.2f} s, {:.0f} MB more, and {:.0f} MB in all".format(*figures), flush=True)


def molecule() -> None:
    """N₂ by `from_fermions`, and by `from_terms` with the strings written out."""
    sites, terms = electronic_terms(NITROGEN)
    time, operator = timed(lambda: lott.Operator.from_fermions(sites, terms))
    written_out = (
        (value, {k: _on_site(word, k) for k in range(sites)}) for word, value in terms.items()
    )
    other_time, other = timed(lambda: lott.Operator.from_terms(operator.shape, written_out))
    print(f"N₂, from_fermions: {time:.2f} s, ranks {operator.rank}")
    print(f"N₂, from_terms: {other_time:.2f} s, ranks {other.rank}", flush=True)
    sites, terms = electronic_terms(NITROGEN, "6-31g")
    time, operator = timed(lambda: lott.Operator.from_fermions(sites, terms))
    print(f"N₂ on {sites} spin orbitals: {time:.1f} s, rank {max(operator.rank)}", flush=True)


def _on_site(word: Any, k: int) -> Any:
    ladders = np.eye(2, k=1), np.eye(2, k=-1)
    factors = (ladders[action] if site == k else 2 * Z.real for site, action in word if site >= k)
    return reduce(np.matmul, factors, np.eye(2))


def least_entries() -> None:
    """`argmin` beside teneva's ``optima_tt``, on two sets of 30 random trains."""
    for size in SEARCHED:
        _least_entries(size)


def _least_entries(size: str) -> None:
    rng = np.random.default_rng(100)
    draws: list[Any] = [rng.standard_normal, rng.random]
    ratios = []
    exact = np.zeros(2, int)
    for shape, rank in SEARCHED[size]:
        for draw in draws * 3:
            ranks = 1, *[rank] * (len(shape) - 1), 1
            train = lott.TensorTrain(map(draw, zip(ranks, shape, ranks[1:], strict=False)))
            sides: list[Any] = [train.argmin, partial(_least_by_teneva, list(train))]
            array = train.to_dense()
            exact += [array[tuple(side())] == array.min() for side in sides]
            ours, theirs = np.min([list(map(seconds, sides)) for _ in range(ROUNDS)], axis=0)
            ratios.append(ours / theirs)
    detail = "exact on {} of 30, and teneva on {}".format(*exact)
    report(f"argmin of up to {size}, over teneva's time", ratios, detail, "{:.2f}x")


def _least_by_teneva(cores: Any) -> Any:
    return teneva.optima_tt(cores)[0]


def _spins() -> lott.TensorTrain:
    """A random state of 100 spins at rank 64."""
    return lott.synthetic.gaussian_target((2,) * 100, 64, rng=0)


def correlations() -> None:
    """The table of ``<Sᶻ Sᶻ>`` beside TeNPy's, which is told that the table is symmetric."""
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinHalfSite

    train = _spins()
    sites = [SpinHalfSite(conserve=None)] * len(train)
    with warnings.catch_warnings(action="ignore"):
        state = MPS.from_Bflat(sites, [core.swapaxes(0, 1) for core in train], form=None)
    z = Z.real
    ratios = []
    for _ in range(ROUNDS):
        ours, table = timed(lambda: lott.functions.correlations(train, z, z))
        theirs, expected = timed(lambda: state.correlation_function("Sz", "Sz", hermitian=True))
        ratios.append(ours / theirs)
    detail = f"{ours:.2f} s; the tables differ by {abs(table - expected).max():.0e}"
    report("correlations, our time over TeNPy's", ratios, detail, "{:.2f}x")


class _ScalarChoices:
    """A generator for teneva, whose sampling fails under NumPy 2.4 on an array of one choice."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)

    def choice(self, options: Any, size: int, **keywords: Any) -> Any:
        return self._rng.choice(options, size=None if size == 1 else size, **keywords)


def samples() -> None:
    """Measurements of all the spins, beside teneva's and quimb's."""
    import quimb.tensor

    train = _spins()
    first, *inner, last = train
    state = quimb.tensor.MatrixProductState([first[0], *inner, last[..., 0]], shape="lpr")
    peers: dict[str, Any] = {
        "teneva": partial(
            teneva.sample_square, list(train), SAMPLES_OF_PEERS, False, _ScalarChoices()
        ),
        "quimb": lambda: list(state.sample(SAMPLES_OF_PEERS, seed=0)),
    }
    ours = seconds(lambda: train.sample(SAMPLES, squared=True, rng=0))
    print(f"{SAMPLES:,} samples: {ours:.1f} s", flush=True)
    for name, peer in peers.items():
        print(f"{SAMPLES_OF_PEERS:,} samples by {name}: {seconds(peer):.1f} s", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (laplacian, molecule, least_entries, correlations, samples):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
