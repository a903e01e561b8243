"""How a drawing marks its walls: by a fill, by a heavier pen, or not at all.

Lengths are in metres, and ``step`` is the side of a pixel. ``dark`` runs from 0 on paper to 255.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import Pixels
from weberpcm.io._plans.masks import Parts

# Strokes from this width are filled.
_FILLED = 0.1
# A fill below this share of the walls' darkness is shading, from this width.
_PALE, _SHADING = 0.65, 0.3
# A heavy pen puts down this many times the ink of the usual one.
_HEAVY = 1.7


class Pens(NamedTuple):
    """The kinds of ink."""

    #: Strokes that are filled in the tone of the walls, or darker.
    filled: Mask
    #: Whether those are long enough to be the walls of the building.
    solid: bool
    #: Wide, pale fills: furniture, and the colours of rooms.
    shading: Mask
    #: The other lines that are much heavier than the usual one.
    heavy: Mask


def radius_of_fill(step: float) -> int:
    """Return the radius of the disc that fits in a filled stroke, in pixels."""
    return max(1, int((_FILLED / step - 1) / 2 + 0.01))


def sort_ink(ink: Mask, dark: Pixels, step: float) -> Pens:
    """Tell the kinds of ink apart."""
    top, radius = float(np.percentile(dark[ink], 98)), radius_of_fill(step)
    across = math.hypot(*ink[masks.box_of(ink)].shape)
    tone, solid = top, False
    # The darkest tone whose strokes would go right across the drawing is that of the walls.
    for share in 0.7, 0.5, 0.3:
        strokes = masks.opened(ink & (dark >= share * top), radius)
        pieces = Parts(strokes & ~masks.opened(strokes, max(3, 0.45 / step)), corners=True)
        long = pieces.where(pieces.lengths() * step >= 2.5)
        if solid := _length(long) >= max(across, 0.5 * _length(strokes)):
            tone = float(np.median(dark[long]))
            break
    pale = ink & (dark < _PALE * tone)
    shading = masks.opened(pale, max(2, _SHADING / 2 / step))
    bands = Parts(shading & ~masks.opened(shading, max(3, 0.28 / step)), corners=True)
    shading &= ~bands.where(bands.lengths() * step >= 3.5)
    # The faint lines on a fill and beside it are darker than what is left without fine marks.
    even = masks.extreme(np.maximum, masks.extreme(np.minimum, dark, 5), 5)
    shading = masks.grown(shading, _SHADING / step) & pale & (dark - even < 0.12 * tone)
    if _length(ink & ~shading) < across:
        shading[:] = False
    lines = ink & ~shading
    filled = masks.opened(lines & (dark >= _PALE * tone), radius)
    return Pens(filled, solid, shading, _heavy(lines, filled, dark * ~shading, across))


def _length(strokes: Mask) -> float:
    """Return about how many pixels long some strokes are."""
    return np.count_nonzero(strokes & ~masks.shrunk(strokes, 1)) / 2


def _heavy(lines: Mask, filled: Mask, dark: Pixels, across: float) -> Mask:
    # On a line that is narrower than the blur, the peak grows with its width and its darkness.
    peak = masks.extreme(np.maximum, ndimage.gaussian_filter(dark, 1.5, radius=3), 3)
    fine = lines & ~masks.grown(filled, 2)
    if not fine.any():
        return fine
    # The usual pen is that of the furniture, unless there is so little that walls outnumber it.
    for usual in np.percentile(peak[fine], (40, 12)):
        heavy = lines & (peak >= _HEAVY * usual)
        if _length(heavy | filled) >= across:
            break
    if (walls := heavy | filled).any():
        heavy &= peak >= 0.45 * np.median(peak[walls])
    return np.asarray(heavy)
