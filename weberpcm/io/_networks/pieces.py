"""The pieces that a network falls into, and which of them points may join."""

from __future__ import annotations

from typing import Literal

import numpy as np

from weberpcm._runtime.array_types import Floats, Ints, Mask

# A piece with this share of the largest one's length is always kept.
_MAIN_SHARE = 0.2
# A smaller one needs so many junctions and dead ends, and most of them so many metres from the
# main pieces. One that lies among their streets is a gated estate or a fault of the data.
_LEAST_JUNCTIONS, _LEAST_APART = 40, 300.0
# A piece below this share would claim a whole site for a few streets, often only because the edge
# of the extract cuts its bridge. It is kept only if its people could not walk to a larger one.
_TINY_SHARE = 0.02


def components(arcs: Ints, size: int, connection: Literal["weak", "strong"]) -> Ints:
    """Return the number of each node's component."""
    # These are slow to import, and every command loads this module.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(arcs), bool), (arcs[:, 0], arcs[:, 1])), shape=(size, size))
    return np.asarray(connected_components(graph, connection=connection)[1], np.int64)


def strong_pieces(ends: Ints, is_open: Mask, size: int) -> Ints:
    """Return each node's piece, within which every trip can be made there and back."""
    return components(np.r_[ends[is_open[:, 0]], ends[is_open[:, 1], ::-1]], size, "strong")


def sizeable(pieces: Ints, ends: Ints, lengths: Floats, places: Floats, max_step: float) -> Mask:
    """Tell which pieces points may join. ``places`` and ``max_step`` are in metres.

    ``lengths`` is 0 for an edge that cannot be joined or leads from one piece to another.
    """
    totals = np.bincount(pieces[ends[:, 0]], lengths, pieces.max() + 1)
    kept: Mask = (totals >= _MAIN_SHARE * totals.max()) & (totals > 0)
    degrees = np.bincount(ends.ravel(), minlength=len(pieces))
    junctions = np.flatnonzero((degrees > 0) & (degrees != 2))
    counts = np.bincount(pieces[junctions], minlength=len(totals))
    doubtful = (counts >= _LEAST_JUNCTIONS) & (totals > 0) & ~kept
    if doubtful.any():
        from scipy.spatial import KDTree

        def count_beyond(metres: float, chosen: Mask) -> Floats:
            """Count the junctions of each chosen piece that lie so far from all kept pieces."""
            asked = junctions[chosen[pieces[junctions]]]
            tree = KDTree(places[kept[pieces]], balanced_tree=False)
            beyond = np.isinf(tree.query(places[asked], distance_upper_bound=metres)[0])
            return np.asarray(np.bincount(pieces[asked], beyond, len(totals)))

        islands = 2 * count_beyond(_LEAST_APART, doubtful) > counts
        tiny = islands & (totals < _TINY_SHARE * totals.max())
        kept |= islands & ~tiny
        if tiny.any():
            kept |= count_beyond(max_step, tiny) > 0
    return kept
