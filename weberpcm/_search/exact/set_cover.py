"""Cover the demand of a small problem by integer programming, which can also keep a spacing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from weberpcm._instance.instance import Instance
from weberpcm._runtime.array_types import Floats

_MOST_NODES = 200


@dataclass(frozen=True)
class Cover:
    """What an integer program found out."""

    #: No solution has a lower value; ``inf`` if there is none at all.
    bound: float
    #: The best placement that it met.
    placement: Floats | None


class SetCover:
    """Which listed sites bring which demand within ``limit``. The user's constraint is left out."""

    def __init__(self, instance: Instance, limit: float) -> None:
        self.instance, self.xy = instance, instance.sites.listed()
        sites, fixed = np.concatenate([instance.existing, self.xy]), len(instance.existing)
        within = (instance.cost_rows(sites) <= limit).T
        left = ~within[:, :fixed].any(axis=1)
        # Points that the same sites cover count as one.
        self.rows, groups = np.unique(within[left, fixed:], axis=0, return_inverse=True)
        self.weights = np.bincount(
            groups.ravel(), instance.demand.weights[: instance.demand.n][left]
        )

    def fewest(self, max_uncovered: float, seconds: float | None) -> Cover:
        """Minimise the number of sites that leave a weight of at most ``max_uncovered``."""
        found = self._solve(1.0, np.zeros(len(self.rows)), max_uncovered, seconds)
        return Cover(float(np.ceil(found.bound - 1e-6)), found.placement)

    def widest(self, seconds: float | None) -> Cover:
        """Minimise the share of the weight that any number of sites leave uncovered."""
        return self._solve(0.0, self.weights / self.instance.demand.total_weight, math.inf, seconds)

    def _solve(
        self, price: float, penalties: Floats, max_uncovered: float, seconds: float | None
    ) -> Cover:
        """The variables tell if each site is open, and then if each row is missed."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        instance, (n, m) = self.instance, self.rows.shape
        if not n:
            return Cover(0.0, self.xy[:0])
        light = self.weights <= max_uncovered
        shares = np.where(light, self.weights, 0) / (max_uncovered or 1.0)
        blocks: Any = [sparse.csr_array(self.rows), sparse.identity(n)]
        rules = [
            LinearConstraint(sparse.hstack(blocks), 1),
            LinearConstraint(np.r_[np.zeros(m), shares], ub=1 + 1e-9),
        ]
        if instance.spacing:
            pairs = instance.space.clashes(self.xy, instance.spacing)
            ends = np.arange(len(pairs), dtype=np.int32).repeat(2), pairs.ravel().astype(np.int32)
            apart = sparse.csr_array((np.ones(pairs.size), ends), (len(pairs), m + n))
            rules.append(LinearConstraint(apart, ub=1))
        options: Any = {"node_limit": _MOST_NODES, "time_limit": seconds or math.inf}
        found = milp(
            np.r_[np.full(m, price), penalties],
            integrality=np.ones(m + n, int),
            bounds=Bounds(0, np.r_[np.ones(m), light]),
            constraints=rules,
            options=options,
        )
        bound = math.inf if found.status == 2 else max(0.0, found.mip_dual_bound or 0.0)
        return Cover(bound, None if found.x is None else self.xy[found.x[:m] > 0.5])
