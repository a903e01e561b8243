"""A directed graph as the compiled search reads it. Its arcs lead away from the site."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from weberpcm._runtime.array_types import Floats, Indices, Ints
from weberpcm.metrics._paths.network.evaluator import Joiner

# wp_arc and wp_label in dijkstra.h.
_ARC = np.dtype([("cost", "f8"), ("head", "i4"), ("spare", "i4")])
_LABEL = np.dtype([("cost", "f8"), ("next", "i4"), ("previous", "i4")])


def cheapest_arcs(n: int, tails: Ints, heads: Ints, costs: Floats) -> sparse.csr_array:
    """Return a matrix of arcs. Of parallel ones the cheapest stays, and so do costs of 0."""
    usable = np.flatnonzero((costs < np.inf) & (tails != heads))
    pairs = tails[usable].astype(np.int64) * n + heads[usable]
    order = np.argsort(pairs, kind="stable")
    first = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    least = np.minimum.reduceat(costs[usable[order]], first) if len(first) else np.empty(0)
    kept = usable[order[first]]
    starts = np.r_[0, np.bincount(tails[kept], minlength=n).cumsum()].astype(np.int32)
    return sparse.csr_array((least, heads[kept].astype(np.int32), starts), (n, n))


class Graph:
    """No cost is below ``least_rate`` times a straight-line distance less ``slack``."""

    def __init__(self, arcs: sparse.csr_array, joiner: Joiner, least_rate: float, slack: float):
        self.n, self.joiner, self.least_rate, self.slack = arcs.shape[0], joiner, least_rate, slack
        self.forward, self.backward = _packed(arcs), _packed(arcs.T.tocsr())
        # Wider buckets are fewer, but scan more nodes twice, the more so where arcs are many.
        positive = arcs.data[arcs.data > 0]
        typical = float(np.median(positive)) if len(positive) else 1.0
        self.bucket_width = typical * min(1.0, 2.5 * self.n / max(arcs.nnz, 1))

    @property
    def arcs(self) -> sparse.csr_array:
        """The arcs as a matrix."""
        starts, arcs = self.forward
        return sparse.csr_array(
            (arcs["cost"][:-1].copy(), arcs["head"][:-1].copy(), starts), (self.n,) * 2
        )

    def blank_labels(self, buckets: int) -> NDArray[Any]:
        """Return the labels of a search that has not begun."""
        labels = np.empty(self.n + buckets, _LABEL)
        labels["cost"], labels["next"] = np.inf, -1
        labels["next"][self.n :] = labels["previous"][self.n :] = np.arange(self.n, len(labels))
        return labels

    def from_sites(self, joins: NDArray[Any]) -> tuple[Floats, Ints, Ints]:
        """Return each node's least cost from some joined sites, its predecessor and its site."""
        from scipy.sparse.csgraph import dijkstra

        n, arcs, added = self.n, self.arcs.tocoo(), self.n + np.arange(len(joins))
        with_sites = cheapest_arcs(
            n + len(joins),
            np.r_[arcs.row, added.repeat(2)],
            np.r_[arcs.col, joins["nodes"].ravel()],
            np.r_[arcs.data, joins["costs"].ravel()],
        )
        costs, before, sources = dijkstra(
            with_sites, indices=added, min_only=True, return_predecessors=True
        )
        return (
            costs[:n],
            before[:n].astype(np.int64),
            np.maximum(sources[:n].astype(np.int64) - n, -1),
        )


def _packed(arcs: sparse.csr_array) -> tuple[Indices, NDArray[Any]]:
    packed = np.zeros(arcs.nnz + 1, _ARC)
    packed["cost"][:-1], packed["head"][:-1] = arcs.data, arcs.indices
    return arcs.indptr.astype(np.int32), packed
