"""A placement with its allocation on some rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weberpcm._costs.allocation import Flows
from weberpcm._runtime.array_types import Floats, Indices


class Rank(NamedTuple):
    """How good a solution is. The fields are compared in turn, and less is better."""

    pairs_too_close: int
    violation: float
    #: The usage beyond the capacities, and that which must be served and is not.
    shortfall: float
    cost: float

    @property
    def allowed(self) -> bool:
        """Whether every rule is kept."""
        return not any(self[:3])

    def beats(self, other: Rank, share: float = 1e-9) -> bool:
        """Tell whether this rank is better by more than a share."""
        return self < other and not np.allclose(self, other, share, 0)


@dataclass(frozen=True, eq=False)
class Solution:
    """Site 0 of ``flows`` and ``prices`` is no service. The existing sites follow, then the new."""

    sites: Floats
    #: In the order of the rows.
    flows: Flows
    prices: Floats
    rank: Rank

    def owners(self) -> Indices:
        """Return the site that has the largest share of each row."""
        flows = self.flows
        if len(flows.points) == flows.points[-1] + 1:
            return flows.sites
        return flows.owners(flows.points[-1] + 1)


def best_of(solutions: list[Solution]) -> Solution:
    """Return the first solution of the least rank."""
    return min(solutions, key=lambda solution: solution.rank)


def best_distinct(solutions: list[Solution], count: int) -> list[Solution]:
    """Return up to ``count`` solutions that differ in their sites, the best first."""
    first: dict[bytes, Solution] = {}
    for solution in sorted(solutions, key=lambda solution: solution.rank):
        first.setdefault(solution.sites.tobytes(), solution)
    return list(first.values())[:count]
