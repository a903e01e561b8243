"""Sites that are nodes of a graph, and move along it."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np

from weberpcm._geometry.embedding import index_of
from weberpcm._geometry.space import Space
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._sites.base import as_indices
from weberpcm._sites.candidates import Candidates
from weberpcm._sites.moves import GraphMoves, Moves


class Nodes(Candidates):
    """Candidates on a map, of which the pairs in ``links`` are neighbours."""

    def __init__(self, given: Floats, allowed: Mask, space: Space, links: Ints) -> None:
        super().__init__(given, allowed, space)
        self.links = links

    def _with(self, given: Floats, allowed: Mask) -> Self:
        return type(self)(given, allowed, self.space, self.links)

    @cached_property
    def moves(self) -> Moves:
        positions = np.full(len(self.given), -1, np.int32)
        positions[self._rows] = np.arange(self.count)
        links = positions[self.links]
        links = links[(links >= 0).all(axis=1)]
        links = np.r_[links, links[:, ::-1]]
        starts = np.r_[0, np.bincount(links[:, 0], minlength=self.count).cumsum()].astype(np.int32)
        return GraphMoves(self.all_tiles, starts, links[np.argsort(links[:, 0], kind="stable"), 1])


class NumberedNodes(Nodes):
    """Nodes that users name by their index. Their x and y are only a drawing of the graph."""

    located = False
    site_shape = ()
    demand_kind = "nodes"

    def to_xy(self, sites: object, name: str) -> Floats:
        return self.given[
            as_indices(sites, name, self.given_shape, "a node's index", "nodes")[:, 0]
        ]

    def to_sites(self, xy: Floats) -> Ints:  # type: ignore[override]
        return index_of(xy)

    def name(self, xy: Floats) -> str:
        return f"node {self.to_sites(xy[None])[0]}"
