"""Where the cells of a friction raster lie on a problem's map, and how large they are."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from weberpcm._errors import InputError
from weberpcm._geometry import crs_text
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.space import EARTH_RADIUS, FLAT, GLOBE, Space
from weberpcm._runtime.array_types import Floats

_METRES_A_DEGREE = math.radians(EARTH_RADIUS)
# Between the points of this lattice, a map 1,000 km wide is interpolated to within a metre.
_LATTICE_SIDE = 256


def space_of(crs: str | None) -> Space:
    """Return what the coordinates of a CRS mean."""
    try:
        return GLOBE if crs_text.is_geographic(crs) else FLAT
    except ModuleNotFoundError:
        return FLAT  # Without pyproj a CRS is only a label.


@dataclass(frozen=True)
class Ground:
    """A ``grid`` in the CRS ``own``, seen from a map in the CRS ``working``."""

    grid: Grid
    own: str | None
    working: str | None

    @property
    def space(self) -> Space:
        """What the map's coordinates mean."""
        return space_of(self.working)

    @property
    def height(self) -> float:
        """The length of a cell from row to row; metres for a grid in degrees."""
        return abs(self.grid.dy) * (_METRES_A_DEGREE if space_of(self.own).in_degrees else 1)

    @cached_property
    def widths(self) -> Floats:
        """The width of the cells of each row."""
        rows = np.arange(self.grid.shape[0])
        if not space_of(self.own).in_degrees:
            return np.full(len(rows), abs(self.grid.dx))
        latitudes = self.grid.centre(rows, 0)[1]
        if np.abs(latitudes).max() > 90:
            raise InputError(
                f"the friction reaches latitude {latitudes[np.abs(latitudes).argmax()]:g}, past "
                "the pole; are its coordinates really degrees?"
            )
        shrink = np.maximum(np.cos(np.radians(latitudes)), 1e-6)
        return np.asarray(abs(self.grid.dx) * _METRES_A_DEGREE * shrink)

    @cached_property
    def lattice(self) -> tuple[Grid, Floats | None]:
        """A grid on the map, and the column and row at each corner unless it is the cells' own."""
        if self.own is None or self.working is None or self.own == self.working:
            return self.grid, None
        rows, cols = self.grid.shape
        steps = np.linspace(0, 1, 41)
        xy = self.to_map(np.stack(np.meshgrid(steps * cols, steps * rows), -1).reshape(-1, 2))
        if self.space.in_degrees:
            xy[:, 0] -= 360 * np.round((xy[:, 0] - xy[len(xy) // 2, 0]) / 360)
        margin = 0.01 * np.ptp(xy, axis=0)
        low, high = xy.min(axis=0) - margin, xy.max(axis=0) + margin
        x, y = np.meshgrid(*np.linspace(low, high, _LATTICE_SIDE + 1).T)
        own = np.stack(crs_text.transformer(self.working, self.own).transform(x, y), -1)
        own[~np.isfinite(own).all(axis=-1)] = np.nan
        size, origin = ((high - low) / _LATTICE_SIDE).tolist(), low.tolist()
        return Grid((_LATTICE_SIDE, _LATTICE_SIDE), *size, *origin), self._in_cells(own)

    def to_map(self, cells: Floats) -> Floats:
        """Return the map points at some columns and rows, which count from the first corner."""
        grid = self.grid
        own = cells * (grid.dx, grid.dy) + (grid.x0, grid.y0)
        return crs_text.convert(own, self.own, self.working, "the friction")

    def from_map(self, xy: Floats) -> Floats:
        """Return the columns and rows of map points."""
        return self._in_cells(np.array(crs_text.convert(xy, self.working, self.own)))

    def _in_cells(self, own: Floats) -> Floats:
        grid = self.grid
        if space_of(self.own).in_degrees:
            own[..., 0] -= 360 * np.round(
                (own[..., 0] - grid.x0 - grid.dx * grid.shape[1] / 2) / 360
            )
        return np.asarray((own - (grid.x0, grid.y0)) / (grid.dx, grid.dy))
