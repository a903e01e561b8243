"""The marks that belong to the sheet and not to the building: its grid lines and its frame.

Lengths are in metres, and ``step`` is the side of a pixel.
"""

from __future__ import annotations

import numpy as np

from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import APART
from weberpcm.io._plans.masks import Parts

# A grid line passes the outer walls by at least this much, at both ends.
_OVERSHOOT = 0.5


def ruling(ink: Mask, radius: int, step: float) -> Mask:
    """Return the fine level and upright lines that run through a building of bold walls."""
    lines = np.zeros_like(ink)
    if not ink.any() or max(ink.mean(axis=0).max(), ink.mean(axis=1).max()) < 0.4:
        return lines
    bold = masks.opened(ink, radius)
    if bold.sum() < 0.05 * ink.sum():
        bold = masks.opened(ink | masks.cavities(ink, APART / 2 / step), radius)
    pieces = Parts(bold, corners=True)
    walls = pieces.where(pieces.lengths() * step > 5)
    if (
        not walls.any()
        or walls[box := masks.box_of(walls)].size < 0.2 * ink[masks.box_of(ink)].size
    ):
        return lines
    past, through = max(5, round(_OVERSHOOT / step)), 0
    for view, solid, found, (across, along) in (
        (ink, walls, lines, box),
        (ink.T, walls.T, lines.T, box[::-1]),
    ):
        if along.start >= past and along.stop + past <= view.shape[1]:
            # A faint line is lost for a few pixels beside a dark one.
            ruled = (view | masks.grown(solid, 3))[:, along.start - past : along.stop + past].all(
                axis=1
            )
            through += int((ruled & (solid[:, along].mean(axis=1) < 0.5))[across].sum())
            found[ruled] = True
    return lines & ink & ~bold if through >= 2 else lines & False


def frame(ink: Mask, step: float) -> Mask:
    """Return the rectangles round the whole drawing, with the title block that hangs on them."""
    border = np.zeros_like(ink)
    if not ink.any():
        return border
    marks = Parts(ink, corners=True)
    page = [side.stop - side.start for side in masks.box_of(ink)]
    found = []
    for k, box in enumerate(marks.boxes()):
        if all(side.stop - side.start > 0.75 * full for side, full in zip(box, page, strict=True)):
            mark = marks.labels == k
            holes = Parts(~mark[box])
            areas = holes.areas * ~holes.at_edge() / mark[box].size
            if areas.max() > 0.6 and areas.sum() > 0.85:
                found.append((mark, int((areas > 0.001).sum()) > 1))
                border |= mark
    rest = ink & ~border
    if not found:
        return border
    enclosed = ~masks.beyond(rest, 2 / step)
    if enclosed.sum() < max(0.08 * page[0] * page[1], 0.4 * masks.hull(rest).sum()):
        return border & False
    # A hall with rooms in its middle looks alike, but its outer wall is no finer than theirs.
    width, length = _stroke(rest, step)
    for mark, titled in found:
        own_width, own_length = _stroke(mark, step)
        finer = own_width < 0.7 * width and (titled or length > 0.4 * own_length)
        alike = own_width < max(2.5, 0.08 / step) or (titled and own_width < 1.25 * width)
        if not (finer or (alike and length > own_length * (0.7 if titled else 1))):
            border &= ~mark
    return border


def _stroke(ink: Mask, step: float) -> tuple[float, float]:
    """Return the mean width and the whole length of some lines, in pixels."""
    body = ink | masks.cavities(ink, APART / 2 / step)
    padded = np.pad(body, 1)
    length = (np.diff(padded, axis=0).sum() + np.diff(padded, axis=1).sum()) / 2
    return float(body.sum() / length), float(length)
