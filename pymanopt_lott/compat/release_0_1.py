"""What the pickles of release 0.1 need."""

from functools import partial
from typing import Any

from pymanopt_lott import baselines, checks
from pymanopt_lott.base import errors, memory
from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.compat.old_tables import FrameTemplate
from pymanopt_lott.completion.adapters import arrays, labelled, long_tables
from pymanopt_lott.completion.adapters.kinds import Declared
from pymanopt_lott.completion.grid.filling import Filling, fill_block
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data import rows, samples
from pymanopt_lott.distributed import cluster
from pymanopt_lott.distributed import samples as distributed_samples
from pymanopt_lott.fitting import progress
from pymanopt_lott.problems import completion, line_search
from pymanopt_lott.tensor.train import TensorTrain


class _Shard(cluster.Held):
    """Loads a shard of release 0.1, which held a possibly empty `Samples` in place of `Rows`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        held = state["value"]
        if not isinstance(held, rows.Rows):  # Release 0.2 saved this class again, with rows.
            held = rows.Rows(*(getattr(held, f"_{name}") for name in rows.Rows._fields))
        vars(self).update(state, value=held)
        object.__setattr__(self, "__class__", cluster.Held)


@saved_as("fill block of release 0.1")
def _fill_block(block: Any, mask: Any = None, *, cores: Any, block_info: Any) -> Any:
    """A task of a lazy ``filled()``."""
    filling = Filling.of(Train(cores))
    return fill_block(block, mask, filling=filling, domain=None, block_info=block_info)


# A result held a partial function that filled its input. Called with no train, each of these
# stand-ins gives the template for it.
_FILLS: dict[str, Any] = {
    "_fill_sparse": lambda kind, known: arrays.SparseTemplate(known, kind),
    "_fill_masked": arrays.MaskedTemplate,
    "_fill_data_array": lambda blank, inner: labelled.DataArrayTemplate(inner.source, blank),
    "_fill_data_frame": lambda index, columns, known: FrameTemplate(known, index, columns),
    "_fill_series": lambda known: long_tables.read_series(known, None, Declared()).template,
}

MOVED: dict[str, dict[str, Any]] = {
    "baselines._embedded": vars(baselines),
    "baselines._general_linear": vars(baselines),
    "checks._checks": vars(checks),
    "checks._verdict": vars(checks),
    "completion.inputs": _FILLS,
    "completion.line_search": vars(line_search),
    "completion.problem": vars(completion),
    "completion.result": {**vars(errors), **vars(progress), "StopReason": StopReason},
    "completion.samples": vars(samples),
    "distributed._cluster": {**vars(cluster), "Held": _Shard},
    "distributed._samples": vars(distributed_samples),
    "distributed._shards": {"fill_block": _fill_block},
    "edges.labelled": _FILLS,
    "edges.lazy": {"_entries_of_block": TensorTrain.at},
    "tensor.memory": vars(memory),
}


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a result as release 0.2 would have saved it."""
    if "_fill" not in state:
        return state
    state = {**state, "_template": _as_template(state["_fill"])}
    del state["_fill"]
    return state


def _as_template(fill: Any) -> Any:
    return fill.func(*map(_as_template, fill.args)) if isinstance(fill, partial) else fill
