"""From pixels to polygons and back, without gaining or losing a rim."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Floats, Indices, Mask
from weberpcm.io._plans.masks import Parts
from weberpcm.io._plans.strokes import Stroke, paint


def traced(mask: Mask, grid: Grid, corner: tuple[int, int] = (0, 0)) -> Iterator[Any]:
    """Yield the polygons of a mask whose first pixel is the ``(row, col)`` of a grid."""
    tracer = contourpy.contour_generator(z=np.pad(mask, 1), fill_type="OuterOffset")
    filled: Any = tracer.filled(0.5, 2)
    for points, offsets in zip(*filled, strict=True):
        shell, *holes = map(_corners, np.split(points - 0.5, offsets[1:-1]))
        shape = shapely.Polygon(shell, holes)
        # The steps of a slanted edge go, unless the shape is too thin to keep its width then.
        shape = shape.simplify(min(1.0, 0.8 * shape.area / shape.length))
        yield shapely.transform(
            shape, lambda xy: (xy + corner[::-1]) * (grid.dx, grid.dy) + (grid.x0, grid.y0)
        )


def _corners(ring: Floats) -> Floats:
    """Return the corners of pixels at which a ring through the middles of their sides turns."""
    here, ahead = ring[:-1], ring[1:]
    return np.asarray(np.where(here % 1 == 0, here, ahead)[(here != ahead).all(axis=1)])


def pieces(walls: Mask, grid: Grid, run: float) -> Iterator[Any]:
    """Yield walls as polygons, cut apart where level and upright ones of ``run`` pixels meet."""
    size = 2 * round(run / 2) + 1
    level, upright = (
        ndimage.maximum_filter1d(ndimage.minimum_filter1d(walls, size, axis), size, axis)
        for axis in (1, 0)
    )
    labels: Indices = np.zeros(walls.shape, np.int32)
    for kind in level, upright & ~level, walls & ~level & ~upright:
        labels[kind] = Parts(kind, corners=True).labels[kind] + labels.max()
    for k, box in enumerate(ndimage.find_objects(labels), 1):
        yield from traced(labels[box] == k, grid, (box[0].start, box[1].start))


def covered(polygons: Iterable[Any], grid: Grid) -> Mask:
    """Return the pixels whose centres lie in some polygons, and those under the very thin ones."""
    found, thin = np.zeros(grid.shape, bool), []
    for polygon in polygons:
        rings = rings_of(polygon)
        _fill(found, [(ring - (grid.x0, grid.y0)) / (grid.dx, grid.dy) - 0.5 for ring in rings])
        if polygon.area < 0.2 * grid.dx * polygon.length:
            thin.append(Stroke(rings))
    return found | paint(thin, grid) if thin else found


def rings_of(shape: Any) -> list[Floats]:
    """Return the points of a line, or of each ring of a polygon."""
    parts = shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]
    return [shapely.get_coordinates(part) for part in parts]


def _fill(found: Mask, rings: list[Floats]) -> None:
    """Set the pixels that have an odd number of edges to their left."""
    starts, ends = (np.concatenate([r[side] for r in rings]) for side in (np.s_[:-1], np.s_[1:]))
    size = found.shape[::-1]
    low, high = (np.ceil(end(starts, axis=0)).clip(0, size).astype(int) for end in (np.min, np.max))
    first, last = np.ceil(np.sort([starts[:, 1], ends[:, 1]], axis=0)).clip(low[1], high[1])
    counts = (last - first).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    rows = first.astype(int)[edge] + np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    (x, y), (dx, dy) = starts[edge].T, (ends - starts)[edge].T
    cols = np.ceil(x + (rows - y) * dx / dy).clip(low[0], high[0]).astype(int)
    flips = np.zeros((high[1] - low[1], high[0] - low[0] + 1), bool)
    np.logical_xor.at(flips, (rows - low[1], cols - low[0]), True)
    found[low[1] : high[1], low[0] : high[0]] |= np.logical_xor.accumulate(flips, axis=1)[:, :-1]
