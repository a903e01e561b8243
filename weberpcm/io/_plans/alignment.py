"""Find where each storey lies over the lowest: by marks, by its CRS, or by its outline."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._geometry.stack import inverse, moved
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import Drawing
from weberpcm.io._plans.layout import Layout

# Outlines are compared in pixels of this many metres, and in no more than so many to a side.
_PIXEL, _MOST_PIXELS = 0.1, 500
# Metres: marks that a shift brings this close need no turn, and those farther off are doubtful.
_EXACT, _DOUBTFUL = 0.15, 0.5
# Two placings whose scores differ by less than this share are equally likely.
_TIE = 0.03
# The least share of the smaller outline that must lie on the other for the match to be sure.
_SURE = 0.6


def align(
    layouts: Sequence[Layout], names: Sequence[str], given: Any, one_sheet: bool
) -> tuple[list[Floats], list[str]]:
    """Return the affine map of each storey onto the lowest, and notes on them."""
    drawings = [layout.drawing for layout in layouts]
    for drawing, name in zip(drawings, names, strict=True):
        if drawing.frame.own != drawings[0].frame.own:
            raise InputError(
                f"{names[0]} and {name} do not have the same CRS; save them in one, or both without"
            )
    drawn = isinstance(given, str)
    if drawn and (given != "drawn" or one_sheet):
        raise InputError(
            keyword("align", given) + " will not do; give a point on each storey"
            f"{'' if one_sheet else ', or the word drawn'}"
        )
    marks = None if given is None or drawn else _as_marks(given, len(layouts))
    matrices, notes = [np.eye(3)], []
    for k in range(1, len(layouts)):
        matrix, how = _as_drawn(drawings[k], drawings[0]), "its coordinates"
        if marks is not None:
            own, lowest = (drawings[j].frame.to_working(marks[:, j], None, "align") for j in (k, 0))
            matrix, how = _by_marks(moved(own, matrix), lowest, names[k]) @ matrix, "the marks"
        elif not drawn and drawings[k].frame.own is None:
            below = layouts[k - 1], matrices[-1]
            if _same_page(drawings[k], drawings[k - 1]):
                matrix = matrices[-1]
            shift = _by_outline((layouts[k], matrix), below, names[k], one_sheet)
            matrix, how = _shifted(shift) @ matrix, "its outline" if shift.any() else how
        matrices.append(matrix)
        notes.append(f"aligned by {how}{_change(matrix, how)}")
    return matrices, notes


def _change(matrix: Floats, how: str) -> str:
    if how == "its coordinates":
        return ""
    turn = complex(*matrix[:2, 0])
    text = ", moved by {:.2f}, {:.2f} m".format(*matrix[:2, 2].round(2) + 0.0)
    turned = f", turned by {np.angle(turn, deg=True):.1f} degrees and scaled by {abs(turn):.3f}"
    return text + turned * (abs(turn - 1) > 1e-4)


def _shifted(shift: Floats) -> Floats:
    return np.array([[1, 0, shift[0]], [0, 1, shift[1]], [0, 0, 1]], np.float64)


def _same_page(one: Drawing, other: Drawing) -> bool:
    """Tell whether two drawings are likely to share their origin."""
    return one.page == other.page and one.grid.dy * other.grid.dy > 0


def _as_drawn(drawing: Drawing, lowest: Drawing) -> Floats:
    if drawing.frame.own is None:
        # The y of a picture runs down the page, and that of a drawing up.
        return np.diag([1, np.sign(drawing.grid.dy * lowest.grid.dy), 1])
    # Each storey has its own local projection, and over a building two differ by an affine map.
    xy = np.array([(0, 0), (10, 0), (0, 10)], np.float64)
    there = lowest.frame.to_working(drawing.frame.to_own(xy), None, "a storey")
    return np.asarray(np.linalg.solve(np.c_[xy, np.ones(3)], np.c_[there, np.ones(3)]).T)


def _as_marks(given: Any, count: int) -> Floats:
    """Return x and y by mark and storey."""
    try:
        marks = checks.as_floats(given, "align")
    except InputError:
        marks = np.empty(0)
    if marks.ndim > 3 or marks.shape[-2:] != (count, 2) or not np.isfinite(marks).all():
        raise InputError(
            keyword("align")
            + f" needs {count} points for each mark: where it lies on each storey, "
            "from the lowest up"
        )
    return marks.reshape(-1, count, 2)


def _by_marks(own: Floats, lowest: Floats, name: str) -> Floats:
    """Return the shift that brings marks together or, if none does, the best turn and scale too."""
    a, b = own @ (1, 1j), lowest @ (1, 1j)
    arms, wanted, turn = a - a.mean(), b - b.mean(), 1 + 0j
    if np.abs(arms - wanted).max() > _EXACT:
        if min(np.abs(arms).max(), np.abs(wanted).max()) < _DOUBTFUL:
            raise InputError(
                f"the marks of {name} are too close together; give one, or distant ones"
            )
        turn = complex(np.vdot(arms, wanted) / np.vdot(arms, arms))
    if not 0.2 < abs(turn) < 5:
        raise InputError(
            f"the marks would scale {name} by {abs(turn):.3g}; check them and " + keyword("scale")
        )
    if (miss := np.abs(turn * arms - wanted).max()) > _DOUBTFUL:
        warnings.warn(
            f"the marks of {name} miss those of the lowest storey by up to {miss:.1f} m; check "
            + keyword("align"),
            stacklevel=2,
        )
    shift = b.mean() - turn * a.mean()
    rows = [turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]
    return np.array(rows, np.float64)


class _Picture(NamedTuple):
    """A storey on a coarse raster, whose first pixel has its corner at ``origin`` pixels."""

    origin: Floats
    inside: Mask
    edge: Mask
    walls: Mask


def _picture(layout: Layout, matrix: Floats, pixel: float) -> _Picture:
    built = layout.floor | layout.body() & masks.grown(layout.floor, 0.7 / layout.drawing.step)
    grid, box = layout.drawing.grid, masks.box_of(built)
    ends = grid.centres(*(np.array([side.start, side.stop]) for side in box))
    ends = moved(ends, matrix) / pixel
    origin = np.floor(ends.min(axis=0)) - 4
    cols, rows = (np.ceil(ends.max(axis=0)) + 4 - origin).astype(int)
    xy = (np.stack(np.meshgrid(np.arange(cols), np.arange(rows)), axis=-1) + origin + 0.5) * pixel
    at = grid.cells(moved(xy, inverse(matrix))) + 1
    inside, walls = (np.pad(mask, 1)[at[..., 0], at[..., 1]] for mask in (built, layout.body()))
    inside = ndimage.binary_fill_holes(masks.closed(inside, 2))
    return _Picture(origin, inside, inside & ~masks.shrunk(inside, 1), walls & inside)


def _overlaps(upper: Mask, lower: Mask, blur: float) -> Floats:
    """Return, for each shift of ``upper``, the share of the smaller mask that lies on the other."""
    near = lower.astype(np.float32)
    if blur and lower.any():
        near = np.exp(-0.5 * (ndimage.distance_transform_edt(~lower) / blur) ** 2, dtype=np.float32)
    shape = [a + b - 1 for a, b in zip(upper.shape, lower.shape, strict=True)]
    size = [fft.next_fast_len(side, True) for side in shape]
    product = fft.rfft2(near, size) * fft.rfft2(upper[::-1, ::-1].astype(np.float32), size)
    sums = fft.irfft2(product, size)[: shape[0], : shape[1]]
    return np.asarray(sums / max(1, min(upper.sum(), lower.sum())))


def _by_outline(
    own: tuple[Layout, Floats], below: tuple[Layout, Floats], name: str, one_sheet: bool
) -> Floats:
    """Return the shift that lays a storey's outline and walls best on those of the one below."""
    pixel = max(_PIXEL, *(max(layout.size) / _MOST_PIXELS for layout, _ in (own, below)))
    upper, lower = _picture(*own, pixel), _picture(*below, pixel)
    inside = _overlaps(upper.inside, lower.inside, 0)
    edge = _overlaps(upper.edge, lower.edge, 2)
    score = inside + edge + 0.5 * _overlaps(upper.walls, lower.walls, 1)
    zero = (upper.origin - lower.origin)[::-1].astype(int) + upper.inside.shape - 1
    best = np.array(np.unravel_index(score.argmax(), score.shape))
    chosen, top, doubt = best, score.max(), ""
    if not one_sheet and ((zero >= 0) & (zero < score.shape)).all():
        shared = _same_page(own[0].drawing, below[0].drawing)
        if score[*zero] >= (1 - _TIE) * top:
            return np.zeros(2)
        # A smaller storey may stand anywhere on a larger one, so there its file is believed.
        if shared and inside[*zero] >= inside.max() - 0.01 and edge[*best] < 0.9:
            chosen = zero
            if edge[*zero] < edge[*best] - 0.25:
                doubt = "is left where its file has it, though it would fit the storey below better"
                doubt += " elsewhere"
    if chosen is best:
        rows, cols = np.ogrid[: len(score), : score.shape[1]]
        elsewhere = np.hypot(rows - best[0], cols - best[1]) * pixel > 1
        if edge[*best] < _SURE or score[elsewhere].max(initial=0) > (1 - _TIE) * top:
            doubt = "has another outline than the storey below, so its place is a guess"
    if doubt:
        warnings.warn(
            f"{name} {doubt}. Look at "
            + parameter("Plan.plot()")
            + "; "
            + keyword("align")
            + " takes a point on each storey",
            stacklevel=2,
        )
    return np.asarray((chosen - zero)[::-1] * pixel)
