"""The figures that only a floor plan has."""

from __future__ import annotations

from typing import Any

import numpy as np

from weberpcm._costs.allocation import Allocation
from weberpcm._costs.nearest import Nearest
from weberpcm._geometry.stack import StackFrame
from weberpcm._instance.instance import Instance
from weberpcm._runtime.array_types import Floats


def plan_figures(
    instance: Instance, placement: Floats, served: Allocation, limit: float | None
) -> dict[str, Any]:
    """Return the share of the floor with two sites within a cost, and each storey's figures."""
    sites, demand = np.concatenate([placement, instance.existing]), instance.map_data.demand
    second = Nearest(instance.metric.evaluator(demand), len(sites), 2).ranked(sites)[0][1]
    weights = demand.weights[: demand.n]
    values: dict[str, Any] = {
        "second_coverage": float(weights[second <= (limit or 0)].sum() / weights.sum())
    }
    source = instance.map_data.provenance
    if source is not None and isinstance(frame := source.frame, StackFrame):
        count = frame.stack.count
        figures = served.figures(limit, frame.storeys(served.demand.xy()).astype(np.int32), count)
        new = np.bincount(frame.storeys(placement), minlength=count).tolist()
        values["storeys"] = [
            {"floor": k, "name": name, "sites": new[k], **figures[k]}
            for k, name in enumerate(frame.names)
        ]
    return values
