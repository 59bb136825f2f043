"""What the holes look like: single entries, blocks or whole fibres.

Picture the grid cut into *cells*, of which a share ``b`` is kept, and within those a share ``a``
of the entries. From a known entry, step ``h`` along a mode in which cells have length ``L``. The
entry there is known with the chance

    q(h) = a b + a (1 - b) max(1 - h / L, 0).

So ``q`` at 1, at 2 and far away gives ``a``, ``b`` and ``L``. It is measured by *probes*: a few
thousand indices that the shards look up. No grid is formed, whatever its size.
"""

import math
import sys
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.places import look_up
from pymanopt_lott.base.types import IntArray, Mask
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.holdout import Holes
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.tensor.ranks import Shape

_PROBES = 2000  # They measure a chance to about 0.01.
_MOST_MODES = 12  # With more modes, each gets fewer probes, so the cost is linear in the order.
# At this many standard errors, random holes practically never pass for a pattern.
_SIGNIFICANT = 5.0
# Cells are widened by this factor, because held-out entries lie mostly in well-observed regions,
# where a cell is easier to fill.
_WIDENING = 1.5
_MATERIAL = 0.1  # A kind of hole with a smaller share of them all is left out.


class _Chance(NamedTuple):
    value: float
    trials: int

    def exceeds(self, other: "_Chance") -> bool:
        """Whether this is significantly larger. The arcsine transform stabilises the variance."""
        difference = math.asin(self.value**0.5) - math.asin(other.value**0.5)
        return 2 * difference > _SIGNIFICANT * math.sqrt(1 / self.trials + 1 / other.trials)


def find_pattern(source: Source, summary: Summary, domain: Sequence[Mask] = ()) -> list[Holes]:
    """The kinds of holes, among the entries that every mask of ``domain`` marks.

    Slices with no sample are left out, since no fit can be judged by holding out another.
    """
    order = len(source.shape)
    probes = math.ceil(_PROBES * min(_MOST_MODES / order, 1))
    anchors = source.some(probes, summary.distinct).indices
    anchors = anchors[np.unique(fingerprints(anchors, 0), return_index=True)[1]]
    prober = _Prober(source, summary, tuple(domain), np.random.default_rng(0))
    kinds = prober.kinds(anchors, ()) if len(anchors) and prober.is_clustered(anchors) else []
    total = sum(share for _, share in kinds)
    kinds = [kind for kind in kinds if kind.share > _MATERIAL * total]
    total = sum(share for _, share in kinds)
    return [Holes(cell, share / total) for cell, share in kinds] or [Holes((1,) * order, 1.0)]


class _Prober(NamedTuple):
    """Looks up probes. Along ``merged`` modes, a whole fibre counts as one entry."""

    source: Source
    summary: Summary
    domain: tuple[Mask, ...]
    rng: np.random.Generator

    def is_clustered(self, anchors: IntArray) -> bool:
        """A cheap first test: whether neighbours of samples are known more often than by chance."""
        shape = self.source.shape
        density = _Chance(self.summary.distinct / math.prod(shape), sys.maxsize)
        near = [self.stepped(anchors, mode, 1) for mode in range(len(shape))]
        return any(chance.exceeds(density) for chance in self.chances(near, ()))

    def kinds(self, anchors: IntArray, merged: tuple[int, ...]) -> list[Holes]:
        """The kinds, each with its share of all the entries."""
        modes = [k for k, size in enumerate(self.source.shape) if k not in merged and size > 1]
        anywhere = self.moved(anchors[self.rng.integers(len(anchors), size=_PROBES)], modes)
        far = [self.moved(anchors, [mode]) for mode in modes]
        near = [self.stepped(anchors, mode, step) for mode in modes for step in (1, 2)]
        density, *chances = self.chances([anywhere, *far, *near], merged)
        fibres = []
        kept = 1.0
        for mode, chance in zip(modes, chances, strict=False):
            if len(modes) > 2 and chance.exceeds(density):
                (occupied,) = self.chances([anywhere], (*merged, mode))
                fibres.append((max(occupied.value, density.value / chance.value), mode))
        kinds: list[Holes] = []
        if fibres and min(fibres)[0] < 1 - _MATERIAL * (1 - density.value):
            kept, mode = min(fibres)
            outer = self.kinds(anchors, (*merged, mode))
            total = sum(share for _, share in outer) or 1.0
            kinds += [Holes(cell, (1 - kept) * share / total) for cell, share in outer]
            if density.value >= kept * (1 - _MATERIAL * (1 - density.value)):
                return kinds
            chances = self.chances([*far, *near], merged, within=(*merged, mode))
        single = tuple(size if k in merged else 1 for k, size in enumerate(self.source.shape))
        cell, in_cells = self.blocks(single, modes, chances)
        scattered = max(kept * in_cells - density.value, 0.0)
        return [*kinds, Holes(cell, kept * (1 - in_cells)), Holes(single, scattered)]

    def blocks(self, single: Shape, modes: list[int], q: list[_Chance]) -> tuple[Shape, float]:
        """The cell and ``b``, from the chances far along each mode and then at steps 1 and 2."""
        found = {}
        nears = q[len(modes) :]
        for mode, far, one, two in zip(modes, q, nears[::2], nears[1::2], strict=False):
            if one.exceeds(far):
                start = min(max(2 * one.value - two.value, one.value), 1.0)
                length = (start - far.value) / max(start - one.value, 1e-3)
                length *= _WIDENING if length > 1.5 else 1
                found[mode] = far.value / start, min(length, self.source.shape[mode] / 2)
        kept = min((kept for kept, _ in found.values()), default=1.0)
        lengths = {k: length for k, (own, length) in found.items() if 1 - own > (1 - kept) / 2}
        return tuple(max(round(lengths.get(k, size)), 1) for k, size in enumerate(single)), kept

    def moved(self, anchors: IntArray, modes: list[int]) -> IntArray:
        """The anchors, each sent to another place at random along these modes."""
        probes = anchors.astype(np.int64)
        for mode in modes:
            size = self.source.shape[mode]
            probes[:, mode] += self.rng.integers(len(modes) == 1, size, len(probes))
            probes[:, mode] %= size
        return probes

    def stepped(self, anchors: IntArray, mode: int, step: int) -> IntArray:
        """The anchors after a step along a mode, if that stays on the grid."""
        probes = anchors.astype(np.int64)
        probes[:, mode] += step
        return probes[probes[:, mode] < self.source.shape[mode]]

    def chances(
        self, groups: list[IntArray], merged: tuple[int, ...], within: tuple[int, ...] = ()
    ) -> list[_Chance]:
        """The share of each group of probes that is known.

        Only probes inside the domain, and in slices with samples, count. With ``within``, a probe's
        fibre along those modes must have a sample too.
        """
        probes = np.concatenate(groups)
        counts = zip(self.summary.slice_counts, probes.T, strict=True)
        tests = [seen[column] > 0 for seen, column in counts if not seen.all()]
        tests += [look_up(mask, probes) for mask in self.domain]
        tests += [self.are_known(probes, within)] if within else []
        exists = reduce(np.logical_and, tests, np.ones(len(probes), bool))
        cuts = np.cumsum([len(group) for group in groups[:-1]], dtype=int)
        parts = zip(
            np.split(self.are_known(probes, merged), cuts), np.split(exists, cuts), strict=True
        )
        return [_Chance(k[e].sum() / max(e.sum(), 1), max(e.sum(), 1)) for k, e in parts]

    def are_known(self, probes: IntArray, merged: tuple[int, ...]) -> Mask:
        """Whether any sample has each probe's indices, but for those of the ``merged`` modes."""
        modes = [k for k in range(probes.shape[1]) if k not in merged]
        return self.source.has(probes, modes)
