"""Join the best parts of placements on one table."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from weberpcm._types import Indices, Singles


def recombine(placements: Indices, owners: Indices, payments: Singles, n_sites: int) -> Indices:
    """Return a placement no dearer than the first, given each row's site and payment under each.

    The sites in which two placements differ fall into parts that share no row, so each part can be
    taken from either. This is how the gains of separate tasks add up on a large map.
    """
    sites, owner, paid = placements[0], owners[0], payments[0]
    for other_sites, other_owner, other_paid in zip(placements[1:], owners[1:], payments[1:], strict=True):
        # +1 for a site that only the other placement has, -1 for one that only this has.
        change = np.zeros(n_sites + 1, np.int64)
        change[other_sites] += 1
        change[sites] -= 1
        nodes = np.flatnonzero(change)
        if len(nodes) <= 2:
            continue
        node_of = np.full(n_sites + 1, -1)
        node_of[nodes] = np.arange(len(nodes))
        ours, theirs = node_of[owner], node_of[other_owner]
        both = (ours >= 0) & (theirs >= 0)
        graph = coo_array((np.ones(both.sum()), (ours[both], theirs[both])), (len(nodes),) * 2)
        n_parts, part_of = connected_components(graph, directed=False)
        rows = np.flatnonzero((ours >= 0) | (theirs >= 0))
        part_of_row = part_of[np.maximum(ours, theirs)[rows]]
        saving = np.bincount(part_of_row, paid[rows] - other_paid[rows].astype(float), n_parts)
        surplus = np.bincount(part_of, change[nodes])
        taken = (surplus == 0) & (saving > 0)
        for size in (1, 2):
            # A part that adds sites is paired with one that frees as many.
            adding, freeing = (np.flatnonzero(surplus == sign * size) for sign in (1, -1))
            adding, freeing = (parts[np.argsort(-saving[parts], kind="stable")] for parts in (adding, freeing))
            for first, second in zip(adding, freeing, strict=False):
                taken[[first, second]] = saving[first] + saving[second] > 0
        sites = np.setxor1d(sites, nodes[taken[part_of]]).astype(np.int32)
        rows = rows[taken[part_of_row]]
        owner, paid = owner.copy(), paid.copy()
        owner[rows], paid[rows] = other_owner[rows], other_paid[rows]
    return sites
