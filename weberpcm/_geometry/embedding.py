"""Positions for things that have none, such as a graph's nodes or a matrix's columns."""

from __future__ import annotations

import numpy as np

from weberpcm._runtime.array_types import Floats

#: `made_distinct` moves a point by less than this share of the largest coordinate.
NUDGE = 2e-6


def principal_plane(features: Floats) -> Floats:
    """Return rows of features projected on their first two principal components."""
    scale = float(np.abs(features).max()) or 1.0
    centred = (features - features.mean(axis=0)) / scale
    # Unlike a matrix product, einsum gives the same bits on any number of threads.
    axes = np.linalg.eigh(np.einsum("ij,ik", centred, centred))[1][:, :-3:-1]
    return np.asarray(np.einsum("ij,jk", centred, axes))


def made_distinct(xy: Floats) -> Floats:
    """Return points moved ever so slightly, so that each can be told by its coordinates."""
    step = NUDGE / 2 * (float(np.abs(xy).max()) or 1.0)
    # Each point gets a place of its own within its square of a fine lattice.
    side = int(np.ceil(np.sqrt(len(xy))))
    within = np.column_stack(np.divmod(np.arange(len(xy)), side)) / side
    return np.asarray((np.floor(xy / step) + within) * step)
