"""The kernel for scattered samples."""

import numpy as np

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.kernels.base import ABSENT, GRADIENT, Kernel, check_plan
from pymanopt_lott.kernels.hashing import fingerprints
from pymanopt_lott.kernels.layout import Layout
from pymanopt_lott.kernels.plan import Plan, make_plan
from pymanopt_lott.kernels.sweep import CACHE_LINE, sweep
from pymanopt_lott.kernels.threads import map_ranges

_IDENTITY = np.arange(2**16, dtype=np.uint16)


class SparseKernel(Kernel):
    """Runs the compiled sweep over a plan's blocks, a share of them on each thread."""

    def __init__(self, plan: Plan) -> None:
        self.count = plan.count
        self._plan = plan
        self.nbytes = sum(a.nbytes for a in (plan.sizes, plan.runs, plan.parents, plan.leaves))
        self._layouts: tuple[Layout, ...] = ()  # A point and its derivative have one each.

    def run(
        self, task: int, cores: Cores, data: Array | None, weights: Array | None, cutoff: float
    ) -> tuple[float, list[Array]]:
        """One pass over the samples."""
        plan = self._plan
        layout = self._layout(cores)
        backward = task >= GRADIENT
        tables = layout.backward if backward else layout.forward
        entries = np.concatenate(cores, axis=None, dtype=float)
        inputs = (
            *(plan.count, plan.bond, plan.sizes, plan.runs, plan.parents, plan.leaves, _IDENTITY),
            *(*tables, entries, ABSENT if data is None else data),
            *(ABSENT if weights is None else weights, float(cutoff)),
        )

        def run_share(start: int, stop: int) -> tuple[float, Array]:
            scratch = np.empty(tables[-1][-1] + CACHE_LINE)
            gradient = np.empty(len(entries) * backward)
            return sweep(task, start, stop, *inputs, scratch, gradient), gradient

        (total, gradient), *others = map_ranges(run_share, len(plan.sizes), layout.work)
        for other_total, other_gradient in others:
            total += other_total
            gradient += other_gradient
        return total, layout.cores(gradient) if backward else []

    def _layout(self, cores: Cores) -> Layout:
        shapes = tuple(core.shape for core in cores)
        known = self._layouts
        for layout in known:
            if layout.shapes == shapes:
                return layout
        check_plan(shapes, self._plan.shape)
        layout = Layout(self._plan, shapes)
        self._layouts = (layout, *known[:1])
        return layout


def compile_kernels() -> None:
    """Compile the kernels, or load them from disk, unless this process already has."""
    index = np.zeros((1, 2), np.uint8)
    fingerprints(index, 0)
    SparseKernel(make_plan(index, (1, 1))).values([np.ones((1, 1, 1))] * 2)
