"""The objectives. Each is a rule applied to the costs from the sites to the demand."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from weberpcm._errors import InputError
from weberpcm._runtime.checks import as_number


@dataclass(frozen=True)
class Coverage:
    """The objective that minimises the weight whose cost is above ``max_cost``.

    Among placements of equal coverage, the search prefers the lower mean cost.
    """

    max_cost: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_cost", as_number(self.max_cost, "max_cost"))


Objective = Literal["median", "total", "center"] | Coverage


class Rule(IntEnum):
    """An objective as the compiled loops know it."""

    MEDIAN = 0
    TOTAL = 1
    CENTER = 2
    COVERAGE = 3


def parse_objective(objective: object) -> tuple[Rule, float]:
    """Return the rule and, for coverage, its ``max_cost``."""
    if isinstance(objective, Coverage):
        return Rule.COVERAGE, objective.max_cost
    if isinstance(objective, str) and objective in ("median", "total", "center"):
        return Rule[objective.upper()], 0.0
    raise InputError(
        f'objective is {objective!r}; use "median", "total", "center" or Coverage(max_cost)'
    )
