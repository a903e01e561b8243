"""Paint the lines and areas of a vector plan into a `Drawing`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from weberpcm._geometry.frame import Frame
from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.clutter import sift
from weberpcm.io._plans.drawing import MOST_PIXELS, Drawing, nominal
from weberpcm.io._plans.materials import Material, Palette, Role
from weberpcm.io._tables.table import count

# The side of a pixel in metres, unless the plan is very large.
_PIXEL = 0.04


class Stroke(NamedTuple):
    """Some lines, or the rings of an area whose overlaps are holes."""

    rings: Sequence[Floats]
    filled: bool = False
    width: float = 0.0


class Group(NamedTuple):
    """Strokes of one meaning."""

    role: Role
    material: Material | None
    strokes: list[Stroke]


def extent(strokes: Iterable[Stroke]) -> tuple[Floats, Floats, int]:
    """Return the corners of the box round some strokes, and how many far strays it leaves out."""
    rings = [ring for stroke in strokes for ring in stroke.rings]
    lows, highs = (np.array([end(ring, axis=0) for ring in rings]) for end in (np.min, np.max))
    sizes = np.hypot(*(highs - lows).T)
    # The core holds nine tenths of the ink, and each stroke that is near it widens it.
    centres = (lows + highs) / 2
    order = np.argsort(np.hypot(*(centres - np.median(centres, axis=0)).T))
    near = np.zeros(len(rings), bool)
    near[order[: np.searchsorted(sizes[order].cumsum(), 0.9 * sizes.sum()) + 1]] = True
    for _ in range(3):
        low, high = lows[near].min(axis=0), highs[near].max(axis=0)
        reach = 2 * (high - low).max()
        near |= ((lows >= low - reach) & (highs <= high + reach)).all(axis=1)
    return lows[near].min(axis=0), highs[near].max(axis=0), int((~near).sum())


def paint(strokes: Iterable[Stroke], grid: Grid, unit: float = 1.0) -> Mask:
    """Return the pixels of strokes whose coordinates are in units of so many metres."""
    canvas = Image.new("1", grid.shape[::-1])
    pen, size = ImageDraw.Draw(canvas), np.array(grid.shape[::-1])
    for stroke in strokes:
        rings = [(r * unit - (grid.x0, grid.y0)) / (grid.dx, grid.dy) for r in stroke.rings]
        rings = [np.floor(ring.clip(-1e7, 1e7)) for ring in rings]
        if not stroke.filled:
            width = min(max(1, round(stroke.width * unit / grid.dx)), int(size.max()))
            for ring in rings:
                pen.line(ring.ravel().tolist(), fill=1, width=width)
            continue
        corners = np.concatenate(rings)
        low, high = corners.min(axis=0).clip(0, size), (corners.max(axis=0) + 1).clip(0, size)
        area = np.zeros((high - low).astype(int)[::-1], bool)
        if area.size:
            for ring in rings:
                patch = Image.new("1", area.shape[::-1])
                ImageDraw.Draw(patch).polygon((ring - low).ravel().tolist(), fill=1)
                area ^= np.asarray(patch)
            canvas.paste(1, (int(low[0]), int(low[1])), Image.fromarray(area))
    return np.array(canvas)


def _without_shading(fills: Mask, lines: Mask, step: float, notes: list[str]) -> Mask:
    """Where walls are outlined and then filled, drop the wide fills that have no outline."""
    if not (fills.any() and lines.any()):
        return fills
    near = masks.grown(lines, 2)
    edges = fills & ~masks.shrunk(fills, 1)
    if (edges & near).sum() < 0.7 * edges.sum():
        return fills
    parts = masks.Parts(fills & ~lines)
    rims = ~masks.shrunk(parts.labels > 0, 1)
    shading = parts.overlap(rims & near) < 0.6 * parts.overlap(rims)
    shading &= parts.overlap(masks.shrunk(parts.labels > 0, 0.35 / step)) > 0
    if shading.any():
        notes.append(f"left out: {count(int(shading.sum()), 'wide fill')} with no wall round it")
    return fills & ~parts.where(shading)


def drawing_of(
    groups: list[Group],
    box: tuple[Floats, Floats],
    frame: Frame,
    palette: Palette,
    notes: list[str],
    *,
    sifted: bool = False,
) -> Drawing:
    """Paint a box of a plan. If ``sifted``, walls are also sought in strokes of unknown role."""
    low, high = box[0] * frame.scale, box[1] * frame.scale
    side = float((high - low).max())
    metre = 1 / nominal(1.0, side)
    low, high = low - 2 * metre, high + 2 * metre
    pixel = max(_PIXEL * metre, math.sqrt(float((high - low).prod()) / MOST_PIXELS))
    cols, rows = np.ceil((high - low) / pixel).astype(int).tolist()
    grid = Grid((rows, cols), pixel, -pixel, float(low[0]), float(high[1]))

    def ink(*roles: Role, filled: bool | None = False) -> Mask:
        strokes = [s for group in groups if group.role in roles for s in group.strokes]
        if filled is not None:
            strokes = [stroke._replace(filled=filled) for stroke in strokes]
        return paint(strokes, grid, frame.scale)

    materials = dict.fromkeys(group.material for group in groups if group.role == "wall")
    walls = {}
    for material in filter(None, materials):
        strokes = [s for group in groups if group.material == material for s in group.strokes]
        lines = paint((s for s in strokes if not s.filled), grid, frame.scale)
        fills = paint((s for s in strokes if s.filled), grid, frame.scale)
        walls[material] = lines | _without_shading(fills, lines, pixel / metre, notes)
    drawn = np.logical_or.reduce([np.zeros(grid.shape, bool), *walls.values()])
    backdrop = np.full((rows, cols, 3), 255, np.uint8)
    bounding = ink("opening", "floor", "unknown")
    backdrop[bounding | ink("other", "void")] = 130
    backdrop[drawn] = 0
    # Lines of other layers close the gaps between walls, but they may not widen the building.
    outline = drawn | bounding & masks.grown(masks.hull(drawn), 2)
    drawing = Drawing(grid, walls, outline, backdrop, notes, frame)
    if sifted:
        lines = ink("unknown", filled=None)
        found = sift(lines, lines * np.uint8(255), drawing.step, notes)
        drawing.furniture, drawing.doubts = found.furniture, found.doubts
        named = masks.grown(drawn, 2)
        walls[palette.default] = walls.get(palette.default, False) | found.walls & ~named
        drawing.outline = outline | found.outline | ink("opening")
        drawing.bold = found.bold | drawn
    drawing.void = ink("void", filled=True)
    return drawing
