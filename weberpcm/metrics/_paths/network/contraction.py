"""Contract the nodes of few arcs, so that searches run on a small core.

This is a contraction hierarchy that stops early, and looks for no witness paths. A shortest path
climbs from contracted nodes to the core, crosses it, and descends. A graph without such nodes is
all core.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from weberpcm._runtime.array_types import Floats, Indices, Ints

# A node goes if the shortcuts that replace it are at most this many more than its own arcs.
# Larger graphs are searched farther, so a smaller core repays more.
_MOST_ADDED, _NODES_FOR_ONE_MORE = (8, 40), 8000
# Contraction ends once a round removes less than this share of the nodes that are left.
_LEAST_SHARE = 0.02

Arcs = tuple[Ints, Ints, Floats]


def cheapest_arcs(
    n: int, tails: Ints | Indices, heads: Ints | Indices, costs: Floats
) -> sparse.csr_array:
    """Return a matrix of arcs. Of parallel ones the cheapest stays, and so do costs of 0."""
    tails, heads, costs = _cheapest(n, tails, heads, costs)
    starts = np.r_[0, np.bincount(tails, minlength=n).cumsum()].astype(np.int32)
    return sparse.csr_array((costs, heads.astype(np.int32), starts), (n, n))


@dataclass(frozen=True)
class Hierarchy:
    """Row v of ``up`` has the arcs from a contracted node v; row v of ``down``, those into it.

    Node v of the graph is ``numbers[v]`` here. The core comes first, so that it fits the cache.
    """

    up: sparse.csr_array
    down: sparse.csr_array
    core: sparse.csr_array
    core_size: int
    numbers: Indices


def contract(matrix: sparse.csr_array) -> Hierarchy:
    """Return the hierarchy of a graph."""
    n, listed = matrix.shape[0], matrix.tocoo()
    arcs: Arcs = listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data
    nothing = arcs[0][:0], arcs[1][:0], arcs[2][:0]
    in_core, up, down = np.ones(n, bool), [nothing], [nothing]
    most_added = np.clip(n // _NODES_FOR_ONE_MORE, *_MOST_ADDED)
    # Any fixed shuffle breaks ties, so that a chain loses a third of its nodes in each round.
    shuffle = np.random.default_rng(0).random(n)
    while True:
        tails, heads, costs = arcs
        ins, outs = np.bincount(heads, minlength=n), np.bincount(tails, minlength=n)
        # Most roads are two-way, and a way there and back needs no shortcut.
        added = ins * outs - np.minimum(ins, outs) - ins - outs
        going, rank = in_core & (added <= most_added), added + shuffle
        going[np.where(rank[tails] > rank[heads], tails, heads)] = False
        if going.sum() <= _LEAST_SHARE * in_core.sum():
            break
        in_core &= ~going
        leaving, entering = going[tails], going[heads]
        up.append(out := (tails[leaving], heads[leaving], costs[leaving]))
        down.append(into := (heads[entering], tails[entering], costs[entering]))
        kept, new = ~leaving & ~entering, _shortcuts(into, out, outs)
        tails, heads = np.r_[tails[kept], new[0]], np.r_[heads[kept], new[1]]
        arcs = _cheapest(n, tails, heads, np.r_[costs[kept], new[2]])
    numbers = np.argsort(np.argsort(~in_core, kind="stable")).astype(np.int32)

    def joined(parts: list[Arcs]) -> sparse.csr_array:
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return cheapest_arcs(n, numbers[rows], numbers[columns], values)

    return Hierarchy(joined(up), joined(down), joined([arcs]), int(in_core.sum()), numbers)


def _shortcuts(into: Arcs, out: Arcs, outs: Ints) -> Arcs:
    """Join each arc into a node with each arc out of it; those are sorted by that node."""
    counts = outs[into[0]]
    first = np.repeat(np.arange(len(counts)), counts)
    offsets = np.searchsorted(out[0], into[0]) - (counts.cumsum() - counts)
    second = np.arange(len(first)) + offsets[first]
    return into[1][first], out[1][second], into[2][first] + out[2][second]


def _cheapest(n: int, tails: Ints | Indices, heads: Ints | Indices, costs: Floats) -> Arcs:
    usable = (costs < np.inf) & (tails != heads)
    pairs = tails[usable].astype(np.int64) * n + heads[usable]
    order = np.argsort(pairs, kind="stable")
    first = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    least = np.minimum.reduceat(costs[usable][order], first) if len(first) else np.empty(0)
    tails, heads = np.divmod(pairs[order[first]], n)
    return tails, heads, least
