"""Spread the weights of polygons over cells by the exact share of their area in each."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from weberpcm._errors import InputError, parameter
from weberpcm._geometry import dataframes, polygons
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.space import Space
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.memory import require_memory


def spread(regions: Any, weights: Any, cell_size: float, space: Space) -> tuple[Floats, Grid]:
    """Return the weight in each cell of a grid that starts at the regions' least x and y.

    Each region weighs 1 unless ``weights`` says otherwise.
    """
    size = checks.as_number(cell_size, "cell_size", positive=True)
    shapes = polygons.as_geometries(regions, "regions")
    zones = [_zone(shape, k) for k, shape in enumerate(shapes)]
    if not zones:
        raise InputError("regions is empty; give at least one polygon")
    amounts = _amounts(weights, regions, len(zones))
    bounds = np.array([zone.bounds for zone in zones])
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    space.as_xy([low, high], "the bounds of regions")
    # A side that ends on a cell's edge but for rounding must not start another row of cells.
    noise = min(1e-15 * float(np.abs(bounds).max()) / size, 1e-3)
    cols, rows = (max(1, math.ceil(min(side / size - noise, 1e18))) for side in high - low)
    what = f"a grid of {rows:,} by {cols:,} cells over the regions"
    require_memory(40.0 * rows * cols, what, "Use a " + parameter("cell_size") + f" above {size:g}")
    grid = Grid((rows, cols), size, size, float(low[0]), float(low[1]))
    row_scale = space.areas(grid.y0 + (np.arange(rows) + 0.5) * size)
    total = np.zeros(grid.shape)
    for zone, amount in zip(zones, amounts, strict=True):
        ends = (polygons.edges(zone).reshape(-1, 2) - low) / size
        ends = np.where(np.abs(ends - ends.round()) <= noise, ends.round(), ends)
        ends = np.minimum(ends, (cols, rows))
        col, row = np.minimum(ends.min(axis=0).astype(int), (cols - 1, rows - 1))
        areas = _cell_areas((ends - (col, row)).reshape(-1, 2, 2))
        height, width = areas.shape
        areas *= row_scale[row : row + height, None]
        total[row : row + height, col : col + width] += amount * (areas / areas.sum())
    return total, grid


def cell_shares(region: Any, grid: Grid, space: Space) -> tuple[Ints, Floats]:
    """Return the flat indices of the cells that a region overlaps, and its share in each."""
    import shapely

    origin, size = (grid.x0, grid.y0), (grid.dx, grid.dy)
    in_cells = shapely.transform(_zone(region, 0), lambda xy: (xy - origin) / size)
    ends = polygons.edges(in_cells).reshape(-1, 2)
    col, row = np.floor(ends.min(axis=0)).astype(int)
    areas = _cell_areas((ends - (col, row)).reshape(-1, 2, 2))
    rows, cols = np.nonzero(areas)
    shares = areas[rows, cols] * space.areas(grid.y0 + (rows + row + 0.5) * grid.dy)
    cells = np.ravel_multi_index((rows + row, cols + col), grid.shape, mode="clip")
    return np.asarray(cells, np.int64), shares / shares.sum()


def _zone(shape: Any, k: int) -> Any:
    import shapely

    if not shape.area > 0:
        kind = "empty" if shape.is_empty else f"a {shape.geom_type} without area"
        raise InputError(f"regions[{k}] is {kind}; drop it, buffer it, or use from_points")
    if shape.geom_type == "GeometryCollection":
        return polygons.as_zone(shape, f"regions[{k}]")
    return shapely.multipolygons(shapely.get_parts(shape))


def _amounts(weights: Any, regions: Any, count: int) -> Floats:
    if weights is None:
        return np.ones(count)
    amounts = np.atleast_1d(
        checks.as_floats(dataframes.aligned(weights, regions, "regions"), "weights", masked=0.0)
    )
    if amounts.shape != (count,):
        raise InputError(
            f"weights has shape {amounts.shape} but there are {count} regions; give one for each"
        )
    checks.require_non_negative(amounts, "weights")
    return amounts


def _cell_areas(sides: Floats) -> Floats:
    """Return the area in each unit cell inside sides that keep the inside on their left."""
    width, height = np.maximum(np.ceil(sides.max(axis=(0, 1))).astype(int), 1)
    for axis in (0, 1):
        sides = _cut(sides, axis)
    middle = sides.mean(axis=1)
    col, row = np.clip(middle.astype(int), 0, (width - 1, height - 1)).T
    # By Green's theorem a piece that falls adds the strip to its right, and one that rises
    # takes it away: part of its own cell, and all of each later one.
    fall = sides[:, 0, 1] - sides[:, 1, 1]
    later = fall * (middle[:, 0] - col)
    steps = np.zeros((height, width + 1))
    np.add.at(steps, (row, col), fall - later)
    np.add.at(steps, (row, col + 1), later)
    areas: Floats = steps.cumsum(axis=1)[:, :width]
    # The sums leave rounding errors outside the polygon, which must not become demand.
    areas[areas <= 1e-13 * max(width, height) * areas.max()] = 0
    # A region too small to measure in cells still has its weight.
    return areas if areas.any() else np.ones_like(areas)


def _cut(sides: Floats, axis: int) -> Floats:
    """Cut sides, of shape ``(n, 2, 2)``, wherever one coordinate is a whole number."""
    backward = sides[:, 0, axis] > sides[:, 1, axis]
    rising = np.where(backward[:, None, None], sides[:, ::-1], sides)
    first = np.floor(rising[:, 0, axis])
    counts = np.maximum(np.ceil(rising[:, 1, axis]) - first, 1).astype(int)
    side = np.repeat(np.arange(len(sides)), counts)
    line = first[side] + np.arange(len(side)) - (counts.cumsum() - counts)[side]
    start, end = rising[side, :1], rising[side, 1:]
    at = np.clip(line[:, None] + (0, 1), start[..., axis], end[..., axis])
    span = (end - start)[..., axis]
    share = np.divide(
        at - start[..., axis], span, out=np.tile([0.0, 1.0], (len(side), 1)), where=span > 0
    )
    pieces = np.where(share[..., None] == 1, end, start + share[..., None] * (end - start))
    pieces[..., axis] = at
    return np.where(backward[side, None, None], pieces[:, ::-1], pieces)
