"""Cross-validate the methods, and then refit those that earn a weight on all the samples."""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.ensemble.members import Ensemble, Member
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.method import Candidate, Method, Study
from pymanopt_lott.completion.validation.depths import Strata, known_mask, levels
from pymanopt_lott.data.rows import Rows


class Trials(NamedTuple):
    """The tiles on which candidates predict, and for each the held-out samples that judge them."""

    tiles: list[Tile]
    held_out: list[Rows]
    strata: Strata

    @classmethod
    def of(cls, study: Study, holes: Callable[[], Mask]) -> "Trials":
        """The trials on a study's folds, whose held-out entries stand for the real ``holes``."""
        rests = (fold.widest.held_out for fold in study.folds)
        held_out = [rest.source.all_rows() for rest in rests if rest]
        return cls(fold_tiles(study), held_out, _strata(study, held_out, holes))


def try_methods(
    study: Study, methods: Sequence[Method], counted: Collection[str], trials: Trials
) -> Iterator[Ensemble]:
    """The ensemble after each candidate. Only the methods that are ``counted`` get any weight.

    Each method starts from a candidate of the one before it, and never from a weighted sum, whose
    weights have seen the held-out entries.
    """
    tiles, held_out, strata = trials
    ensemble = Ensemble(strata)
    waiting = deque(methods)
    turns: deque[tuple[Method, int | None, Iterator[Candidate]]] = deque()
    while waiting or turns:
        if waiting and (study.takes_turns or not turns):
            method = waiting.popleft()
            start = _best_of_the_last(ensemble.members)
            guesses = () if start is None else ensemble.members[start].candidate.on_folds
            candidates = method.candidates(study, _after(guesses, tiles))
        else:
            method, start, candidates = turns.popleft()
        is_tried = any(member.name == method.name for member in ensemble.members)
        if is_tried and ensemble.shares.get(method.name, 0) < method.worth_another_try:
            continue
        candidate = next(candidates, None)
        if candidate and len(candidate.on_folds) == len(tiles):
            residuals = np.concatenate([[], *map(_residuals, candidate.on_folds, held_out)])
            roles = method.name in counted, start, method.retouches(study)
            ensemble = ensemble.add(Member(method.name, candidate, residuals, *roles))
            yield ensemble
            study.report(ensemble.error)
            if ensemble.members[ensemble.used[0]].may_count and study.is_exact(ensemble.error):
                return
            turns.append((method, start, candidates))
    if study.is_large:
        yield ensemble.pruned()


def finish(ensemble: Ensemble, tile: Tile) -> Iterator[Ensemble]:
    """The ensemble after each member with a weight has predicted the tile of all the samples."""
    models = dict(ensemble.models)
    finals = dict[int, Estimate]()

    def final(k: int) -> Estimate:
        if k not in finals:
            _, candidate, _, _, start, retouches = ensemble.members[k]
            is_after = retouches and start is not None
            own = tile.after(final(start or 0)) if is_after else with_mean_guess(candidate, tile)
            models[k] = models[k] if k in models else candidate.final(own)
            finals[k] = models[k].predict(own)
        return finals[k]

    for k in ensemble.used:
        final(k)
        yield replace(ensemble, models=dict(models), finals=dict(finals))


def with_mean_guess(candidate: Candidate, tile: Tile) -> Tile:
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
        return Strata.single(held_out, len(study.folds))
    sources = [study.samples, *(fold.training.source for fold in study.folds)]
    final, *on_folds = (levels(known_mask(source), study.axes) for source in sources)
    return Strata.of(on_folds, held_out, final, holes())


def _best_of_the_last(members: Sequence[Member]) -> int | None:
    """The member with the least error among those that had the same start as the last one."""
    alike = (k for k, each in enumerate(members) if each.start == members[-1].start)
    return min(alike, key=lambda k: np.linalg.norm(members[k].residuals), default=None)


def _after(guesses: Sequence[Estimate], tiles: list[Tile]) -> list[Tile]:
    return list(map(Tile.after, tiles, guesses)) or tiles


def _residuals(estimate: Estimate, rows: Rows) -> Array:
    return rows.weighed(estimate.at(rows.indices) - rows.values)
