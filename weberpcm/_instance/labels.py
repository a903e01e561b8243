"""Turn capacities, usage and opening costs that are given by label into plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from weberpcm._geometry import dataframes
from weberpcm._geometry.regions import spread
from weberpcm._instance.builders import node_values
from weberpcm._instance.map_data import MapData
from weberpcm._runtime import checks

_Lookup = Callable[[Any, str], Any]


def _as_given(value: Any, name: str) -> Any:
    return value


class Labels(NamedTuple):
    """How to look up a parameter's value for the sites, the demand and the existing sites."""

    sites: _Lookup = _as_given
    demand: _Lookup = _as_given
    existing: _Lookup = _as_given

    def terms(
        self, capacity: Any, existing_capacity: Any, usage: Any, split: Any, opening_cost: Any
    ) -> dict[str, Any]:
        """Return the arguments by name, with their labels looked up."""
        return {
            "capacity": self.sites(capacity, "capacity"),
            "existing_capacity": self.existing(existing_capacity, "existing_capacity"),
            "usage": self.demand(usage, "usage"),
            "split": split,
            "opening_cost": self.sites(opening_cost, "opening_cost"),
        }


def of_frames(candidates: Any = None, points: Any = None, existing: Any = None) -> Labels:
    """Look for columns and index labels in these arguments."""
    return Labels(_in(candidates, "candidates"), _in(points, "points"), _in(existing, "existing"))


def of_matrix(costs: Any) -> Labels:
    """Match a Series with the columns or the rows of a frame of costs."""
    if not hasattr(costs, "iloc"):
        return Labels()
    return Labels(_in(costs.iloc[:0].T, "costs"), _in(costs.iloc[:, :0], "costs"))


def of_regions(regions: Any, cell_size: float, map_data: MapData) -> Labels:
    """Spread each region's usage over its cells."""

    def over_cells(value: Any, name: str) -> Any:
        value = dataframes.aligned(value, regions, "regions", name)
        if np.ndim(value) != 1:
            return value
        checks.require_non_negative(checks.as_floats(value, name), name)
        shapes = dataframes.reprojected(regions, map_data.crs)
        return spread(shapes, np.asarray(value), cell_size, map_data.prepared.space)[0]

    return Labels(demand=over_cells)


def of_graph(graph: Any, candidates: Any, map_data: MapData) -> Labels:
    """Look for node attributes and mappings. Sites may have a value for each candidate instead."""
    count = len(map_data.weights)

    def of_demand(value: Any, name: str) -> Any:
        return node_values(graph, value, name, 0) if isinstance(value, str | Mapping) else value

    def of_sites(value: Any, name: str) -> Any:
        if isinstance(value, str | Mapping):
            return node_values(graph, value, name, np.nan)
        if candidates is None or not np.shape(value) == np.shape(candidates) != (count,):
            return value
        values = np.zeros(count)
        values[np.asarray(candidates, np.int64)] = checks.as_floats(value, name)
        return values

    return Labels(of_sites, of_demand)


def _in(frame: Any, title: str) -> _Lookup:
    if frame is None:
        return _as_given
    return lambda value, name: dataframes.aligned(value, frame, title, name)
