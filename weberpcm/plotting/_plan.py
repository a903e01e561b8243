"""Draw what was read of a floor plan as wall and as floor."""

from __future__ import annotations

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from weberpcm.io._plans import masks
from weberpcm.io._plans.layout import Layout
from weberpcm.plotting._ticks import use_own_coordinates

_FLOOR = "#cfe8f7"
# Okabe and Ito's colours, which the colour-blind can tell apart.
_WALLS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#000000")


def draw_layout(layout: Layout, ax: Axes | None) -> Axes:
    """Draw the floor and the walls in colour over the faded plan."""
    drawing = layout.drawing
    rows, cols = drawing.grid.shape
    if ax is None:
        size = 11, float(np.clip(10 * rows / cols + 1.2, 3, 13))
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    picture = 140 + drawing.backdrop.mean(axis=2, keepdims=True, dtype=np.float32) * (115 / 255)
    picture = picture.repeat(3, axis=2)
    picture[layout.floor] *= np.array(to_rgb(_FLOOR), np.float32)
    area = layout.floor.sum() * drawing.grid.dx**2
    keys = [Patch(color=_FLOOR, label=f"floor, {area:,.0f} m²")]
    for k, (material, body) in enumerate(reversed(layout.bodies)):
        colour = _WALLS[k % len(_WALLS)]
        rgb = np.multiply(to_rgb(colour), 255)
        picture[masks.grown(body, max(rows, cols) // 1500)] = rgb
        picture[masks.shrunk(body, max(2, 0.5 / drawing.step))] = 0.3 * rgb + 0.7 * 255
        keys.append(Patch(color=colour, label=str(material)))
    keys.append(Patch(color="#8c8c8c", label="drawn, but no wall"))
    dx, _, x0, _, dy, y0 = drawing.grid.transform
    ax.imshow(picture.astype(np.uint8), extent=(x0, x0 + cols * dx, y0 + rows * dy, y0))
    use_own_coordinates(ax, drawing.frame)
    if drawing.frame.own is None:
        unit = drawing.frame.scale
        label = "m" if unit == 1 else f"drawing units of {unit:g} m"
        ax.set(xlabel=f"x ({label})", ylabel=f"y ({label})")
    ax.set_title(f"Read as wall and floor: {layout}")
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax
