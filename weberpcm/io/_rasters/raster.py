"""A grid of values and its place on the map."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Floats, Ints, Mask

Transform = tuple[float, float, float, float, float, float]


@dataclass(frozen=True, eq=False)
class Raster:
    """What `read_raster` returns.

    Attributes
    ----------
    values : array of shape (rows, cols)
        0 where the file has no data.
    nodata : boolean array of shape (rows, cols)
    transform : six floats
        The affine map from column and row to x and y, in rasterio's order.
    crs : str or None
    notes : tuple of str
        What the reader assumed or changed.
    """

    values: Floats
    nodata: Mask
    transform: Transform
    crs: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least x and y, then the greatest."""
        dx, _, x0, _, dy, y0 = self.transform
        x1, y1 = x0 + dx * self.values.shape[1], y0 + dy * self.values.shape[0]
        return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def grid_of(raster: Raster) -> Grid:
    """Return where a raster's cells lie."""
    dx, _, x0, _, dy, y0 = raster.transform
    return Grid((raster.values.shape[0], raster.values.shape[1]), dx, dy, x0, y0)


def blank(grid: Grid, crs: str | None) -> Raster:
    """Return a raster of zeros that takes no memory, to stand for a grid."""
    zeros, nowhere = np.broadcast_to(0.0, grid.shape), np.broadcast_to(False, grid.shape)
    return Raster(zeros, nowhere, grid.transform, crs)


def padded(raster: Raster, rim: Ints, nodata: Literal["constant", "edge"]) -> Raster:
    """Return a raster with so many rows, and then columns, of zeros before and after it."""
    dx, _, x0, _, dy, y0 = raster.transform
    transform = dx, 0.0, x0 - dx * int(rim[1, 0]), 0.0, dy, y0 - dy * int(rim[0, 0])
    values, empty = np.pad(raster.values, rim), np.pad(raster.nodata, rim, nodata)
    return replace(raster, values=values, nodata=empty, transform=transform)
