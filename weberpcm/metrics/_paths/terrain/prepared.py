"""Travel cost prepared for one map, and the surrogate that guides a search."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError, parameter
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.memory import require_memory
from weberpcm.metrics._paths.terrain.evaluator import TravelEvaluator
from weberpcm.metrics._paths.terrain.friction import Terrain
from weberpcm.metrics._paths.terrain.ground import Ground
from weberpcm.metrics._paths.terrain.hub_graph import HubGraph, HubGraphEvaluator
from weberpcm.metrics._paths.terrain.route import descend

# Bytes for each cell.
_BYTES_TO_MARCH = 40
_BYTES_FOR_HUBS = 110
_WAY_OUT = parameter("merge cells", "Merge cells into larger ones") + ", or crop the map"
# A surrogate has this many blocks for each site, and is not worth making from smaller blocks.
_BLOCKS_A_SITE = 300
_LEAST_SIDE = 3
# The places of this many sets of tiles are kept.
_KEPT_PLACES = 6


class PreparedTerrain(PreparedMetric):
    symmetric = True
    terrain: Terrain

    def blocked(self, xy: Floats) -> Mask:
        return self.components(xy) < 0

    def components(self, xy: Floats) -> Ints:
        return self.terrain.regions(xy)


class PreparedHubGraph(PreparedTerrain):
    effort = 30.0

    def __init__(self, links: HubGraph, true: PreparedTravel, side: int) -> None:
        self.links, self.side = links, side
        self.terrain, self.space, self.places = true.terrain, true.space, true.places

    def evaluator(self, tiles: Tiles) -> HubGraphEvaluator:
        return HubGraphEvaluator(tiles, self.links, self.places(tiles))


class PreparedTravel(PreparedTerrain):
    # The true costs keep the triangle inequality, but nothing proves how closely these do.
    triangle = False
    effort = 250.0

    def __init__(self, friction: Floats, ground: Ground) -> None:
        # SciPy is slow to import, and most metrics do without it.
        from scipy import ndimage

        self.friction, self.ground, self.space = friction, ground, ground.space
        # The march adds a border, and numbers the corners with 32 bits.
        self.size = math.prod(side + 4 for side in friction.shape)
        if self.size >= 2**31:
            raise InputError(f"friction has shape {friction.shape}, which is too large. {_WAY_OUT}")
        require_memory(_BYTES_TO_MARCH * self.size, self._name("a problem"), _WAY_OUT)
        areas = ndimage.label(friction < np.inf)[0] - 1
        self.terrain = Terrain(friction, areas.astype(np.int32), ground)
        self.places = lru_cache(_KEPT_PLACES)(self.terrain.places)
        self._last_surrogate: PreparedHubGraph | None = None

    def evaluator(self, tiles: Tiles) -> TravelEvaluator:
        require_memory(_BYTES_TO_MARCH * self.size, self._name("each thread"), _WAY_OUT)
        return TravelEvaluator(tiles, self.terrain, self.places(tiles))

    def surrogate(self, n_sites: int, threads: int, clock: Clock) -> PreparedMetric:
        from weberpcm.metrics._paths.terrain.hubs import find_hubs

        free = np.count_nonzero(self.friction < np.inf)
        side = round(math.sqrt(free / (_BLOCKS_A_SITE * (n_sites + 4))))
        if side < _LEAST_SIDE:
            return self
        if (last := self._last_surrogate) is not None and last.side == side:
            return last
        require_memory(_BYTES_FOR_HUBS * self.friction.size, self._name("a search"), _WAY_OUT)
        hubs, counts = find_hubs(self.friction, side)
        if len(hubs) > free / _LEAST_SIDE**2 * 2 or (counts**2).sum() > free:
            # Barriers cut the blocks into so many pieces that a surrogate would save nothing.
            return self
        surrogate = HubGraph(self.terrain, side, hubs, counts)
        if not surrogate.survey(threads, clock):
            return self
        self._last_surrogate = made = PreparedHubGraph(surrogate, self, side)
        return made

    def _name(self, user: str) -> str:
        return f"{user} on a friction raster of {self.friction.size:,} cells"

    def route(self, a: Floats, b: Floats) -> Floats:
        friction, ground = self.friction, self.ground
        sides = np.column_stack(np.broadcast_arrays(ground.widths, ground.height))
        evaluator = self.evaluator(Tiles(b[:1], b[1:], [1.0], [-1], space=self.space))
        # Where travel is free, or nearly so, the costs are level and would not show the way.
        least = 1e-9 * CappedQuery(evaluator).cost_row(*a)[0] / sides.min()
        least = least or 1e-9 * friction.min(initial=1.0, where=friction > 0)
        if friction.min() < least:
            friction = np.maximum(friction, least)
            evaluator = PreparedTravel(friction, ground).evaluator(evaluator.tiles)
            CappedQuery(evaluator).cost_row(*a)
        (_, site), (cell, end) = self.terrain.place(*a), self.terrain.place(*b)
        between = descend(evaluator, friction, sides, site, end, cell)
        route = np.vstack([a, ground.to_map(between), b])
        if self.space.in_degrees:
            route[1:-1, 0] -= 360 * np.round((route[1:-1, 0] - a[0]) / 360)
        return route
