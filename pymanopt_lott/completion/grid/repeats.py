"""Entries that were measured several times, whose readings show the noise."""

import numpy as np

from pymanopt_lott.base.types import Array, IntArray
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.tensor.sweeps import array_norm


def reading_errors(source: Source) -> Rows | None:
    """For each known entry, how far a new reading is expected to lie from the mean of its own.

    The noise is the pooled deviation of the readings of one entry. With no repeats, there is none.
    """
    if not source.is_local:
        return None
    rows = source.all_rows()
    summary = Summary.of(rows._replace(values=rows.values.real))
    if summary.count == summary.distinct:
        return None
    _, firsts, entries = np.unique(fingerprints(rows.indices, 0), True, True)
    weights = np.ones(len(entries)) if rows.weights is None else rows.weights / summary.mean_weight
    totals = np.bincount(entries, weights)
    shifted = rows.values - rows.values[firsts][entries]  # Equal readings then cancel exactly.
    means = np.zeros(len(firsts), shifted.dtype)
    np.add.at(means, entries, shifted * (weights / totals[entries]))
    noise = array_norm(np.sqrt(weights) * (shifted - means[entries]))
    noise /= (summary.count - summary.distinct) ** 0.5
    return Rows(rows.indices[firsts], noise * np.sqrt(1 + 1 / totals), None, rows.shape)


def at_known_entries(errors: Rows | None, indices: IntArray) -> Array:
    """The `reading_errors` at the indices of some known entries."""
    if errors is None:
        return np.zeros(len(indices))
    return np.asarray(
        errors.values[fingerprints(errors.indices, 0).searchsorted(fingerprints(indices, 0))]
    )
