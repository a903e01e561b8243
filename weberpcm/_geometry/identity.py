"""Straight-line geometry that is the same under every metric: identity and spacing of sites."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from weberpcm._geometry.projections import EARTH_RADIUS
from weberpcm._runtime.array_types import Floats, Ints, Mask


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


def embed(xy: Floats, spherical: bool) -> Floats:
    """Return points between which Euclidean distance rises with straight-line distance."""
    if not spherical:
        return xy
    lon, lat = np.radians(xy).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def clash_radius(spacing: float, spherical: bool) -> float:
    """Return the embedded distance up to which sites are too close.

    Sites that are exactly ``spacing`` apart, give or take rounding, are allowed.
    """
    if spherical:
        spacing = 2 * math.sin(min(spacing / EARTH_RADIUS, math.pi) / 2)
    return spacing * (1 - 1e-10)


def too_close(xy: Floats, others: Floats, spacing: float, spherical: bool) -> Mask:
    """Tell which points lie closer than ``spacing`` to one of ``others``."""
    from scipy.spatial import cKDTree

    radius = clash_radius(spacing, spherical)
    places, others = embed(xy, spherical), embed(others, spherical)
    # Most pieces of a large map lie far from all of the others.
    low = np.array([axis.min(initial=np.inf) for axis in places.T])
    high = np.array([axis.max(initial=-np.inf) for axis in places.T])
    others = others[((others >= low - 2 * radius) & (others <= high + 2 * radius)).all(axis=1)]
    if not len(others):
        return np.zeros(len(xy), bool)
    return np.asarray(cKDTree(others).query(places, distance_upper_bound=2 * radius)[0] <= radius)


def clashes(xy: Floats, spacing: float, spherical: bool) -> Ints:
    """Return the sorted pairs of points that lie closer than ``spacing``, with shape ``(k, 2)``."""
    from scipy.spatial import cKDTree

    tree = cKDTree(embed(xy, spherical))
    pairs = tree.query_pairs(clash_radius(spacing, spherical), output_type="ndarray")
    return np.asarray(pairs[np.argsort(pairs[:, 0] * len(xy) + pairs[:, 1])], np.int64)
