"""The parts of a plan that the picture of a result shows."""

from __future__ import annotations

import numpy as np
from PIL import Image

from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Floats
from weberpcm.io._plans import masks
from weberpcm.io._plans.building import Building
from weberpcm.io._plans.drawing import Pixels
from weberpcm.io._plans.layout import Layout
from weberpcm.io._plans.materials import Material

# A problem keeps the picture, so it is thinned to what a figure can show.
_MOST_PIXELS = 2400


def beneath(building: Building) -> Pixels:
    """Return the parts of the plans that lie under the cells, as one picture that spans them."""
    pixel = min(storey.layout.drawing.grid.dx for storey in building.storeys)
    size = np.multiply(building.strip.shape[::-1], building.strip.dx / pixel)
    thinning = np.ceil(size.max() / _MOST_PIXELS * len(building) ** 0.5)
    width, height = np.ceil(size / thinning).astype(int).tolist()
    rows, cols = building.strip.shape
    to_strip = _matrix(building.strip) @ np.diag([cols / width, rows / height, 1])
    return np.concatenate(
        [
            _cut(layout, np.linalg.inv(matrix) @ to_strip, (width, height))
            for layout, _, matrix, _ in building.storeys
        ]
    )


def _matrix(grid: Grid) -> Floats:
    return np.reshape([*grid.transform, 0, 0, 1], (3, 3))


def _cut(layout: Layout, to_drawing: Floats, size: tuple[int, int]) -> Pixels:
    image = Image.fromarray(np.ascontiguousarray(layout.drawing.backdrop))
    terms = (np.linalg.inv(_matrix(layout.drawing.grid)) @ to_drawing)[:2].ravel().tolist()
    cut = image.transform(size, Image.Transform.AFFINE, terms, fillcolor="white")
    # Faded, so that text and furniture do not compete with the walls that are drawn on top.
    return np.asarray(cut.point(lambda level: 90 + level * 165 // 255))


def faces_seen(layout: Layout) -> Floats:
    """Return the faces of walls that border the floor, without the rings in deep masses."""
    walls, grid = layout.segments(Material("none", 0)), layout.drawing.grid
    middles = grid.cells((walls[:, :2] + walls[:, 2:4]) / 2).clip(0, np.subtract(grid.shape, 1))
    return np.asarray(walls[masks.grown(layout.floor, 0.3 / layout.drawing.step)[*middles.T]])
