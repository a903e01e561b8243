"""Tell walls from text, furniture, stairs and the marks of the sheet, by shape alone.

Lengths are in metres, and ``step`` is the side of a pixel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from weberpcm._runtime.array_types import Ints, Mask
from weberpcm.io._plans import masks, pens, runs, sheet
from weberpcm.io._plans.drawing import APART, Pixels
from weberpcm.io._plans.masks import Parts

# The least straight run of a wall, and the run past which little furniture goes.
_SHORT_RUN, _LONG_RUN = 1.2, 3.5
# The most that a free-standing piece of furniture spans, and the square metres that one encloses.
_FURNITURE, _FURNITURE_AREA = 5.0, 3.5
# Close lines over such widths are furniture, and stairs, tiles or hatching.
_BLOB, _PATTERN = 0.55, 1.4
# The gap between the faces of a slim partition and of any; the depth of what stands at a wall.
_SLIM, _PARTITION, _CUPBOARD = 0.13, 0.22, 0.85
# A group of desks with its chairs is no deeper than the first, or no longer than the second.
_BANK, _LONG_BANK = 3.8, 6.5


class Sifted(NamedTuple):
    """The ink that is wall, the ink that may bound the building, and the walls with a thickness."""

    walls: Mask
    outline: Mask
    bold: Mask
    #: The row and column of each piece of furniture.
    furniture: Ints
    #: Why the walls may be wrong.
    doubts: list[str]


def sift(ink: Mask, dark: Pixels, step: float, notes: list[str]) -> Sifted:
    """Sort the ink of a drawing, whose darkness is ``dark``."""
    radius = pens.radius_of_fill(step)
    ruling = sheet.ruling(ink, radius, step)
    if ruling.any():
        notes.append("grid lines that run right through the building are left out")
    kept = _without_small_marks(ink & ~ruling, step)
    if (frame := sheet.frame(kept, step)).any():
        kept &= ~frame
        notes.append("the frame round the page is left out")
    if not kept.any():
        return Sifted(kept, kept, kept, np.empty((0, 2), np.int64), [])
    kinds = pens.sort_ink(kept, dark, step)
    kept &= ~kinds.shading
    masses = masks.opened(kinds.filled, max(radius + 1, 0.12 / step))
    pattern = masks.closed(kept & ~masses, APART / 2 / step) & ~masses
    pattern = masks.opened(pattern, max(3, _PATTERN / 2 / step))
    double = _double_lines(kept, masses, masks.shrunk(pattern, 0.25 / step), step)
    body = kept | double
    small = _small_spaces(masks.closed(body, 1), step) | kinds.shading
    blobs = masks.opened((body | small) & ~masses, max(3, _BLOB / 2 / step))
    furniture = masks.grown(small | blobs, radius + 2)

    ranks = body.astype(np.uint8)
    ranks[kinds.heavy | double] = 2
    ranks[masks.grown(kinds.filled, 1) & kept] = 3
    if not kinds.solid:
        ranks[masks.closed(kinds.heavy, 1) & double] = 3
    # The depths of a mass lie on runs in every direction, which would be slow to find.
    ranks[masks.shrunk(masses, 3)] = 0
    # Deep among tiles or furniture, no open space lies on either side of a line.
    deep = masks.shrunk(blobs, 0.4 / step)
    lines = runs.foremost(
        ranks, deep & (ranks == 1), _SHORT_RUN / step, 0.25 / step, _CUPBOARD / step
    )
    lines = (lines | masses) & ~masks.shrunk(masses, 3)
    marked = lines & (ranks > 1)
    bold = masks.straight(marked & (~furniture | (ranks > 2)), _SHORT_RUN / step) | masses
    long = _long(lines, step)
    bold |= long & marked
    if kinds.solid:
        # Filled strokes of any length continue a longer one, as beside a door.
        filled = Parts(kinds.filled, corners=True)
        bold |= filled.where(filled.lengths() * step >= _LONG_RUN)
    bold = masks.grown(bold, 1) & body
    thin = masks.straight(lines & ~furniture & ~bold, _SHORT_RUN / step) | long
    found = bold | masks.grown(thin, 1) & body
    if kinds.solid:
        found = _without_stubs(found, kinds.filled & found, step)
    firm = kinds.filled if kinds.solid else masses
    found = _attached(found, _structure(kept, step) & ~deep, bold, firm, furniture, step)

    share = (ink & ~found).sum() / ink.sum()
    if share >= 0.005:
        notes.append(f"{share:.0%} of the ink is taken for text, furniture or doors, not walls")
    doubts = []
    if share > (0.75 if kinds.solid else 0.5) or pattern.sum() > 0.3 * masks.hull(found).sum():
        doubts.append(
            f"{share:.0%} of its ink is taken for furniture, text or hatching"
            + ", and its walls are not filled" * (not kinds.solid)
        )
    marks = Parts(kept, corners=True)
    outline = marks.where((marks.lengths() * step >= _FURNITURE) | (marks.overlap(found) > 0))
    # Hatching and stairs would leave no room between their lines, so only their rim bounds.
    outline = found | (outline | pattern) & ~masks.shrunk(pattern, 2)
    return Sifted(found, outline, bold & found, _pieces(small & ~pattern, step), doubts)


def _without_small_marks(ink: Mask, step: float) -> Mask:
    """Drop letters and symbols that touch nothing else, but not columns."""
    marks = Parts(ink, corners=True)
    columns = marks.share(masks.opened(ink, max(2, 0.12 / step))) > 0.8
    return marks.where(columns | (marks.lengths() * step >= _SHORT_RUN))


def _double_lines(ink: Mask, masses: Mask, pattern: Mask, step: float) -> Mask:
    """Return the bands between two close lines, with the lines and any hatching."""
    spaces = Parts(~ink)

    def narrow(width: float) -> Mask:
        # The cavity of a wall is wider where it branches.
        return np.asarray(spaces.share(masks.grown(ink, width / 2 / step)) > 0.96)

    # The wider ones are drawers and chairs, unless they are long.
    wider = narrow(_PARTITION) | narrow(APART) & (spaces.lengths() * step >= _SHORT_RUN)
    slim = narrow(_SLIM)
    found = np.zeros_like(ink)
    for chosen, blob in (slim, APART), (slim | wider & (spaces.share(pattern) < 0.3), _CUPBOARD):
        cavities = spaces.where(chosen & ~spaces.at_edge())
        bands = cavities | masks.grown(cavities, max(1, 0.06 / step)) & ink
        found |= bands & ~masks.opened(bands & ~masses, max(3, blob / 2 / step))
    return found


def _small_spaces(body: Mask, step: float) -> Mask:
    """Return the closed spaces that are too small or too narrow for a room."""
    spaces = Parts(~body)
    narrow = spaces.overlap(~masks.grown(body, 0.4 / step)) == 0
    return spaces.where((narrow | (spaces.areas * step**2 < _FURNITURE_AREA)) & ~spaces.at_edge())


def _long(lines: Mask, step: float) -> Mask:
    """Return the lines that run straight for longer than furniture, found in coarse pixels."""
    factor = max(1, round(0.05 / step))
    long = masks.straight(masks.pooled(lines, factor), _LONG_RUN / step / factor)
    return masks.spread(long, factor, lines.shape) & lines


def _pieces(small: Mask, step: float) -> Ints:
    """Return the middle of each closed space that has the size of a chair or a desk."""
    boxes = [[(side.start, side.stop) for side in box] for box in Parts(small).boxes()]
    sides = np.diff(boxes)[..., 0] * step
    return np.asarray(np.sum(boxes, axis=2)[((sides > 0.2) & (sides < 2.2)).all(axis=1)] // 2)


def _without_stubs(walls: Mask, filled: Mask, step: float) -> Mask:
    """Keep the lines on a filled wall only if they are long or join two, as a window does."""
    firm = masks.grown(filled, 2)
    rest = Parts(walls & ~firm, corners=True)
    touching = (rest.labels > 0) & masks.grown(firm, 2)
    contacts = Parts(masks.grown(touching, APART / 2 / step)).labels[touching]
    owners = np.unique(np.column_stack([rest.labels[touching], contacts]), axis=0)[:, 0]
    ends = np.bincount(owners, minlength=rest.count + 1)
    stays = rest.where((ends != 1) | (rest.lengths() * step >= 2.0))
    return walls & (masks.grown(filled, 1) | masks.grown(stays, 2))


def _attached(
    walls: Mask, structure: Mask, bold: Mask, firm: Mask, furniture: Mask, step: float
) -> Mask:
    """Drop the pieces that stand free like furniture, words or a legend."""
    pieces = Parts(masks.grown(walls, 1), corners=True)
    lengths, boxes = pieces.lengths() * step, pieces.boxes()

    def mostly(mask: Mask, share: float) -> Mask:
        return np.asarray(pieces.overlap(mask & walls) > share * pieces.overlap(walls))

    joined, filled = mostly(structure, 0.3), mostly(firm, 0.6)
    thick = mostly(bold, 0.5) | (pieces.areas * step > lengths * max(5.5, 0.2 / step))
    # A piece that stands free must be longer than a word, and may not outline furniture.
    least = np.where(thick, np.where(joined, _SHORT_RUN, _LONG_RUN), np.where(joined, 2.0, 3.0))
    least = np.where(mostly(furniture, 0.7), np.where(joined, 3.0, np.inf), least)
    keep = (lengths >= least) | (lengths >= 0.7 * lengths.max())
    for k in np.flatnonzero(~keep & (lengths > _LONG_BANK)):
        keep[k] = _is_deep(pieces.labels[boxes[k]] == k, step)
    keep |= filled & (lengths >= np.where(joined, _SHORT_RUN, _FURNITURE))
    # A column is convex and a short wall is slim and straight, unlike a letter or a dark sofa.
    chairs = ~joined & (lengths < _SHORT_RUN) & mostly(furniture, 0)
    for k in np.flatnonzero(filled & ~keep & ~chairs):
        piece = (pieces.labels[boxes[k]] == k) & firm[boxes[k]]
        if lengths[k] < 1.5 * _SHORT_RUN:
            keep[k] = piece.sum() > 0.8 * masks.hull(piece).sum()
        elif not masks.shrunk(piece, _BLOB / 2 / step).any():
            keep[k] = masks.straight(piece, _SHORT_RUN / step).sum() > 0.9 * piece.sum()
    main = keep & (joined | (lengths >= _FURNITURE))
    if pieces.areas[main].sum() > 0.7 * pieces.areas[keep].sum():
        keep &= main | mostly(masks.grown(masks.hull(pieces.where(main)), 0.5 / step), 0.8)
    return walls & pieces.where(keep)


def _structure(ink: Mask, step: float) -> Mask:
    """Return the connected ink that is too long and too deep to be a group of furniture."""
    marks = Parts(ink, corners=True)
    large, boxes = marks.lengths() * step > _LONG_BANK, marks.boxes()
    for k in np.flatnonzero(large):
        large[k] = _is_deep(marks.labels[boxes[k]] == k, step)
    return marks.where(large)


def _is_deep(mark: Mask, step: float) -> bool:
    return bool(masks.shrunk(masks.hull(mark), _BANK / 2 / step).any())
