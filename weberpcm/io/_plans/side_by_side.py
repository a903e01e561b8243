"""Find the storeys that are drawn side by side on one sheet."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.layout import Layout, with_cells
from weberpcm.io._tables.table import count

# Square metres, and a share of the largest shape, below which a shape is no storey.
_SMALLEST, _MINOR = 12.0, 0.12
# Shapes are alike if their widths and their heights have at least this ratio.
_ALIKE = 0.85
# Metres: the narrowest blank band that parts two drawings.
_BAND = 0.3


def split(
    layout: Layout, path: Path | str, sheet: Any, trusted: bool, cell_size: float | None
) -> list[Layout]:
    """Return the storeys on a sheet from the lowest up, or else the layout alone.

    ``trusted`` means that the floor was given, measured or mapped, so it is split only on request.
    """
    if isinstance(sheet, str) and sheet not in ("stack", "flat"):
        raise InputError(keyword("sheet", sheet) + " is not stack, flat or a list of numbers")
    if (isinstance(sheet, str) and sheet == "flat") or (sheet is None and trusted):
        return [layout]
    factor = max(1, round(0.1 / layout.drawing.step))
    step = layout.drawing.step * factor
    floor = masks.pooled(layout.floor, factor)
    ink = masks.pooled(layout.body() | layout.drawing.outline, factor)
    parts = masks.Parts(masks.closed(floor, 0.3 / step) | ink & masks.closed(floor, 1 / step))
    detached = _major([parts.labels == k for k in np.flatnonzero(parts.areas * step**2 > 4)], step)
    # Drawings that stand close together are joined by what was taken for floor between them.
    banded = _major([piece for shape in detached for piece in _cut(shape, ink, step)], step)
    banded = banded if _alike(banded) else detached
    if sheet is None:
        sure = len(detached) > 1 and _alike(detached)
        _warn(path, len(detached if sure else banded), sure)
        shapes = _in_reading_order(detached) if sure else []
    else:
        shapes = _chosen(_in_reading_order(banded), sheet, path)
    pixels = (masks.spread(shape, factor, layout.floor.shape) for shape in shapes)
    return [_within(layout, region, path, cell_size) for region in pixels] or [layout]


def _warn(path: Path | str, shapes: int, stacked: bool) -> None:
    order = keyword("sheet", ",".join(map(str, range(shapes, 0, -1))))
    if stacked:
        text = f"{path} shows {shapes} like shapes, which are stacked as storeys, from the lowest "
        text += "up in reading order. " + order + " gives another order, and "
        text += keyword("sheet", "flat") + " keeps them side by side"
    else:
        text = f"{path} seems to show {shapes} shapes, which are read as one storey. If they are "
        text += "storeys, pass " + keyword("sheet", "stack") + ", or their order as in " + order
        text += "; if not, " + keyword("sheet", "flat")
    if shapes > 1:
        warnings.warn(text, stacklevel=2)


def _major(shapes: list[Mask], step: float) -> list[Mask]:
    least = max([_SMALLEST / step**2, *(_MINOR * shape.sum() for shape in shapes)])
    return [shape for shape in shapes if shape.sum() >= least]


def _alike(shapes: list[Mask]) -> bool:
    """Tell whether each shape could stand on the largest, and is as wide or as deep as that."""
    if len(shapes) < 2:
        return False
    sides = np.array([[side.stop - side.start for side in masks.box_of(s)] for s in shapes])
    ratios = sides / sides[np.argmax([shape.sum() for shape in shapes])]
    fits = (ratios < 1 / _ALIKE) & (ratios > 0.5)
    return bool(fits.all() and (ratios > _ALIKE).any(axis=1).all())


def _cut(shape: Mask, ink: Mask, step: float) -> Iterator[Mask]:
    """Cut a shape along the rows and columns in which nothing is drawn right across it."""
    drawn, spans = ink & masks.grown(shape, 1 / step), []
    for axis in (1, 0):
        used = np.flatnonzero(drawn.any(axis=axis))
        breaks = [0, *(np.flatnonzero(np.diff(used) > _BAND / step + 1) + 1), len(used)]
        spans.append([slice(used[a], used[b - 1] + 1) for a, b in pairwise(breaks) if a < b])
    for rows in spans[0]:
        for cols in spans[1]:
            piece = np.zeros_like(shape)
            piece[rows, cols] = shape[rows, cols]
            yield piece


def _in_reading_order(shapes: list[Mask]) -> list[Mask]:
    """Order shapes from left to right in each row of them, and the rows from the top down."""
    boxes = [masks.box_of(shape) for shape in shapes]
    rows, bottom, keys = 0, 0, {}
    for k in sorted(range(len(shapes)), key=lambda k: boxes[k][0].start):
        down, across = boxes[k]
        if (down.start + down.stop) / 2 > bottom:
            rows, bottom = rows + 1, down.stop
        keys[k] = rows, across.start
    return [shapes[k] for k in sorted(keys, key=keys.__getitem__)]


def _chosen(shapes: list[Mask], sheet: Any, path: Path | str) -> list[Mask]:
    numbers = list(range(1, len(shapes) + 1))
    order = numbers if isinstance(sheet, str) else np.ravel(sheet).tolist()
    if len(shapes) < 2:
        raise InputError(
            f"{path} shows only one shape, so " + keyword("sheet") + " has nothing to stack; look "
            "at " + parameter("Plan.plot()") + ", or save each storey as a file of its own"
        )
    if not order or any(k not in numbers for k in order) or len(set(order)) < len(order):
        raise InputError(
            f"{path} shows {count(len(shapes), 'shape')}, so " + keyword("sheet") + " takes "
            f"different numbers from 1 to {len(shapes)}: the shapes in reading order, lowest first"
        )
    return [shapes[int(k) - 1] for k in order]


def _within(layout: Layout, region: Mask, path: Path | str, cell_size: float | None) -> Layout:
    floor = layout.floor & region
    near = masks.grown(masks.hull(floor), 0.7 / layout.drawing.step)
    bodies = [(material, walls & near) for material, walls in layout.bodies]
    return with_cells(layout.drawing, floor, bodies, path, cell_size)
