"""A metric's own way to bound the savings of many sites, far sooner than by their costs."""

from __future__ import annotations

from collections.abc import Generator
from typing import Protocol

from weberpcm._runtime.array_types import Floats


class Screen(Protocol):
    """Made for one list of sites and one demand."""

    def savings_bounds(
        self, levels: Floats, weights: Floats, covering: bool, threads: int
    ) -> Generator[float, None, Floats]:
        """Yield the share of the work that each step did, and return a bound for each site.

        A point saves its weight times the amount by which its reported cost is below its level;
        if ``covering``, its weight where that cost is at most its level.
        """
