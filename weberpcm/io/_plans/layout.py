"""From a drawing to the floor, the walls and the cells of a problem."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError, Message, keyword, parameter
from weberpcm._geometry.grid import Grid
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.io._files import size_limits
from weberpcm.io._plans import areas, faces, inside, masks
from weberpcm.io._plans.drawing import LONGEST, SHORTEST, Drawing
from weberpcm.io._plans.materials import Material

# The cells of floor that the default cell size stays below, and its least value in metres.
_CELLS, _SMALLEST = 25_000, 0.1
# Metres: the map beyond the floor, and the least distance from a new site to a wall.
_MARGIN, _CLEARANCE = 2.0, 0.15
# Metres beyond a part of the floor within which walls are kept.
_NEIGHBOURS = 30.0
# Square metres. A closed space that is smaller is a shaft or a gap between lines.
_SHAFT = 1.0


@dataclass
class Layout:
    """A drawing's floor and walls in pixels, and the cells that are laid over them."""

    drawing: Drawing
    floor: Mask
    #: From the strongest material down, the walls that are at least as strong.
    bodies: list[tuple[Material, Mask]]
    grid: Grid
    #: The sides of the box round the floor, in metres.
    size: tuple[float, float]

    def __str__(self) -> str:
        return sides(self.size)

    def body(self) -> Mask:
        """Return the pixels of all walls."""
        return self.bodies[-1][1] if self.bodies else np.zeros_like(self.floor)

    def walls(self) -> dict[Material, Mask]:
        """Return the pixels of each material."""
        stronger = [np.zeros_like(self.floor), *(body for _, body in self.bodies)]
        return {kind: body & ~stronger[k] for k, (kind, body) in enumerate(self.bodies)}

    def footprint(self) -> Mask:
        """Return the floor, with that under the inner walls."""
        return self.floor | self.body() & masks.closed(self.floor, 1 / self.drawing.step)

    def cells(self, mask: Mask) -> Mask:
        """Return the cells whose centres lie on some pixels."""

        def test(xy: Floats) -> Mask:
            pixels = self.drawing.grid.cells(xy)
            within = np.asarray(((pixels >= 0) & (pixels < mask.shape)).all(axis=1))
            return np.asarray(within & mask[tuple((pixels * within[:, None]).T)])

        return self.grid.mask(test)

    def clear_floor(self, metres: float = 0.0) -> Mask:
        """Return the cells of floor that are surely on their own side of each wall's segments."""
        if not self.bodies:
            return self.cells(self.floor)
        step = self.drawing.step
        reach = max(faces.slack(step), metres / step)
        return self.cells(self.floor & ~masks.grown(self.bodies[-1][1], reach))

    def open_floor(self) -> Mask:
        """Return the cells in which a new site may stand."""
        roomy = self.clear_floor(_CLEARANCE)
        if self.drawing.ink is not None:
            roomy &= ~self.cells(masks.grown(self.drawing.ink, faces.slack(self.drawing.step)))
        return roomy if roomy.any() else self.clear_floor()

    def segments(self, default: Material) -> Floats:
        """Return the walls as `PathLoss` takes them."""
        return faces.segments(self.bodies, default, self.drawing.grid, self.drawing.step)


def lay_out(
    drawing: Drawing, path: Path | str, mask: Any, outside: Sequence[Any], cell_size: float | None
) -> Layout:
    """Find the floor, and choose the cells."""
    bodies = faces.bodies(drawing)
    body = bodies[-1][1] if bodies else np.zeros(drawing.grid.shape, bool)
    floor = _floor(drawing, body, path, mask, outside)
    # A ray between two points of the floor meets nothing beyond their hull, but where the user
    # takes a part of the building, an access point in the rest may serve it.
    reach = _NEIGHBOURS if mask is not None or len(outside) else 1.0
    near = masks.grown(masks.hull(floor), min(reach / drawing.step, max(floor.shape)))
    if reach == 1 and drawing.bold is not None:
        # Fine lines out of doors are kerbs, parking bays and dimensions.
        near &= masks.grown(floor, 0.8 / drawing.step) | masks.grown(drawing.bold, 2)
    bodies = [(material, walls & near) for material, walls in bodies]
    layout = with_cells(drawing, floor, bodies, path, cell_size)
    if not SHORTEST <= max(layout.size) <= LONGEST:
        warnings.warn(
            f"the building in {path} measures {layout}, which is unlikely; "
            f"check " + keyword("scale" if drawing.page else "unit"),
            stacklevel=3,
        )
    if drawing.doubts:
        message = Message(f"{path}: ", *(part for each in drawing.doubts for part in (each, "; ")))
        way_out = "look at " + parameter("Plan.plot()") + ", and correct it with "
        warnings.warn(message + way_out + parameter("Plan.corrected()"), stacklevel=3)
    return layout


def with_cells(
    drawing: Drawing,
    floor: Mask,
    bodies: list[tuple[Material, Mask]],
    path: Path | str,
    cell_size: float | None,
) -> Layout:
    """Lay cells over a floor and its walls."""
    pixels, (rows, cols) = drawing.grid, masks.box_of(floor)
    width, height = ((side.stop - side.start) * pixels.dx for side in (cols, rows))
    metre = pixels.dx / drawing.step
    size = cell_size or default_cell_size(floor.sum() * pixels.dx**2, drawing)
    spans = []
    built = masks.box_of(floor | bodies[-1][1] if bodies else floor)
    for side, walls, whole in zip((rows, cols), built, pixels.shape, strict=True):
        low = max(0.0, min(side.start * pixels.dx - _MARGIN * metre, walls.start * pixels.dx))
        high = max(side.stop * pixels.dx + _MARGIN * metre, walls.stop * pixels.dx)
        high = min(whole * pixels.dx, high)
        spans.append((low // size, math.ceil(min(high / size - low // size, 1e15))))
    (top, n_rows), (left, n_cols) = spans
    if n_rows * n_cols > size_limits.CELLS:
        raise InputError(
            f"{path} would have {n_rows:,} by {n_cols:,} cells of {size:g} m, and the limit "
            f"is {size_limits.CELLS:,}; raise " + keyword("cell_size")
        )
    dy = math.copysign(size, pixels.dy)
    grid = Grid((n_rows, n_cols), size, dy, pixels.x0 + left * size, pixels.y0 + top * dy)
    return Layout(drawing, floor, bodies, grid, (width, height))


def default_cell_size(area: float, drawing: Drawing) -> float:
    """Return a round size of cell for so many square metres of floor."""
    return _round_up(max(math.sqrt(area / _CELLS), _SMALLEST * drawing.grid.dx / drawing.step))


def _floor(
    drawing: Drawing, body: Mask, path: Path | str, mask: Any, outside: Sequence[Any]
) -> Mask:
    if mask is not None:
        floor = areas.marked(mask, drawing) & ~body
        drawing.notes.append("the floor is what the mask marks, less the walls")
        if not floor.any():
            raise InputError(
                f"the mask marks no floor of {path}; paint the floor white, or give polygons in "
                "the plan's coordinates"
            )
    elif drawing.inside is not None:
        floor = drawing.inside & ~body
    elif (body | drawing.outline).any():
        spaces = masks.Parts(inside.find_inside(drawing, body) & ~body)
        floor = spaces.where(spaces.areas * drawing.step**2 >= _SHAFT)
    else:
        raise InputError(f"no walls were found in {path}; check the file and its scale")
    if mask is None and drawing.void is not None:
        floor &= ~drawing.void
    points, whole = checks.as_xy(outside, "outside"), floor.copy()
    for point, xy in zip(points, drawing.frame.to_working(points, None, "outside"), strict=True):
        row, col = drawing.grid.cells(xy).tolist()
        if not (0 <= row < floor.shape[0] and 0 <= col < floor.shape[1] and whole[row, col]):
            raise InputError(
                keyword("outside") + f" {point[0]:g},{point[1]:g} is not on the floor of {path}"
            )
        space = inside.space_at(whole, (row, col), drawing.step)
        floor &= ~space
        area = space.sum() * drawing.grid.dx**2
        drawing.notes.append(f"left out: {area:,.0f} m2 round {point[0]:g}, {point[1]:g}")
    if not floor.any():
        raise InputError(
            f"no floor is left in {path}; check its scale, or mark it with " + keyword("mask")
        )
    return floor


def sides(size: tuple[float, float]) -> str:
    """Return a width and a height for people."""
    return " by ".join(format(side, ",.0f" if side >= 100 else ".3g") for side in size) + " m"


def _round_up(size: float) -> float:
    power = math.floor(math.log10(size))
    steps = (float(f"{k}e{power}") for k in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10))
    return next(step for step in steps if step >= size * (1 - 1e-9))
