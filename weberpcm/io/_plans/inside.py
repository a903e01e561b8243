"""Find the inside of a building. Lengths are in metres."""

from __future__ import annotations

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
    bold = walls
    if drawing.bold is not None:
        bold = masks.pooled(drawing.bold | masks.opened(body, max(2, 0.07 / drawing.step)), factor)
        # The ticks and the figures on a dimension line are bold too.
        pieces = Parts(bold, corners=True)
        bold &= masks.grown(masks.hull(pieces.where(pieces.lengths() * step >= 1.5)), 2)
    reach = masks.hull(bold)
    if reach.sum() < 0.4 * masks.hull(walls).sum():
        bold, reach = walls, masks.hull(walls)
    if (cut := _cut_by_page(walls, step)).any():
        drawing.doubts.append("walls run off the page, so the floor is taken to end at its edge")
    best, gap, rooms = _enclosed(outline | cut, bold, reach, step, drawing.ink is not None)
    if drawing.bold is not None and best >= 0.5:
        rooms = _without_yards(rooms, bold | cut, reach, drawing, factor)
    if best < 0.5:
        flat = reach.sum() < 0.05 * reach.size or not masks.shrunk(reach, 1 / step).any()
        taken = "the whole page" if flat else "all between the outermost walls"
        message = (
            f"the walls enclose no building, so {taken} is floor; "
            + keyword("mask")
            + " says otherwise"
        )
        drawing.doubts.append(message)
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
    return inside & masks.hull(drawing.outline | body | masks.spread(cut, factor, body.shape))


def _enclosed(
    outline: Mask, bold: Mask, reach: Mask, step: float, alleys: bool
) -> tuple[float, float, Mask]:
    """Return the share of the walls that have a room beside them, the gap closed, and the rooms."""
    faces, tried = bold & masks.grown(~bold, 1), []
    for gap in _GAPS:
        rooms = _rooms(outline, reach, gap / 2 / step, step, alleys)
        # Where the outside has leaked in, walls stand with no room beside them.
        lined = (masks.grown(rooms, 1 + 1.2 / step) & faces).sum() / max(1, faces.sum())
        tried.append((float(lined), gap, rooms))
        if lined > 0.93:
            break
    best = max(lined for lined, _, _ in tried)
    _, gap, rooms = next(each for each in tried if each[0] >= best - 0.04)
    return best, gap, rooms


def _without_yards(rooms: Mask, bold: Mask, reach: Mask, drawing: Drawing, factor: int) -> Mask:
    """Drop the empty spaces that only fine lines enclose, where bold walls enclose a building."""
    step = drawing.step * factor
    _, _, sure = _enclosed(bold, bold, reach, step, drawing.ink is not None)
    # A space is judged whole, since a gap in the bold walls lets the outside a little way in.
    spaces = Parts(rooms)
    doubtful = spaces.where(spaces.share(sure) < 0.15)
    if not 0 < doubtful.sum() < 0.6 * rooms.sum():
        return rooms
    yards = Parts(masks.grown(doubtful, 2) & ~bold & ~(rooms & ~doubtful))
    pieces = np.bincount(yards.labels[*(drawing.furniture // factor).T], minlength=yards.count + 1)
    areas = yards.overlap(doubtful) * step**2
    # A garage or a hall has walls of its own, with no other room beside them.
    own = bold & ~masks.grown(sure, 1 + 1.2 / step)
    walled = yards.overlap(masks.grown(own, 2) & doubtful) * step > np.maximum(2, 0.7 * areas**0.5)
    indoors = walled | (pieces >= np.maximum(3, areas / 15))
    wide = yards.overlap(masks.shrunk(masks.closed(doubtful, 2), 0.45 * _STRIP / step)) > 0
    for k in [k for k in np.argsort(-areas) if wide[k]][:3]:
        centre = np.argwhere(yards.labels == k).mean(axis=0) * factor
        x, y = drawing.frame.to_own(np.array([drawing.grid.centre(*centre)]))[0]
        taken = "floor" if indoors[k] else "outdoors"
        drawing.doubts.append(
            f"only fine lines enclose {areas[k]:,.0f} m2 round {x:,.0f}, {y:,.0f}, which is "
            f"taken for {taken}"
        )
    return rooms & ~(doubtful & yards.where(~indoors))


def _cut_by_page(walls: Mask, step: float) -> Mask:
    """Return the stretches of the page's edge between walls that end on it."""
    cut, depth = np.zeros_like(walls), max(2, round(1 / step))
    ends = []
    for turn in range(4):
        view = np.rot90(walls, turn)
        contacts = Parts(view[:1])
        # A wall that lies along the edge, as on a page that is cropped close, is not cut.
        short = contacts.where(contacts.areas * step <= 1)[0]
        ends.append(np.flatnonzero(short & view[:depth].all(axis=0)))
    for turn, found in enumerate(ends):
        if len(found):
            edge = np.rot90(cut, turn)[0]
            start = 0 if len(ends[turn - 1]) else found[0]
            stop = len(edge) if len(ends[(turn + 1) % 4]) else found[-1]
            edge[start:stop] = True
    return cut & ~walls


def _rooms(outline: Mask, reach: Mask, radius: float, step: float, alleys: bool) -> Mask:
    """Return the spaces that a disc from beyond the page cannot enter, less any ``alleys``."""
    outside = masks.beyond(outline, radius)
    spaces = Parts(~outside & ~outline)
    # The disc also misses the nooks of the facade, which are shallow and open to the outside.
    nook = spaces.overlap(masks.grown(outside, 1)) > 0
    nook &= spaces.overlap(~masks.grown(outside, 0.6 * radius + 1)) == 0
    strip = spaces.overlap(reach) < 0.5 * spaces.areas
    strip &= spaces.overlap(~masks.grown(outline | outside, _STRIP / 2 / step)) == 0
    if not alleys:
        # Rooms that a file lists have no doors, so a corridor between them looks like an alley.
        return spaces.where(~nook & ~strip)
    # An alley between two buildings is narrow, open at both ends, and leads into no room.
    mouths = Parts(masks.grown(outside, 1) & (spaces.labels > 0), corners=True).labels
    owners = np.unique(np.column_stack([spaces.labels[mouths > 0], mouths[mouths > 0]]), axis=0)
    alley = np.bincount(owners[:, 0], minlength=spaces.count + 1) > 1
    alley &= spaces.overlap(~masks.grown(outline | outside, _GAPS[0] / 2 / step + 1)) == 0
    alley &= spaces.areas * step**2 < 1.1 * _GAPS[0] * spaces.lengths() * step
    return spaces.where(~nook & ~strip & ~alley)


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
