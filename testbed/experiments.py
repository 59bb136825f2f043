"""A made-up screen of chemical reactions, on a grid of categories."""

import numpy as np

from pymanopt_lott.base.types import Array


def screen(shape: tuple[int, ...], seed: int, noise: float = 4.0) -> Array:
    """Yields in percent. Each label has an effect, and so has each pair of labels, but less."""
    rng = np.random.default_rng(seed)
    traits = [rng.normal(size=(size, 3)) for size in shape]
    places = np.ix_(*map(np.arange, shape))
    own = [trait[place] for trait, place in zip(traits, places, strict=True)]
    effect = sum(each[..., 0] for each in own) / len(shape) ** 0.5
    for k, first in enumerate(own):
        effect = effect + 0.4 * first[..., 1] * own[k - 2][..., 2]
    return np.asarray(100 / (1 + np.exp(-1.3 * effect)) + rng.normal(0, noise, shape))
