"""The least cost of travel over a raster of friction."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError
from weberpcm._geometry import crs_text
from weberpcm._geometry.grid import Grid, as_grid
from weberpcm._geometry.space import Space
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats
from weberpcm.metrics._base import Metric
from weberpcm.metrics._paths.terrain.ground import Ground, space_of
from weberpcm.metrics._paths.terrain.prepared import PreparedTravel


class TravelCost(Metric):
    """The least integral of friction over any path on the map, found by fast marching.

    Beyond ten cells from the site it is within 1% of the closed forms for one medium and for two.

    Parameters
    ----------
    friction : 2-D array
        The cost of one map unit of travel in each cell, such as minutes a metre; of one metre on
        a map in degrees. ``inf`` or a masked entry blocks the cell, and no path leads between
        blocked cells that touch.
    transform : six numbers, optional
        Where the cells lie, as in `Problem.from_grid`. The demand may then be points, or on any
        grid. Without it the cells are the problem's.
    crs : optional
        The CRS of ``transform``; by default the problem's.
    """

    friction: Floats
    crs: str | None = None
    _grid: Grid | None = None
    #: The CRS of the problem, once that is known.
    _working: str | None = None

    def __init__(self, friction: ArrayLike, *, transform: Any = None, crs: Any = None) -> None:
        values = checks.as_floats(friction, "friction", masked=np.inf)
        if values.ndim != 2:
            raise InputError(f"friction has shape {values.shape}; it must be a 2-D array")
        checks.require_non_negative(values, "friction", infinite=True)
        if (huge := (values > checks.LARGEST) & (values < np.inf)).any():
            raise InputError(
                f"{checks.first_bad(values, huge, 'friction')}; use inf for a blocked cell"
            )
        self._set(friction=values)
        if transform is not None:
            grid = as_grid((values.shape[0], values.shape[1]), 1, transform)
            self._set(_grid=grid, crs=crs_text.as_text(crs))
        elif crs is not None:
            raise InputError("crs places the friction only together with a transform; give both")

    @property
    def transform(self) -> tuple[float, float, float, float, float, float] | None:
        """The friction's own georeference, if it has one."""
        return None if self._grid is None else self._grid.transform

    def __repr__(self) -> str:
        return f"TravelCost({' x '.join(f'{side:,}' for side in self.friction.shape)} cells)"

    def _space_in(self, crs: str | None) -> Space:
        return space_of(crs or self.crs)

    def _in_crs(self, crs: str | None) -> TravelCost:
        placed = copy.copy(self)
        placed._set(_working=crs_text.as_text(crs) if self.crs else crs)
        return placed

    def _ground(self, grid: Grid | None = None) -> Ground:
        """Return where the cells lie, given the problem's grid."""
        if self._grid is not None:
            grid = self._grid
        elif grid is not None:
            checks.require_shape(self.friction.shape, "friction", grid.shape, "weights")
        else:
            raise InputError(
                "TravelCost needs a grid to lay its friction on; give it a transform of its own"
            )
        return Ground(grid, self.crs or self._working, self._working or self.crs)

    def _centres(self) -> Floats:
        cells = np.argwhere(self.friction < np.inf)[:, ::-1]
        return self._ground().to_map(np.asarray(cells + 0.5, np.float64))

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return PreparedTravel(self.friction, self._ground(grid))
