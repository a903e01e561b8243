"""The least cost of travel over a raster of friction."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError, parameter
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.memory import require_memory
from weberpcm.metrics._base import Metric
from weberpcm.metrics._paths.terrain.evaluator import TravelEvaluator
from weberpcm.metrics._paths.terrain.friction import Terrain
from weberpcm.metrics._paths.terrain.hub_graph import HubGraph, HubGraphEvaluator
from weberpcm.metrics._paths.terrain.route import descend

# Bytes for each cell.
_BYTES_TO_MARCH = 40
_BYTES_FOR_HUBS = 110
_WAY_OUT = parameter("merge cells", "Merge cells into larger ones") + ", or crop the map"
# A surrogate has this many blocks for each site, and is not worth making from smaller blocks.
_BLOCKS_A_SITE = 300
_LEAST_SIDE = 3


class TravelCost(Metric):
    """The least integral of friction over any path on the map, found by fast marching.

    Beyond ten cells from the site it is within 1% of the closed forms for one medium and for two.

    Parameters
    ----------
    friction : array shaped like the problem's grid
        The cost of one map unit of travel in each cell, such as minutes a metre. ``inf`` or a
        masked entry blocks the cell, and no path leads between blocked cells that touch.
    """

    friction: Floats

    def __init__(self, friction: ArrayLike) -> None:
        values = checks.as_floats(friction, "friction", masked=np.inf)
        if values.ndim != 2:
            raise InputError(f"friction has shape {values.shape}; it must be a 2-D array")
        checks.require_non_negative(values, "friction", infinite=True)
        if (huge := (values > checks.LARGEST) & (values < np.inf)).any():
            raise InputError(
                f"{checks.first_bad(values, huge, 'friction')}; use inf for a blocked cell"
            )
        self._set(friction=values)

    def __repr__(self) -> str:
        return f"TravelCost({' x '.join(f'{side:,}' for side in self.friction.shape)} cells)"

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        if grid is None:
            raise InputError(
                "TravelCost needs a grid to lay its friction on; sum the points into cells and "
                "use from_grid"
            )
        checks.require_shape(self.friction.shape, "friction", grid.shape, "weights")
        return _PreparedTravel(self.friction, grid)


class _PreparedTerrain(PreparedMetric):
    symmetric = True
    terrain: Terrain

    def blocked(self, xy: Floats) -> Mask:
        return self.components(xy) < 0

    def components(self, xy: Floats) -> Ints:
        return self.terrain.regions(xy)


class _PreparedHubGraph(_PreparedTerrain):
    effort = 30.0

    def __init__(self, links: HubGraph, terrain: Terrain, side: int) -> None:
        self.links, self.terrain, self.side = links, terrain, side

    def evaluator(self, tiles: Tiles) -> HubGraphEvaluator:
        return HubGraphEvaluator(tiles, self.links)


class _PreparedTravel(_PreparedTerrain):
    # The true costs keep the triangle inequality, but nothing proves how closely these do.
    triangle = False
    effort = 250.0

    def __init__(self, friction: Floats, grid: Grid) -> None:
        # SciPy is slow to import, and most metrics do without it.
        from scipy import ndimage

        self.friction, self.grid = friction, grid
        # The march adds a border, and numbers the corners with 32 bits.
        self.size = math.prod(side + 4 for side in friction.shape)
        if self.size >= 2**31:
            raise InputError(f"friction has shape {friction.shape}, which is too large. {_WAY_OUT}")
        require_memory(_BYTES_TO_MARCH * self.size, self._name("a problem"), _WAY_OUT)
        areas = ndimage.label(friction < np.inf)[0] - 1
        self.terrain = Terrain(friction, areas.astype(np.int32), grid, grid.rounding)
        self._last_surrogate: _PreparedHubGraph | None = None

    def evaluator(self, tiles: Tiles) -> TravelEvaluator:
        require_memory(_BYTES_TO_MARCH * self.size, self._name("each thread"), _WAY_OUT)
        return TravelEvaluator(tiles, self.terrain)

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
        self._last_surrogate = made = _PreparedHubGraph(surrogate, self.terrain, side)
        return made

    def _name(self, user: str) -> str:
        return f"{user} on a friction raster of {self.friction.size:,} cells"

    def route(self, a: Floats, b: Floats) -> Floats:
        friction, grid = self.friction, self.grid
        side = np.abs([grid.dx, grid.dy])
        evaluator = self.evaluator(Tiles(b[:1], b[1:], [1.0], [-1]))
        # Where travel is free, or nearly so, the costs are level and would not show the way.
        least = 1e-9 * CappedQuery(evaluator).cost_row(*a)[0] / side.min()
        least = least or 1e-9 * friction.min(initial=1.0, where=friction > 0)
        if friction.min() < least:
            friction = np.maximum(friction, least)
            evaluator = _PreparedTravel(friction, grid).evaluator(evaluator.tiles)
            CappedQuery(evaluator).cost_row(*a)
        (_, site), (cell, end) = self.terrain.place(*a), self.terrain.place(*b)
        between = descend(evaluator, friction, side, site, end, cell)
        return np.vstack([a, between * (grid.dx, grid.dy) + (grid.x0, grid.y0), b])
