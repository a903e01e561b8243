"""Morphology of masks. Radii are in pixels, and a disc is an octagon, which is far faster."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from weberpcm._runtime.array_types import Floats, Indices, Ints, Mask


def grown(mask: Mask, radius: float) -> Mask:
    """Return the pixels within a radius of a mask."""
    reach = round(radius)
    slant = min(round(reach * 0.29), max(0, (reach - 1) // 2))
    straight = reach - 2 * slant
    width = mask.shape[1] + 2 * reach
    padded = np.pad(mask, reach)
    # As the bits of one integer, the pixels shift many times faster than as bytes.
    bits, moved = int.from_bytes(np.packbits(padded, bitorder="little").tobytes(), "little"), 0
    for stride, half in (1, straight), (width, straight), (width + 1, slant), (width - 1, slant):
        done, moved = 0, moved + half * stride
        while done < 2 * half:
            jump = min(done + 1, 2 * half - done)
            bits |= bits << jump * stride
            done += jump
    packed = np.frombuffer((bits >> moved).to_bytes(padded.size // 8 + 1, "little"), np.uint8)
    flat = np.unpackbits(packed, count=padded.size, bitorder="little").view(bool)
    return cropped(flat.reshape(padded.shape), reach)


def extreme(pick: np.ufunc, values: NDArray[np.uint8], size: int) -> NDArray[np.uint8]:
    """Return the least or the greatest value in a square of an odd size round each pixel."""
    values, done = np.pad(values, size // 2, "edge"), 1
    while done < size:
        jump = min(done, size - done)
        values = pick(values[jump:], values[:-jump])
        values, done = pick(values[:, jump:], values[:, :-jump]), done + jump
    return values


def cropped(mask: Mask, margin: int) -> Mask:
    """Return a mask without a margin."""
    return mask[margin : mask.shape[0] - margin, margin : mask.shape[1] - margin]


def shrunk(mask: Mask, radius: float) -> Mask:
    """Return the pixels that are deeper in a mask than a radius. The mask ends with the page."""
    return ~cropped(grown(np.pad(~mask, 1, constant_values=True), radius), 1)


def opened(mask: Mask, radius: float) -> Mask:
    """Return the parts of a mask that are wider than twice the radius."""
    return grown(shrunk(mask, radius), radius)


def closed(mask: Mask, radius: float) -> Mask:
    """Return a mask with its gaps of up to twice the radius filled."""
    margin = round(radius)
    return cropped(shrunk(grown(np.pad(mask, margin), radius), radius), margin)


class Parts:
    """The connected parts of a mask. Each array has an entry for each, after one for the rest."""

    def __init__(self, mask: Mask, *, corners: bool = False) -> None:
        labels, count = ndimage.label(mask, np.ones((3, 3)) if corners else None)
        self.labels: Indices = np.asarray(labels, np.int32)
        self.count = int(count)
        self.areas = self.overlap(mask)

    def overlap(self, mask: Mask) -> Floats:
        """Return how many pixels of each part lie in a mask."""
        counts = np.bincount(self.labels[mask], minlength=self.count + 1).astype(np.float64)
        counts[0] = 0
        return counts

    def boxes(self) -> list[tuple[slice, ...]]:
        """Return the box round each part."""
        return [(slice(0, 0),) * 2, *ndimage.find_objects(self.labels)]

    def lengths(self) -> Floats:
        """Return the diagonal of each part's box."""
        return np.array([math.hypot(*(s.stop - s.start for s in box)) for box in self.boxes()])

    def share(self, mask: Mask) -> Floats:
        """Return the share of each part that lies in a mask."""
        return np.asarray(self.overlap(mask) / np.maximum(self.areas, 1))

    def at_edge(self) -> Mask:
        """Tell which parts touch the edge of the page."""
        touching = np.zeros(self.count + 1, bool)
        touching[self.labels[[0, -1]]] = touching[self.labels[:, [0, -1]]] = True
        return touching

    def where(self, chosen: Mask) -> Mask:
        """Return the pixels of some parts."""
        return np.asarray(np.append(False, chosen[1:]).take(self.labels))


def cavities(mask: Mask, radius: float) -> Mask:
    """Return the holes of a mask that are nowhere wider than twice the radius."""
    holes = Parts(~mask)
    return holes.where((holes.overlap(~grown(mask, radius)) == 0) & ~holes.at_edge())


def beyond(mask: Mask, radius: float) -> Mask:
    """Return the pixels that a disc can sweep, coming from off the page and never over the mask."""
    margin = round(radius) + 2
    clear = Parts(~grown(np.pad(mask, margin), radius))
    return cropped(grown(clear.where(clear.at_edge()), radius), margin)


def straight(mask: Mask, length: float, angles: Floats | None = None) -> Mask:
    """Return the pixels of a mask that lie on a straight run of some length, at these angles."""
    half = max(2, round(length / 2))
    if angles is None:
        angles = np.linspace(0, np.pi, 4 * math.ceil(half / 2.5), endpoint=False)
    # A pixel of slack lets a few directions stand for all.
    slack = np.pad(grown(mask, 1), half)
    width, allowed = slack.shape[1], slack.reshape(-1)
    found = np.zeros_like(allowed)
    centres = np.flatnonzero(np.pad(mask, half))
    for angle in angles:
        mark_runs(found, allowed, centres, offsets(outwards(half), angle, width))
    return grown(cropped(found.reshape(slack.shape), half), 1) & mask


@cache
def outwards(half: int) -> Ints:
    """Return the steps along a run, the ends first, since most centres fail there."""
    return np.array(sorted(range(-half, half + 1), key=lambda k: (abs(k) != half, -(k & -k))))


def offsets(steps: Ints, angle: float, width: int) -> list[int]:
    """Return steps in a direction as shifts in a flattened mask, each once."""
    shifts = np.rint(steps * math.sin(angle)) * width + np.rint(steps * math.cos(angle))
    return list(dict.fromkeys(shifts.astype(int).tolist()))


def mark_runs(found: Mask, allowed: Mask, centres: Ints, shifts: list[int]) -> None:
    """Mark the runs of allowed pixels round some centres. All is flattened."""
    for shift in shifts:
        if not len(centres := centres[allowed[centres + shift]]):
            return
    for shift in shifts:
        found[centres + shift] = True


def pooled(mask: Mask, factor: int) -> Mask:
    """Return the blocks of so many pixels a side in which any pixel is set."""
    padded = np.pad(mask, [(0, -side % factor) for side in mask.shape])
    rows = np.asarray(padded.reshape(-1, factor, padded.shape[1]).any(axis=1))
    return np.asarray(np.logical_or.reduce([rows[:, k::factor] for k in range(factor)]))


def spread(mask: Mask, factor: int, shape: tuple[int, ...]) -> Mask:
    """Return a pooled mask at its former size."""
    return mask.repeat(factor, axis=0).repeat(factor, axis=1)[: shape[0], : shape[1]]


def hull(mask: Mask) -> Mask:
    """Return the convex hull of a mask."""
    import shapely
    from PIL import Image, ImageDraw

    rows = np.flatnonzero(mask.any(axis=1))
    ends = mask[rows].argmax(axis=1), mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
    points = shapely.multipoints(np.column_stack([np.concatenate(ends), np.tile(rows, 2)]))
    corners = shapely.get_coordinates(shapely.convex_hull(points))
    canvas = Image.new("1", mask.shape[::-1])
    if len(corners) > 1:
        ImageDraw.Draw(canvas).polygon(corners.ravel().tolist(), fill=1)
    return np.asarray(np.asarray(canvas) | mask)


def box_of(mask: Mask, margin: int = 0) -> tuple[slice, slice]:
    """Return the box round a mask that is not empty."""

    def span(used: Mask) -> slice:
        first, last = np.flatnonzero(used)[[0, -1]].tolist()
        return slice(max(0, first - margin), min(len(used), last + 1 + margin))

    return span(np.asarray(mask.any(axis=1))), span(np.asarray(mask.any(axis=0)))
