"""What all the ways to fill have in common.

A *method* says whether it suits the data, and learns a *model*. A model is a small set of
parameters, which predicts a tile from the known entries in it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from threading import get_ident
from typing import Any, NamedTuple, Protocol

import numpy as np

from pymanopt_lott.completion.grid.axes import Axes, is_a_map
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.train.evidence import leaves_structure
from pymanopt_lott.completion.train.grid_task import GridTask
from pymanopt_lott.completion.train.series import is_one_series
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.fit import SOLVED_FLOOR
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.state import State
from pymanopt_lott.kernels.threads import side_by_side
from pymanopt_lott.tensor.ranks import Shape

_LARGE = 250_000
# The work per entry, as `side_by_side` counts it. On small tiles, threads would only wait for the
# GIL.
WORK_PER_ENTRY = 40


class Model(Protocol):
    """What a method has learned."""

    def predict(self, tile: Tile) -> Estimate:
        """A value for every entry of the tile. The same tile gives the same values."""


Learner = Callable[[Tile, np.random.Generator], Model]
Fitter = Callable[[Tile, np.random.Generator], tuple[Model, Estimate]]


class Candidate(NamedTuple):
    """One variant of a method, ready to be judged.

    Attributes:
        description: What ``print(result)`` calls it.
        on_folds: The estimate from each fold's training samples.
        final: Gives the model to use with all the samples, from their tile.
        first: The model that the first fold gave, if it suits other tiles too.
    """

    description: str
    on_folds: Sequence[Estimate]
    final: Callable[[Tile], Model]
    first: Model | None = None


@dataclass(frozen=True)
class Study:
    """What methods know of the data, once the search for the first train has ended."""

    task: GridTask
    state: State
    thread: int = field(default_factory=get_ident, kw_only=True)

    @property
    def folds(self) -> tuple[Fold, ...]:
        """The folds that the train was judged on, or else one that holds nothing out."""
        folds = self.task.folds[: len(self.state.on_folds)] if self.state.validated else ()
        return folds or (self.task.whole,)

    @property
    def samples(self) -> Source:
        """All the samples, in the units of the fit."""
        return self.task.whole.training.source

    @property
    def summary(self) -> Summary:
        """The statistics of all the samples."""
        return self.task.whole.training.summary

    @property
    def axes(self) -> Axes:
        """What each mode means."""
        return self.task.axes()

    @property
    def shape(self) -> Shape:
        """The shape of a tile."""
        return tuple(axis.size for axis in self.axes)

    @property
    def has_large_holes(self) -> bool:
        """Whether the folds hold out copies of holes that are far larger than the usual ones."""
        return any(fold.wider for fold in self.folds)

    @property
    def is_a_map_with_large_holes(self) -> bool:
        """Whether the data is a map, and `has_large_holes`."""
        return self.has_large_holes and is_a_map(self.axes)

    @property
    def is_large(self) -> bool:
        """Whether the data is so large that steps which gain only about 1% are skipped."""
        return math.prod(self.shape) > _LARGE

    @property
    def takes_turns(self) -> bool:
        """Whether every method gets one try before any gets a second."""
        return True

    @cached_property
    def has_more_to_gain(self) -> bool:
        """Whether there is any sign that other models could do better than the first train."""
        if self.task.is_solved(self.state.best):  # Only in empty slices can an exact train fail.
            return self.has_large_holes and any(
                (axis.cycles or axis.sites is not None or is_one_series(self.task.shape))
                and not counts.all()
                for axis, counts in zip(self.axes, self.summary.slice_counts, strict=True)
            )
        return self.has_large_holes or leaves_structure(self.task, self.state.best)

    def candidate(self, description: str, tiles: Sequence[Tile], learn: Learner) -> Candidate:
        """The candidate that learns a model anew from each fold, and from all the samples."""
        models, estimates = self.fit(tiles, partial(learn_and_predict, learn))
        return Candidate(description, estimates, lambda tile: learn(tile, self.task.rng), models[0])

    def fit(self, tiles: Sequence[Tile], fit: Fitter) -> tuple[list[Any], list[Estimate]]:
        """The model and the estimate of each fold. Threads take the folds side by side."""
        seeds = self.task.rng.integers(2**63, size=len(tiles) - 1)
        generators = [self.task.rng, *map(np.random.default_rng, seeds)]
        calls = list(map(partial, [fit] * len(tiles), tiles, generators))
        found = side_by_side(calls, WORK_PER_ENTRY * len(tiles) * math.prod(self.shape))
        return [model for model, _ in found], [estimate for _, estimate in found]

    def tick(self) -> None:
        """Raise `Stop` if the run must end. On the study's own thread, also count a step."""
        if get_ident() == self.thread:
            self.task.monitor.tick(self.state.best)
        else:
            self.task.monitor.check_budget()

    def report(self, error: float) -> None:
        """Note a held-out error in the history."""
        self.task.monitor.record_held_out(error)

    def is_exact(self, error: float) -> bool:
        """Whether a held-out error leaves nothing to gain."""
        return error < SOLVED_FLOOR * min(self.task.mean_error, 1)


def learn_and_predict(
    learn: Learner, tile: Tile, rng: np.random.Generator
) -> tuple[Model, Estimate]:
    """A model of a tile, and its estimate."""
    model = learn(tile, rng)
    return model, model.predict(tile)


class Method:
    """One way to fill holes. A new one needs a `name` and `learn`.

    Attributes:
        name: What ``models=`` and ``Completion.shares`` call it.
        description: What ``print(result)`` calls it, if not its name.
        worth_another_try: Its next variant is tried while it has this much weight.
        needs_grid: Whether it works only where full tiles can be formed.
        needs_columns: Whether it learns of each column, so that tiles may cut only the rows.
    """

    name: str
    description = ""
    worth_another_try = 0.2
    needs_grid = True
    needs_columns = False

    def applies(self, summary: Summary) -> bool:
        """Whether it can run on these samples at all."""
        return True

    def suits(self, study: Study) -> bool:
        """Whether it is worth trying when the user names no models."""
        return True

    def retouches(self, study: Study) -> bool:
        """Whether it refines the estimate of the method before it, in the final fit too."""
        return False

    def candidates(self, study: Study, tiles: Sequence[Tile]) -> Iterator[Candidate]:
        """Its variants, with the most promising first. There is a tile for each fold."""
        yield study.candidate(self.description or self.name, tiles, self.learn)

    def learn(self, tile: Tile, rng: np.random.Generator) -> Model:
        """A model of the tile's known entries."""
        raise NotImplementedError
