"""The objectives, one to a module. A new one is registered in `NAMED` or in `WITH_PARAMETERS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from weberpcm._costs.objectives.base import Objective
from weberpcm._costs.objectives.center import Center
from weberpcm._costs.objectives.coverage import Coverage, Uncovered
from weberpcm._costs.objectives.median import Median
from weberpcm._costs.objectives.total import Total
from weberpcm._errors import InputError

__all__ = ["Coverage", "Median", "Objective", "ObjectiveLike", "Total", "Uncovered", "as_objective"]

#: The objectives that users pass by name, and the public classes of those that take parameters.
NAMED = {objective.name: objective for objective in (Median(), Total(), Center())}
WITH_PARAMETERS = (Coverage,)

ObjectiveLike = Literal["median", "total", "center"] | Coverage


def as_objective(given: object, widened: Callable[[float], float]) -> Objective:
    """Return the objective that an argument stands for; see `Coverage._prepare` for ``widened``."""
    if isinstance(given, WITH_PARAMETERS):
        return given._prepare(widened)
    if isinstance(given, str) and given in NAMED:
        return NAMED[given]
    names = ", ".join(f'"{name}"' for name in NAMED)
    raise InputError(f"objective is {given!r}; use {names} or Coverage(max_cost)")
