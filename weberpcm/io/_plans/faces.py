"""Turn the pixels of walls into segments with losses.

Each wall is a closed ring with half its loss, so a ray pays once on its way in and once on its way
out, whatever the wall's thickness, its angle or the size of the cells.
"""

from __future__ import annotations

from dataclasses import replace

import contourpy
import numpy as np
import shapely

from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import APART, Drawing
from weberpcm.io._plans.materials import Material, Palette

# Metres. The lines round a cavity up to this wide are one wall.
_CAVITY = 0.8
# A mass deeper than this hides a second wall, and one more for each further depth.
_DEPTHS = (0.5, 2.5, 4.5, 6.5)


def bodies(drawing: Drawing) -> list[tuple[Material, Mask]]:
    """Return, from the strongest material down, the walls that are at least as strong."""
    lines, found = np.zeros(drawing.grid.shape, bool), []
    for material in sorted(drawing.walls, key=lambda material: -material.db):
        if drawing.walls[material].any():
            lines |= drawing.walls[material]
            body = lines
            if not drawing.surveyed:
                body = lines | masks.cavities(lines, _CAVITY / 2 / drawing.step)
                body = body | _between(body, int(APART / 2 / drawing.step + 0.3))
            found.append((material, body.copy()))
    return found


def with_thick_walls(drawing: Drawing, palette: Palette) -> Drawing:
    """Return a drawing whose plain walls have the materials that are given for their thickness."""
    if not palette.thick:
        return drawing
    walls, pixel = dict(drawing.walls), drawing.grid.dx
    plain = walls.get(palette.default, np.zeros(drawing.grid.shape, bool))
    found = bodies(replace(drawing, walls={palette.default: plain}))
    body, taken = found[0][1] if found else plain, np.zeros_like(plain)
    for metres, material in sorted(palette.thick.items(), reverse=True):
        radius = max(1, round((metres / pixel - 0.5) / 2))
        # Thin walls are thick where they meet, but only for a short way.
        parts = masks.Parts(masks.opened(body, radius), corners=True)
        thick = masks.grown(parts.where(parts.lengths() > 5 * radius), radius / 2 + 1)
        thick &= body & ~taken
        taken |= thick
        walls[palette.default] = walls.get(palette.default, plain) & ~thick
        walls[material] = walls.get(material, False) | thick
        drawing.notes.append(f"plain walls over {metres:g} m thick: {material}")
        if not thick.any():
            drawing.doubts.append(f"no plain wall is over {metres:g} m thick")
    return replace(drawing, walls=walls)


def _between(lines: Mask, radius: int) -> Mask:
    """Return the gaps between close lines, but not the corners where two lines meet."""
    gaps = masks.Parts(masks.closed(lines, radius) & ~lines)
    return gaps.where(gaps.lengths() > 2.5 * radius)


def slack(step: float) -> int:
    """Return the pixels by which a segment may stray from the face that it stands for."""
    return max(1, round(0.06 / step))


def segments(
    walls: list[tuple[Material, Mask]], default: Material, grid: Grid, step: float
) -> Floats:
    """Return rows of x1, y1, x2, y2 and dB. Where materials adjoin, the strongest counts."""
    rows = [np.empty((0, 5))]
    losses = [material.db for material, _ in walls] + [0.0]
    for k, (material, body) in enumerate(walls):
        if extra := material.db - losses[k + 1]:
            rows.append(_faces(body, extra / 2, grid, slack(step)))
    for depth in _DEPTHS if walls and default.db else ():
        core = masks.opened(masks.shrunk(walls[-1][1], max(2, depth / step)), 0.15 / step)
        if core.any():
            rows.append(_faces(core, default.db / 2, grid, 0.3 / step))
    return np.concatenate(rows)


def _faces(body: Mask, db: float, grid: Grid, tolerance: float) -> Floats:
    # Below a level of one half, pixels that touch at a corner are joined.
    tracer = contourpy.contour_generator(z=np.pad(body, 1), line_type="Separate")
    rings = [shapely.LineString(ring) for ring in tracer.lines(0.49)]
    if not rings:
        return np.empty((0, 5))
    simple = shapely.simplify(rings, tolerance, preserve_topology=False)
    pixels, ring = shapely.get_coordinates(simple, return_index=True)
    xy = (pixels - 0.5) * (grid.dx, grid.dy) + (grid.x0, grid.y0)
    joined = (ring[1:] == ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
    return np.asarray(np.column_stack([xy[:-1], xy[1:], np.full(len(joined), db)])[joined])
