"""Positions for things that have none, such as a graph's nodes or a matrix's columns."""

from __future__ import annotations

import numpy as np

from weberpcm._runtime.array_types import Floats, Ints

INDEX_SCALE = 2**31


def principal_plane(features: Floats) -> Floats:
    """Return rows of features projected on their first two principal components."""
    scale = float(np.abs(features).max()) or 1.0
    centred = (features - features.mean(axis=0)) / scale
    # Unlike a matrix product, einsum gives the same bits on any number of threads.
    axes = np.linalg.eigh(np.einsum("ij,ik", centred, centred))[1][:, :-3:-1]
    return np.asarray(np.einsum("ij,jk", centred, axes))


def numbered(xy: Floats) -> Floats:
    """Return points rounded to whole numbers, with each one's index as the fraction of its x.

    So they are distinct, and a kernel can tell from x alone which one it is given.
    """
    whole = np.rint(xy)
    whole[:, 0] += np.arange(len(xy)) / INDEX_SCALE
    return whole


def index_of(xy: Floats) -> Ints:
    """Return the indices of `numbered` points."""
    return (xy[:, 0] % 1 * INDEX_SCALE).astype(np.int64)


def fitted(xy: Floats) -> Floats:
    """Return points moved and scaled to the range in which they can be `numbered`."""
    xy = xy - xy.min(axis=0)
    return np.asarray(xy * (2**20 / (xy.max() or 1.0)))
