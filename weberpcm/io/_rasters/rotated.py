"""Turn a rotated raster north-up."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product

import numpy as np

from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.memory import require_memory
from weberpcm.io._rasters.raster import Raster, Transform

# A cell's count is shared out as this many pieces a side.
_PIECES = 4


def upright_like(rotation: Transform, shape: tuple[int, int]) -> Transform:
    """Return a north-up transform with the same centre and area, for working out densities."""
    a, b, c, d, e, f = rotation
    size, rows, cols = math.sqrt(abs(a * e - b * d)), shape[0] / 2, shape[1] / 2
    x, y = a * cols + b * rows + c, d * cols + e * rows + f
    return size, 0.0, x - size * cols, 0.0, -size, y + size * rows


def shared_out(raster: Raster, rotation: Transform, step: int) -> Raster:
    """Return counts on north-up cells of the same area, with the same total.

    ``rotation`` places the file's cells, and the raster's are ``step`` times as wide.
    """
    linear, origin = np.reshape(rotation, (2, 3))[:, :2] * step, np.array(rotation[2::3])
    size, corner, shape = _cover(raster, linear, origin, 1)
    rows, cols = np.nonzero(~raster.nodata)
    shares = raster.values[rows, cols] / _PIECES**2
    values, known = np.zeros(math.prod(shape)), np.zeros(math.prod(shape), bool)
    for across, down in product((np.arange(_PIECES) + 0.5) / _PIECES, repeat=2):
        x, y = linear @ [cols + across, rows + down] + (origin - corner)[:, None]
        cells = np.ravel_multi_index((_floor(-y / size), _floor(x / size)), shape, mode="clip")
        values += np.bincount(cells, shares, len(values))
        known[cells] = True
    transform = (size, 0.0, float(corner[0]), 0.0, -size, float(corner[1]))
    return replace(
        raster, values=values.reshape(shape), nodata=~known.reshape(shape), transform=transform
    )


def sampled(raster: Raster, rotation: Transform) -> tuple[Floats, Transform]:
    """Return the values, or NaN, at the centres of finer north-up cells, which keep thin lines."""
    linear, origin = np.reshape(rotation, (2, 3))[:, :2], np.array(rotation[2::3])
    size, corner, shape = _cover(raster, linear, origin, 3)
    x = corner[0] - origin[0] + size * (np.arange(shape[1]) + 0.5)
    y = corner[1] - origin[1] - size * (np.arange(shape[0])[:, None] + 0.5)
    padded = np.pad(np.where(raster.nodata, np.nan, raster.values), 1, constant_values=np.nan)
    cols, rows = (
        np.clip(_floor(u * x + v * y) + 1, 0, side - 1)
        for (u, v), side in zip(np.linalg.inv(linear), padded.shape[::-1], strict=True)
    )
    return padded[rows, cols], (size, 0.0, float(corner[0]), 0.0, -size, float(corner[1]))


def _cover(
    raster: Raster, linear: Floats, origin: Floats, finer: int
) -> tuple[float, Floats, tuple[int, int]]:
    """Return the cell size, the top left corner and the shape of a grid that holds the raster."""
    height, width = raster.values.shape
    corners = linear @ [[0, width, 0, width], [0, 0, height, height]] + origin[:, None]
    size = math.sqrt(abs(np.linalg.det(linear))) / finer
    cols, rows = (math.ceil(side / size - 1e-6) for side in np.ptp(corners, axis=1))
    require_memory(40 * rows * cols, "the raster, turned north-up", "Turn it with gdalwarp first")
    return size, np.array([corners[0].min(), corners[1].max()]), (rows, cols)


def _floor(values: Floats) -> Ints:
    return np.floor(values).astype(np.int64)
