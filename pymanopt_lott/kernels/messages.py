"""Gaussian message passing between the samples and the slices of the cores.

Given the other cores, a sample is linear in its slice, with the feature ``φ = left ⊗ right``. So a
slice has a Gaussian posterior, with the covariance ``C = (λ I + Σ w φ φᵀ)⁻¹`` and the mean
``μ = C Σ w y φ``. Alternating least squares would use that mean for every sample, so that each
sample's own value feeds back into its features, and the fit overfits. Here each sample gets the
leave-one-out (cavity) estimate of its slice, and the variance of the prediction from it, its
*doubt*:

    slice = μ - C φ w (y - φᵀ μ) / (1 - w q),    doubt = q / (1 - w q),    q = φᵀ C φ.

A sample's weight ``w`` is the inverse of the noise's variance plus its doubts about the other
cores. The doubts are multiplied by ``caution``, since messages on a graph with loops grow
overconfident.
"""

from functools import partial

import numpy as np

from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.kernels.jit import entry_point
from pymanopt_lott.kernels.threads import map_ranges


class Messages:
    """Each sample's leave-one-out slices. A slice's prior precision ``λ`` is its left rank."""

    def __init__(self, indices: IntArray, values: Array, cores: Cores) -> None:
        self._values = values
        self._shapes = [core.shape for core in cores]
        columns = [*zip(cores, indices.T, strict=True)]
        self._slices = [core.transpose(1, 0, 2)[column].copy() for core, column in columns]
        self._members = [np.argsort(column, kind="stable") for _, column in columns]
        self._cuts = [
            np.append(0, np.bincount(column, minlength=core.shape[1]).cumsum())
            for core, column in columns
        ]
        self._doubts = np.full((len(cores), len(values)), 1 / len(cores))

    def sweep(self, noise: float, caution: float, damping: float) -> list[Array]:
        """Update the messages, keeping the fraction ``damping`` of the old. Return the means."""
        left = np.ones((len(self._values), 1))
        cores = []
        rights = [left]
        for slices in self._slices[:0:-1]:
            rights.append(np.einsum("mab,mb->ma", slices, rights[-1]))
        for k, (height, size, width) in enumerate(self._shapes):
            variances = noise**2 + caution * np.delete(self._doubts, k, axis=0).sum(axis=0)
            means = np.empty((size, height, width))
            renew = partial(
                _renew,
                *(self._members[k], self._cuts[k], left, rights.pop(), self._values, variances),
                *(damping, self._slices[k], self._doubts[k], means),
            )
            map_ranges(renew, size, 2 * len(left) * (height * width) ** 2)
            left = np.einsum("ma,mab->mb", left, self._slices[k])
            cores.append(means.transpose(1, 0, 2).copy())
        return cores


@entry_point
def _renew(
    members: IntArray,
    cuts: IntArray,
    left: Array,
    right: Array,
    values: Array,
    variances: Array,
    damping: float,
    slices: Array,
    doubts: Array,
    means: Array,
    start: int,
    stop: int,
) -> None:
    """Renew a range of one core's slices. Features and values are scaled by the root of ``w``."""
    _, height, width = slices.shape
    for index in range(start, stop):
        samples = members[cuts[index] : cuts[index + 1]]
        features = np.empty((len(samples), height * width))
        targets = np.empty(len(samples))
        for row, sample in enumerate(samples):
            root = variances[sample] ** -0.5
            targets[row] = root * values[sample]
            for a in range(height):
                for b in range(width):
                    features[row, a * width + b] = root * left[sample, a] * right[sample, b]
        precision = features.T @ features
        for entry in range(height * width):
            precision[entry, entry] += height
        gains = features @ np.linalg.inv(precision)
        mean = targets @ gains
        fitted = features @ mean
        for a in range(height):
            for b in range(width):
                means[index, a, b] = mean[a * width + b]
        for row, sample in enumerate(samples):
            leverage = 0.0
            for entry in range(height * width):
                leverage += features[row, entry] * gains[row, entry]
            left_out_residual = (targets[row] - fitted[row]) / (1 - leverage)
            doubt = variances[sample] * leverage / (1 - leverage)
            doubts[sample] += (1 - damping) * (doubt - doubts[sample])
            for a in range(height):
                for b in range(width):
                    renewed = means[index, a, b] - left_out_residual * gains[row, a * width + b]
                    slices[sample, a, b] += (1 - damping) * (renewed - slices[sample, a, b])


def compile_messages() -> None:
    """Compile the sweep, or load it from disk, unless this process already has."""
    Messages(np.zeros((1, 2), np.uint8), np.ones(1), [np.ones((1, 1, 1))] * 2).sweep(1.0, 1.0, 0.5)
