"""Tell points apart by their coordinates, for set operations on placements."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Floats


def keys(xy: Floats) -> NDArray[np.complex128]:
    """Return one sortable value for each point, equal just for equal points."""
    return np.asarray(xy[..., 0] + 1j * xy[..., 1], np.complex128)


def distinct(xy: Floats) -> Floats:
    """Return the points without repeats, in the order in which they first appear."""
    # Complex numbers sort slowly, so only the points that share a real fingerprint are compared.
    fingerprints = xy[:, 0] + math.e * xy[:, 1]
    order = np.argsort(fingerprints)
    ties = np.flatnonzero(np.diff(fingerprints[order]) == 0)
    if not len(ties):
        return xy.copy()
    kept = np.ones(len(xy), bool)
    kept[order[ties]] = kept[order[ties + 1]] = False
    suspects = np.flatnonzero(~kept)
    kept[suspects[np.unique(keys(xy[suspects]), return_index=True)[1]]] = True
    return xy[kept]
