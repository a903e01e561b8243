"""The least cost of travel over a raster of friction."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from weberpcm import _checks
from weberpcm._errors import InputError
from weberpcm._field import Field
from weberpcm._grid import Grid
from weberpcm._tiles import Tiles
from weberpcm._types import Floats, Ints, Mask
from weberpcm.metrics._base import Kernel, Metric
from weberpcm.metrics._paths.descent import descend
from weberpcm.metrics._paths.travel_probe import Terrain, TravelProbe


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
        values = _checks.as_floats(friction, "friction", masked=np.inf)
        if values.ndim != 2:
            raise InputError(f"friction has shape {values.shape}; it must be a 2-D array")
        _checks.require_non_negative(values, "friction", infinite=True)
        if (huge := (values > _checks.LARGEST) & (values < np.inf)).any():
            raise InputError(
                f"{_checks.first_bad(values, huge, 'friction')}; use inf for a blocked cell"
            )
        self._set(friction=values)

    def __repr__(self) -> str:
        return f"TravelCost({' x '.join(f'{side:,}' for side in self.friction.shape)} cells)"

    def _bind(self, grid: Grid | None) -> Kernel:
        if grid is None:
            raise InputError(
                "TravelCost needs a grid to lay its friction on; sum the points into cells and "
                "use from_grid"
            )
        _checks.require_shape(self.friction.shape, "friction", grid.shape, "weights")
        return _TravelKernel(self.friction, grid)


class _TravelKernel(Kernel):
    # The true costs keep the triangle inequality, but nothing proves how closely these do.
    triangle = False
    effort = 300.0

    def __init__(self, friction: Floats, grid: Grid) -> None:
        # SciPy is slow to import, and most metrics do without it.
        from scipy import ndimage

        self.friction, self.grid = friction, grid
        areas = ndimage.label(friction < np.inf)[0] - 1
        self.terrain = Terrain(friction, areas.astype(np.int32), grid, grid.rounding)

    def probe(self, tiles: Tiles) -> TravelProbe:
        return TravelProbe(tiles, self.terrain)

    def blocked(self, xy: Floats) -> Mask:
        return self.components(xy) < 0

    def components(self, xy: Floats) -> Ints:
        return self.terrain.regions(xy)

    def route(self, a: Floats, b: Floats) -> Floats:
        friction, grid = self.friction, self.grid
        if friction.min() == 0:
            # Where travel is free the costs are level, and would not show the way.
            least = friction.min(initial=1.0, where=friction > 0)
            return _TravelKernel(np.maximum(friction, 1e-6 * least), grid).route(a, b)
        probe = self.probe(Tiles(b[:1], b[1:], [1.0], [-1]))
        Field(probe).cost_row(*a)
        side = abs(grid.dx), abs(grid.dy)
        ends = self.terrain.place(*a), self.terrain.place(*b)
        between = descend(probe.corner_costs(), friction, side, *ends)
        return np.vstack([a, between * (grid.dx, grid.dy) + (grid.x0, grid.y0), b])
