"""The one loop that tries the methods, and then lets those with a weight see all the samples."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.ensemble.members import Ensemble, Member
from pymanopt_lott.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.grid.tiles import Tile
from pymanopt_lott.models.method import Candidate, Method, Study
from pymanopt_lott.validation.depths import Strata, known_mask, levels


def try_methods(
    study: Study, methods: Sequence[Method], counted: Collection[str], holes: Callable[[], Mask]
) -> Iterator[Ensemble]:
    """The ensemble after each candidate. Only the methods that are ``counted`` get any weight.

    The methods take turns. Each starts from the first candidate of the one before it, and never
    from a weighted sum, whose weights have seen the held-out entries. The held-out entries stand
    for the real ``holes``.
    """
    tiles = fold_tiles(study)
    held_out = [rest.source.all_rows() for fold in study.folds if (rest := fold.widest.held_out)]
    ensemble = Ensemble(_strata(study, held_out, holes))
    waiting = deque(methods)
    turns: deque[tuple[Method, int | None, Iterator[Candidate]]] = deque()
    while waiting or turns:
        if waiting:
            method, last = waiting.popleft(), len(ensemble.members) - 1
            guesses = ensemble.members[last].candidate.on_folds if ensemble.members else ()
            base = last if method.retouches(study) else None
            candidates = method.candidates(study, _after(guesses, tiles))
        else:
            method, base, candidates = turns.popleft()
        name = method.name
        is_tried = any(member.name == name for member in ensemble.members)
        if is_tried and ensemble.shares.get(name, 0) < method.worth_another_try:
            continue
        if (candidate := next(candidates, None)) and len(candidate.on_folds) == len(tiles):
            residuals = np.concatenate([[], *map(_residuals, candidate.on_folds, held_out)])
            member = Member(name, candidate, residuals, name in counted, base)
            yield (ensemble := ensemble.add(member))
            study.report(ensemble.error)
            if ensemble.members[ensemble.used[0]].may_count and study.is_exact(ensemble.error):
                return
            turns.append((method, base, candidates))


def finish(ensemble: Ensemble, tile: Tile) -> Iterator[Ensemble]:
    """The ensemble after each member with a weight has predicted the tile of all the samples."""
    models, finals = dict(ensemble.models), dict[int, Estimate]()

    def final(k: int) -> Estimate:
        if k not in finals:
            _, candidate, _, _, base = ensemble.members[k]
            own = going_on(candidate, tile) if base is None else tile.after(final(base))
            models[k] = models[k] if k in models else candidate.final(own)
            finals[k] = models[k].predict(own)
        return finals[k]

    for k in ensemble.used:
        final(k)
        yield replace(ensemble, models=dict(models), finals=dict(finals))


def going_on(candidate: Candidate, tile: Tile) -> Tile:
    """The tile, with the mean of the candidate's estimates on the folds for its guess."""

    def mean() -> Estimate:
        total = np.asarray(sum(each.dense() for each in candidate.on_folds))
        return GridEstimate(total / len(candidate.on_folds), candidate.on_folds[0].error)

    return replace(tile, guess=cache(mean))


def fold_tiles(study: Study) -> list[Tile]:
    """The tile of each fold's training samples. Only its held-out entries are wanted."""
    rests = (fold.widest.held_out for fold in study.folds)
    wanted = (known_mask(rest.source) if rest else True for rest in rests)
    sources = (fold.training.source for fold in study.folds)
    return [Tile.of(s, study.axes, study.tick, w) for s, w in zip(sources, wanted, strict=True)]


def _strata(study: Study, held_out: Sequence[Rows], holes: Callable[[], Mask]) -> Strata:
    if not study.has_large_holes:
        return Strata.single(sum(len(rows.values) for rows in held_out), len(study.folds))
    sources = [study.samples, *(fold.training.source for fold in study.folds)]
    final, *on_folds = (levels(known_mask(source), study.axes) for source in sources)
    return Strata.of(on_folds, [rows.indices for rows in held_out], final, holes())


def _after(guesses: Sequence[Estimate], tiles: list[Tile]) -> list[Tile]:
    return list(map(Tile.after, tiles, guesses)) or tiles


def _residuals(estimate: Estimate, rows: Rows) -> Array:
    return rows.weighed(estimate.at(rows.indices) - rows.values)
