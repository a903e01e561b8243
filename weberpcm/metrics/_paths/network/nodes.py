"""A network whose demand and sites are its own nodes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from weberpcm._geometry.space import FLAT
from weberpcm._runtime.array_types import Floats, Indices
from weberpcm.metrics._paths.network.contraction import cheapest_arcs
from weberpcm.metrics._paths.network.evaluator import Joiner
from weberpcm.metrics._paths.network.prepared import PreparedNetwork, numbered_along_map
from weberpcm.metrics._paths.network.segments import Segments


class PreparedNodes(PreparedNetwork):
    """Each node has an edge of no length at its ``xy``, and points join only those."""

    def __init__(self, xy: Floats, ends: Indices, costs: Floats, rate: float, slack: float) -> None:
        self.xy, self.numbers = xy, numbered_along_map(xy)
        tails, heads = self.numbers[ends].T
        loops, zeros = np.column_stack([self.numbers] * 2), np.zeros((len(xy), 2))
        segments = Segments(xy, xy, np.arange(len(xy)), zeros, FLAT)
        joiner = Joiner(segments, loops, zeros, FLAT, 0.0, np.inf, numbered=True)

        def build(reverse: bool) -> tuple[sparse.csr_array, Joiner]:
            pair = (heads, tails) if reverse else (tails, heads)
            return cheapest_arcs(len(xy), *pair, costs), joiner

        super().__init__(build, (rate, slack), self.numbers, FLAT)

    def route(self, a: Floats, b: Floats) -> Floats:
        return np.asarray(self.xy[np.argsort(self.numbers)[self.path(a, b)[0]]])
