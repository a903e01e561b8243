"""Find the inside of a building. Lengths are in metres."""

from __future__ import annotations

import warnings

import numpy as np

from weberpcm._errors import keyword
from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import Drawing
from weberpcm.io._plans.masks import Parts
from weberpcm.io._tables.table import count

# The widths of the gaps in the outline that are closed, tried in turn.
_GAPS = (2.5, 5.0, 10.0)
# A closed shape below this share of the largest is a legend, a title block or a shed.
_MINOR = 0.15
# The widest strip between a building and its dimension lines.
_STRIP = 3.0


def find_inside(drawing: Drawing, body: Mask) -> Mask:
    """Return the pixels within the outer walls, given the pixels of all walls."""
    factor = max(1, round(0.1 / drawing.step))
    step = drawing.step * factor
    outline, walls = masks.pooled(drawing.outline | body, factor), masks.pooled(body, factor)
    bold = walls if drawing.bold is None else masks.pooled(drawing.bold, factor)
    reach = masks.hull(bold)
    if reach.sum() < 0.4 * masks.hull(walls).sum():
        bold, reach = walls, masks.hull(walls)
    faces, tried = bold & masks.grown(~bold, 1), []
    for gap in _GAPS:
        rooms = _rooms(outline, reach, gap / 2 / step, step)
        # Where the outside has leaked in, walls stand with no room beside them.
        lined = (masks.grown(rooms, 1 + 1.2 / step) & faces).sum() / max(1, faces.sum())
        tried.append((float(lined), gap, rooms))
        if lined > 0.93:
            break
    best = max(lined for lined, _, _ in tried)
    _, gap, rooms = next(each for each in tried if each[0] >= best - 0.04)
    if best < 0.5:
        flat = reach.sum() < 0.05 * reach.size or not masks.shrunk(reach, 1 / step).any()
        taken = "the whole page" if flat else "all between the outermost walls"
        message = (
            f"the walls enclose no building, so {taken} is floor; "
            + keyword("mask")
            + " says otherwise"
        )
        warnings.warn(message, stacklevel=2)
        drawing.notes.append(message)
        return masks.spread(reach | flat, factor, body.shape)
    drawing.notes.append(
        f"the floor is all within the outer walls, with gaps of up to {gap:g} m closed; a "
        "courtyard needs " + keyword("outside") + " or " + keyword("mask")
    )
    wings = Parts(masks.closed(rooms | masks.grown(rooms, 1 / step) & outline, 1), corners=True)
    areas = wings.overlap(rooms)
    major = areas >= _MINOR * areas.max()
    if minor := int((~major & (areas * step**2 > 2)).sum()):
        drawing.notes.append(f"left out: {count(minor, 'small closed shape')} beside the building")
    rooms &= wings.where(major)
    # The coarse pixels along a line hold some floor, and those of furniture nothing else.
    building = masks.closed(rooms, 1 + 0.5 / step) & (rooms | outline)
    building |= masks.cavities(building, 1.5 / step)
    inside = masks.spread(building, factor, body.shape)
    strips = Parts(masks.grown(inside, factor) & ~inside & ~body & ~drawing.outline)
    inside = inside | strips.where(strips.overlap(masks.grown(inside, 1)) > 0)
    return inside & masks.hull(drawing.outline | body)


def _rooms(outline: Mask, reach: Mask, radius: float, step: float) -> Mask:
    """Return the spaces that a disc from beyond the page cannot enter."""
    outside = masks.beyond(outline, radius)
    spaces = Parts(~outside & ~outline)
    # The disc also misses the nooks of the facade, which are shallow and open to the outside.
    nook = spaces.overlap(masks.grown(outside, 1)) > 0
    nook &= spaces.overlap(~masks.grown(outside, 0.6 * radius + 1)) == 0
    strip = spaces.overlap(reach) < 0.5 * spaces.areas
    strip &= spaces.overlap(~masks.grown(outline | outside, _STRIP / 2 / step)) == 0
    return spaces.where(~nook & ~strip)


def space_at(floor: Mask, pixel: tuple[int, int], step: float) -> Mask:
    """Return the room or courtyard that holds a pixel of the floor, up to its doors."""
    for door in (2.0, 1.0, 0.0):
        radius = door / 2 / step
        cores = Parts(masks.shrunk(floor, radius))
        if label := cores.labels[pixel]:
            break
    own = cores.labels == label
    others = masks.grown((cores.labels > 0) & ~own, radius)
    near = Parts(masks.grown(own, 1.5 * radius) & floor & ~others)
    return np.asarray(near.labels == near.labels[pixel])
