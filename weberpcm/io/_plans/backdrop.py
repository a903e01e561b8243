"""The parts of a plan that the picture of a result shows."""

from __future__ import annotations

import numpy as np
from PIL import Image

from weberpcm._runtime.array_types import Floats
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import Pixels
from weberpcm.io._plans.layout import Layout
from weberpcm.io._plans.materials import Material

# A problem keeps the picture, so it is thinned to what a figure can show.
_MOST_PIXELS = 2400


def beneath(layout: Layout) -> Pixels:
    """Return the part of the plan that lies under the cells."""
    pixels, cells = layout.drawing.grid, layout.grid
    corner = np.array([(cells.x0 - pixels.x0) / pixels.dx, (cells.y0 - pixels.y0) / pixels.dy])
    size = np.multiply(cells.shape[::-1], cells.dx / pixels.dx)
    image = Image.fromarray(np.ascontiguousarray(layout.drawing.backdrop))
    width, height = np.ceil(size / np.ceil(size.max() / _MOST_PIXELS)).astype(int).tolist()
    box = [*corner, *(corner + size)]
    cut = image.transform((width, height), Image.Transform.EXTENT, box, fillcolor="white")
    # Faded, so that text and furniture do not compete with the walls that are drawn on top.
    return np.asarray(cut.point(lambda level: 90 + level * 165 // 255))


def faces_seen(layout: Layout) -> Floats:
    """Return the faces of walls that border the floor, without the rings in deep masses."""
    walls, grid = layout.segments(Material("none", 0)), layout.drawing.grid
    middles = grid.cells((walls[:, :2] + walls[:, 2:4]) / 2).clip(0, np.subtract(grid.shape, 1))
    return np.asarray(walls[masks.grown(layout.floor, 0.3 / layout.drawing.step)[*middles.T]])
