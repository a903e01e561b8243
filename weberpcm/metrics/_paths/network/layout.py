"""Lay out a graph in the plane, so that nodes at a low cost from each other lie close together.

The search merges demand and moves sites by position. No reported cost depends on it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from weberpcm._geometry.embedding import principal_plane
from weberpcm._runtime.array_types import Floats

_LANDMARKS = 6


def lay_out(arcs: sparse.csr_array) -> Floats:
    """Return a position for each node, from its costs to a few far-flung landmarks."""
    count, parts = connected_components(arcs, connection="weak")
    nearest, columns = np.zeros(len(parts)), []
    for turn in range(_LANDMARKS + 1):
        # Each connected part has landmarks of its own. The first ones only lead to the rim.
        farthest = np.zeros(count)
        np.maximum.at(farthest, parts, nearest)
        landmarks = np.empty(count, np.int64)
        far = np.flatnonzero(nearest == farthest[parts])
        landmarks[parts[far]] = far
        costs = dijkstra(arcs, directed=False, indices=landmarks, min_only=True)
        nearest = np.minimum(nearest, costs) if turn > 1 else costs
        columns.append(costs)
    xy = principal_plane(np.column_stack(columns[1:]))
    # The parts go side by side.
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, parts, xy[:, 0])
    np.maximum.at(high, parts, xy[:, 0])
    xy[:, 0] += (1.1 * (high - low).cumsum() - high)[parts]
    return xy
