"""Where the cells of a raster lie on the map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._pickles import Stored
from weberpcm._runtime.array_types import Floats, Ints, Mask


@dataclass(frozen=True)
class Grid(Stored):
    """Cell ``(row, col)`` has its centre at ``x0 + (col + 0.5) * dx, y0 + (row + 0.5) * dy``.

    ``dx`` and ``dy`` may differ and may be negative.
    """

    shape: tuple[int, int]
    dx: float
    dy: float
    x0: float = 0.0
    y0: float = 0.0
    #: The map ends where the grid does, so no path may leave it.
    enclosed: bool = True

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """The six numbers of the affine map, in rasterio's order."""
        return (self.dx, 0.0, self.x0, 0.0, self.dy, self.y0)

    @property
    def rounding(self) -> float:
        """The distance, in cells, within which two map points are equal but for rounding."""
        size = max(abs(self.x0 / self.dx), abs(self.y0 / self.dy)) + max(self.shape)
        return min(1e-14 * size, 0.01)

    def centre(self, row: Any, col: Any) -> tuple[Any, Any]:
        """Return the x and the y of a cell, or of arrays of cells."""
        return self.x0 + (col + 0.5) * self.dx, self.y0 + (row + 0.5) * self.dy

    def centres(self, rows: Ints, cols: Ints) -> Floats:
        """Return the map coordinates of cells, with shape ``(..., 2)``."""
        xy = np.empty((*np.shape(rows), 2))
        xy[..., 0], xy[..., 1] = self.centre(rows, cols)
        return xy

    def centres_at(self, indices: NDArray[Any]) -> Floats:
        """Return the map coordinates of the cells with these flat indices."""
        rows = indices // self.shape[1]
        return self.centres(rows, indices - rows * self.shape[1])

    def cells(self, xy: Floats) -> Ints:
        """Return the ``(row, col)`` that holds each point. It may lie outside the grid."""
        position = (xy[..., ::-1] - (self.y0, self.x0)) / (self.dy, self.dx)
        # The far edges belong to the last row and column.
        position = np.where(position == self.shape, position - 1, position)
        return np.floor(np.clip(position, -1, self.shape)).astype(np.int64)

    def mask(self, test: Callable[[Floats], Mask]) -> Mask:
        """Apply a test of points to every centre, a piece at a time."""
        mask = np.empty(self.shape[0] * self.shape[1], bool)
        for start in range(0, mask.size, 2**18):
            end = min(start + 2**18, mask.size)
            mask[start:end] = test(self.centres_at(np.arange(start, end)))
        return mask.reshape(self.shape)
