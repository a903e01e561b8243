"""Where the cells of a raster lie on the map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._errors import InputError
from weberpcm._pickles import Stored
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Ints, Mask

#: The least length on a map. Kernels square differences in float32, which must not vanish.
SMALLEST = 1e-12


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

    def cells(self, xy: Floats, clip: bool = True) -> Ints:
        """Return the ``(row, col)`` of each point; with ``clip``, at most one step off the grid."""
        position = (xy[..., ::-1] - (self.y0, self.x0)) / (self.dy, self.dx)
        # The far edges belong to the last row and column.
        position = np.where(position == self.shape, position - 1, position)
        return np.floor(np.clip(position, -1, self.shape) if clip else position).astype(np.int64)

    def mask(self, test: Callable[[Floats], Mask]) -> Mask:
        """Apply a test of points to every centre, a piece at a time."""
        mask = np.empty(self.shape[0] * self.shape[1], bool)
        for start in range(0, mask.size, 2**18):
            end = min(start + 2**18, mask.size)
            mask[start:end] = test(self.centres_at(np.arange(start, end)))
        return mask.reshape(self.shape)


def as_grid(shape: tuple[int, int], cell_size: Any, transform: Any) -> Grid:
    """Return the grid of a checked cell size or transform."""
    size = checks.as_number(cell_size, "cell_size", positive=True)
    if transform is None:
        grid = Grid(shape, size, size)
    else:
        if size != 1:
            raise InputError(f"cell_size is {size} and a transform is given; pass only one of them")
        terms = checks.as_floats(transform, "transform").ravel()
        if terms[6:].tolist() == [0, 0, 1]:
            terms = terms[:6]
        if terms.shape != (6,) or not np.isfinite(terms).all() or terms[1] or terms[3]:
            raise InputError(
                f"transform is {terms.tolist()}; it must be (dx, 0, x0, 0, dy, y0), in rasterio's "
                "order and without rotation"
            )
        dx, _, x0, _, dy, y0 = terms.tolist()
        grid = Grid(shape, dx, dy, x0, y0)
    smallest = min(abs(grid.dx), abs(grid.dy))
    if smallest < SMALLEST * max(1.0, abs(grid.x0), abs(grid.y0)):
        raise InputError(
            f"cells of size {smallest} are too small to tell apart; use a smaller unit"
        )
    return grid
