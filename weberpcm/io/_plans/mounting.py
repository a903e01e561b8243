"""Where an access point can be mounted: clear of walls, and out of doorways."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import ndimage

from weberpcm._errors import keyword
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import faces, masks
from weberpcm.io._plans.building import Building
from weberpcm.io._plans.layout import Layout

# Metres: the widest doorway, how far to each side of it the space must have widened, and by what.
_WIDEST, _BESIDE, _WIDER = 2.2, 0.7, 0.2


def open_cells(building: Building, clearance: float) -> Mask:
    """Return the cells that are at least so many metres from every wall and every doorway."""
    clearance = checks.as_number(clearance, "clearance")
    if (cells := building.stacked(lambda layout: _clear(layout, clearance))).any():
        return cells
    warnings.warn(
        f"no cell is {clearance:g} m clear of the walls, so access points may stand beside them; "
        "lower " + keyword("clearance") + " or " + keyword("cell_size"),
        stacklevel=2,
    )
    return building.stacked(Layout.open_floor)


def _clear(layout: Layout, clearance: float) -> Mask:
    cells = layout.open_floor()
    if not clearance or not layout.bodies:
        return cells
    step = layout.drawing.step
    reach = min(clearance / step + faces.slack(step) / 2 + 1, max(layout.floor.shape))
    return cells & ~layout.cells(masks.grown(layout.body() | doorways(layout), reach))


def doorways(layout: Layout) -> Mask:
    """Return lines across the narrow places that widen on both sides, as a corridor does not."""
    factor = max(1, int(0.101 / layout.drawing.step))
    step = layout.drawing.step * factor
    walls = masks.pooled(layout.body(), factor)
    found = np.zeros_like(walls)
    box = masks.box_of(masks.pooled(layout.floor, factor), round(1 / step))
    if walls[box].any():
        found[box] = _bottlenecks(walls[box], step)
    return masks.spread(found, factor, layout.floor.shape)


def _bottlenecks(walls: Mask, step: float) -> Mask:
    room, nearest = ndimage.distance_transform_edt(~walls, return_indices=True)
    last = np.subtract(walls.shape, 1)

    def at(points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.rint(points).astype(np.intp).clip(0, last).T)

    middle = np.argwhere((room > 1.5) & (room <= _WIDEST / 2 / step))
    one = nearest[:, *middle.T].T
    # The middle of a narrow place has a wall opposite its nearest one, and as near.
    across = room[at(2 * middle - one)] <= 1.5
    middle, one = middle[across], one[across]
    other = 2 * middle - one
    side = (middle - one)[:, ::-1] * (1, -1) * (_BESIDE / step / room[*middle.T])[:, None]
    door = np.ones(len(middle), bool)
    for shift in side, -side:
        door &= np.maximum(room[at(one + shift)], room[at(other + shift)]) > 1.5 + _WIDER / step
    lines = np.zeros_like(walls)
    for share in np.linspace(0, 1, round(_WIDEST / step) + 1):
        lines[at(one[door] + share * (other - one)[door])] = True
    return lines
