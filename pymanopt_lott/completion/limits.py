"""The bounds that a result keeps to: the user's, and those that the data implies."""

import math
import reprlib
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from pymanopt_lott.base.places import look_up
from pymanopt_lott.base.types import IntArray
from pymanopt_lott.completion.adapters.bounds import are_arrays
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.template import Template
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.encoding.bounds import Bounds, by_variable, implied, truncating
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.truncation import tobit
from pymanopt_lott.completion.grid.survey import select

_PROBES = 40_000  # The number of entries from which each variable's censoring is estimated.


def implied_bounds(template: Template, columns: Columns, guesses: bool) -> Bounds:
    """Those of the variables' kinds, and with ``guesses`` those that their samples suggest."""
    source = select(template.source, Ordering({}), template.domain)
    return implied(source, columns.mode, columns.kinds, guesses)


def in_words(found: Bounds, columns: Columns) -> Iterator[str]:
    """What `implied_bounds` has found."""
    low, high = map(np.ravel, found)
    for marks, what in ((low == 0) & (low < high), "never negative"), (low == high, "constant"):
        names = list(compress(columns.names, marks))
        if names:
            yield f"the values {'' if marks.all() else f'of {reprlib.repr(names)} '}are {what}"


def within_bounds(
    answer: Answer,
    template: Template,
    columns: Columns,
    bounds: Bounds,
    found: Bounds,
    region: Sequence[range],
) -> Decoding:
    """The answer's decoding with its bounds, and with a Tobit correction for censored holes.

    The censoring is estimated within ``region``, which is in the order of the fit.
    """
    source = select(template.source, Ordering({}), template.domain)
    mode = columns.mode
    shape = by_variable(source.shape, mode)
    order = len(source.shape)
    is_whole = np.reshape([each.dtype.kind in "iu" for each in columns.storages], shape)
    narrowed = bounds.narrowed(found)
    decoding = answer.decoding._replace(bounds=narrowed, is_whole=is_whole)
    if not are_arrays(bounds):
        return decoding
    decoding = decoding._replace(cuts=truncating(bounds, source, mode))
    if decoding.cuts.is_open:
        return decoding

    pairs = zip(region, source.shape, strict=False)
    spans = [range(size) if k == mode else span for k, (span, size) in enumerate(pairs)]
    sizes = tuple(map(len, spans))
    if math.prod(sizes) <= _PROBES:
        probes: IntArray = np.indices(sizes).reshape(order, -1).T
    else:
        probes = np.random.default_rng(0).integers(sizes, size=(_PROBES, order))
    probes = decoding.ordering.inverse().sort_indices(np.add(probes, [x.start for x in spans]))
    probes = probes if template.domain is None else probes[look_up(template.domain, probes)]
    is_known = source.has(probes, range(order))
    if is_known.all():
        return decoding
    variables = np.zeros(len(probes), int) if mode is None else probes[:, mode]
    scores = decoding.scores(
        answer.estimate, answer.errors(template).sizes, list(probes[~is_known].T)
    )
    known = 1.0 + np.bincount(variables[is_known], minlength=len(columns.kinds))
    drift = tobit(variables[~is_known], scores, known)
    return decoding._replace(drift=tuple(each.reshape(shape) for each in drift))
