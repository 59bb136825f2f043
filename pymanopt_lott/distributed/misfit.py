"""The misfit of all shards: the sum of their own."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.misfit import LocalMisfit
from pymanopt_lott.distributed.cluster import Cluster


class DistributedMisfit:
    """A `Misfit` over a `LocalMisfit` on each shard. Every call is one round trip."""

    def __init__(self, cluster: Cluster, shards: list[Any]) -> None:
        self._cluster = cluster
        self._shards = shards

    def cost(self, cores: Cores) -> float:
        """The misfit."""
        return float(self._sum(LocalMisfit.cost, list(cores)))

    def cost_and_gradient(
        self, cores: Cores, cutoff: float = math.inf
    ) -> tuple[float, list[Array]]:
        """The misfit and its partial derivatives."""
        cost, gradient = self._sum(LocalMisfit.cost_and_gradient, list(cores), cutoff)
        return cost, gradient

    def curvature(self, cores: Cores, direction: Cores) -> float:
        """``ξᵀ Jᵀ W J ξ``."""
        return float(self._sum(LocalMisfit.curvature, list(cores), list(direction)))

    def hessian_product(self, cores: Cores, direction: Cores, exact: bool) -> list[Array]:
        """The Hessian in the cores, times ``direction``."""
        return list(self._sum(LocalMisfit.hessian_product, list(cores), list(direction), exact))

    def _sum(self, method: Callable[..., Any], *arguments: Any) -> Any:
        return self._cluster.map_reduce(method, _add, self._shards, *arguments)


def _add(parts: Sequence[Any]) -> Any:
    """The sum of numbers, of arrays, or of equally nested sequences of them."""
    if isinstance(parts[0], list | tuple):
        return [_add(column) for column in zip(*parts, strict=True)]
    return sum(parts[1:], parts[0])
