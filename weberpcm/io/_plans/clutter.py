"""Tell walls from text, furniture, stairs and the marks of the sheet, by shape alone.

Lengths are in metres, and ``step`` is the side of a pixel.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks, sheet
from weberpcm.io._plans.drawing import APART
from weberpcm.io._plans.masks import Parts

# The least straight run of a wall, and the run past which no furniture goes.
_SHORT_RUN, _LONG_RUN = 1.2, 3.5
# Lines from this width are drawn with a thickness.
_BOLD = 0.09
# The most that a free-standing piece of furniture spans, and the square metres that one encloses.
_FURNITURE, _FURNITURE_AREA = 5.0, 3.5
# Close lines over such widths are furniture against a wall, and stairs, tiles or hatching.
_BLOB, _PATTERN = 0.62, 1.4


class Sifted(NamedTuple):
    """The ink that is wall, the ink that may bound the building, and the walls with a thickness."""

    walls: Mask
    outline: Mask
    bold: Mask


def sift(ink: Mask, step: float, notes: list[str]) -> Sifted:
    """Sort the ink of a drawing."""
    radius = max(1, math.ceil((_BOLD / step - 1) / 2))
    solid = masks.opened(ink, max(radius + 1, 0.12 / step))
    ruling = sheet.ruling(ink, radius, step)
    if ruling.any():
        notes.append("grid lines that run right through the building are left out")
    kept = _without_loose_marks(ink & ~ruling, solid, step)
    if (frame := sheet.frame(kept, step)).any():
        kept &= ~frame
        notes.append("the frame round the page is left out")
    solid &= kept
    body = kept | masks.cavities(kept, APART / 2 / step)
    blobs = masks.opened(body & ~solid, max(3, _BLOB / 2 / step))
    pattern = masks.opened(blobs, max(3, _PATTERN / 2 / step))
    bold = masks.opened(body & ~blobs & ~masks.opened(solid, 0.3 / step), radius)
    bold = masks.straight(bold, _SHORT_RUN / step) | _short_walls(kept, radius, step) | solid
    bold = masks.grown(bold, 1) & body
    spaces = Parts(~body)
    small = spaces.where((spaces.areas * step**2 < _FURNITURE_AREA) & ~spaces.at_edge())
    furniture = masks.grown(small | blobs, radius + 1)
    lines = body & ~furniture & ~bold
    if (small | blobs).sum() > 0.5 * bold.sum() > 0.5 * lines.sum():
        # Where walls are bold and furniture abounds, a short fine line is a curtain or a counter.
        lines = masks.opened(lines, max(1, radius - 1))
    thin = masks.straight(lines, _SHORT_RUN / step)
    thin |= masks.straight(kept & ~solid & ~masks.shrunk(pattern, 0.2 / step), _LONG_RUN / step)
    walls = Parts(bold | masks.grown(thin, 1) & body, corners=True)
    real = (walls.lengths() * step >= _SHORT_RUN) | (walls.overlap(solid) > 0)
    found = walls.where(real)
    if (share := (ink & ~found).sum() / max(1, ink.sum())) >= 0.005:
        notes.append(f"{share:.0%} of the ink is taken for text, furniture or doors, not walls")
    return Sifted(found, kept, bold & found)


def _short_walls(ink: Mask, radius: int, step: float) -> Mask:
    """Return filled strokes of any length that continue a longer one, as beside a door."""
    filled = Parts(masks.opened(ink, radius), corners=True)
    # In a drawing of fine lines, such strokes are only the places where several lines meet.
    long = filled.lengths() * step >= _LONG_RUN
    return filled.where(long) if filled.areas[long].sum() > 0.5 * ink.sum() else ink & False


def _without_loose_marks(ink: Mask, solid: Mask, step: float) -> Mask:
    """Drop letters and furniture that touch nothing else."""
    marks = Parts(ink, corners=True)
    lengths = marks.lengths()
    keep = lengths >= max(_FURNITURE / step, 30)
    columns = marks.overlap(solid) > 0.8 * marks.areas
    boxes = marks.boxes()
    for k in np.flatnonzero(~keep & (columns | (lengths * step >= _SHORT_RUN))):
        keep[k] = _is_structure(np.pad(marks.labels[boxes[k]] == k, 1), bool(columns[k]), step)
    return marks.where(keep)


def _is_structure(mark: Mask, solid: bool, step: float) -> bool:
    """Tell a column, a short wall or a small room from furniture and large letters."""
    if solid and mark.sum() > 0.75 * masks.hull(mark).sum():
        return True
    holes = Parts(~mark)
    closed_in = ~holes.at_edge()
    filled = mark | holes.where(closed_in & (holes.areas * step**2 < 2 * _FURNITURE_AREA))
    if not solid and masks.shrunk(filled, max(2, 0.2 / step)).any():
        return False
    run = max(_SHORT_RUN / step, min(12, 0.9 * max(mark.shape)))
    return bool(masks.straight(filled, run).sum() > 0.8 * filled.sum())
