"""The bounds that a result keeps to: the user's, and those that the data implies."""

import math
from collections.abc import Sequence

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


def within_bounds(
    answer: Answer,
    template: Template,
    columns: Columns,
    bounds: Bounds,
    infers: bool,
    region: Sequence[range],
) -> Decoding:
    """The answer's decoding with its bounds, and with a Tobit correction for censored holes.

    If ``infers`` is true, the samples imply further bounds, such as a floor of 0. The censoring is
    estimated within ``region``, which is in the order of the fit.
    """
    source = select(template.source, Ordering({}), template.domain)
    mode = columns.mode
    shape = by_variable(source.shape, mode)
    order = len(source.shape)
    is_whole = np.reshape([each.dtype.kind in "iu" for each in columns.storages], shape)
    narrowed = bounds.narrowed(implied(source, mode, columns.kinds, infers))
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
