"""The maximal covering objective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from weberpcm._costs.objectives.base import Objective
from weberpcm._costs.pricing_terms import Payment
from weberpcm._pickles import Stored
from weberpcm._runtime.checks import as_number


class Uncovered(Objective):
    name = "coverage"
    meaning = "weight not covered"

    @property
    def payment(self) -> Payment:
        return Payment(limit=self.limit, step=1.0, slope=0.0, ceiling=0.0)


@dataclass(frozen=True)
class Coverage(Stored):
    """The objective that minimises the weight whose cost is above ``max_cost``.

    Among placements of equal coverage, the search prefers the lower mean cost.
    """

    max_cost: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_cost", as_number(self.max_cost, "max_cost"))

    def _prepare(self, widened: Callable[[float], float]) -> Objective:
        """Return the objective on a map, where ``widened`` allows a threshold for rounding."""
        return Uncovered(widened(self.max_cost))
