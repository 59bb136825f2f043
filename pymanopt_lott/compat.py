"""What the pickles of release 0.1 need. A pickle names each class by the module that held it."""

import sys
from functools import partial
from types import ModuleType
from typing import Any

from pymanopt_lott import baselines, checks
from pymanopt_lott.adapters import arrays, labelled, tables
from pymanopt_lott.adapters.template import Template
from pymanopt_lott.base import errors, memory
from pymanopt_lott.completion import result
from pymanopt_lott.data import rows, samples, source
from pymanopt_lott.distributed import cluster
from pymanopt_lott.distributed import samples as distributed_samples
from pymanopt_lott.problems import completion, line_search
from pymanopt_lott.search import progress


class _Shard(cluster.Held):
    """A shard was a `Samples`, which might be empty."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = vars(state["value"])
        held = rows.Rows(*(fields[f"_{name}"] for name in rows.Rows._fields))
        vars(self).update(state, value=held)


# A result held a partial function that filled its input. Called with no train, each of these
# stand-ins gives the template for it.
_FILLS: dict[str, Any] = {
    "_fill_sparse": lambda kind, known: arrays.SparseTemplate(known, kind),
    "_fill_masked": arrays.MaskedTemplate,
    "_fill_data_array": lambda blank, inner: labelled.DataArrayTemplate(inner.source, blank),
    "_fill_data_frame": lambda index, columns, known: tables.FrameTemplate(known, index, columns),
    "_fill_series": lambda known: tables.read_series(known, None).template,
}

_MOVED: dict[str, dict[str, Any]] = {
    "baselines._embedded": vars(baselines),
    "baselines._general_linear": vars(baselines),
    "checks._verdict": vars(checks),
    "completion.inputs": _FILLS,
    "completion.line_search": vars(line_search),
    "completion.problem": vars(completion),
    "completion.result": {**vars(errors), **vars(progress)},
    "completion.samples": vars(samples),
    "distributed._cluster": {**vars(cluster), "Held": _Shard},
    "distributed._samples": vars(distributed_samples),
    "edges": {},
    "edges.labelled": _FILLS,
    "tensor.memory": vars(memory),
}


def install() -> None:
    """Make the old names resolve."""
    for path, names in _MOVED.items():
        name = f"pymanopt_lott.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        for key in names.keys() - vars(module).keys():
            if not key.startswith("__"):
                setattr(module, key, names[key])
    source.Source._fill = property(Template)  # type: ignore[attr-defined]  # noqa: SLF001
    result.Completion.__setstate__ = _restore_completion  # type: ignore[attr-defined]


def _restore_completion(completion: result.Completion, state: dict[str, Any]) -> None:
    vars(completion).update(state)
    if "_fill" in state:
        vars(completion)["_template"] = _as_template(vars(completion).pop("_fill"))


def _as_template(fill: Any) -> Any:
    return fill.func(*map(_as_template, fill.args)) if isinstance(fill, partial) else fill
