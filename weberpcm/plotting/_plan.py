"""Draw what was read of a floor plan as wall and as floor."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from weberpcm._geometry.stack import inverse, moved
from weberpcm._runtime.array_types import Floats
from weberpcm.io._plans import masks, outlines
from weberpcm.io._plans.building import Building
from weberpcm.io._plans.layout import Layout
from weberpcm.io._plans.materials import Material
from weberpcm.plotting._panels import entitle, panels
from weberpcm.plotting._style import set_title
from weberpcm.plotting._ticks import use_own_coordinates

_FLOOR = "#cfe8f7"
_BELOW: dict[str, Any] = {"color": "#1f2430", "linestyle": "--", "linewidth": 0.9}
# Okabe and Ito's colours, which the colour-blind can tell apart.
_WALLS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#000000")


def draw_building(building: Building, ax: Axes | None) -> Axes:
    """Draw the floor and the walls of each storey, and over it the outline of the one below."""
    title = f"Read as wall and floor: {building}"
    if len(building) == 1:
        rows, cols = building.layouts[0].drawing.grid.shape
        if ax is None:
            size = 11, float(np.clip(10 * rows / cols + 1.2, 3, 13))
            ax = pyplot.subplots(figsize=size, layout="constrained")[1]
        keys = _draw_layout(building.layouts[0], ax, {})
        use_own_coordinates(ax, building.frame)
        ax.set_title(title)
        ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
        return ax
    colours: dict[Material, str] = {}
    strip, legend = building.strip, dict[object, Artist]()
    axes, cols = panels(len(building), strip.shape[0] / strip.shape[1], ax)
    window = strip.centres(*np.meshgrid([0, strip.shape[0] - 1], [0, strip.shape[1] - 1]))
    for k, (storey, panel) in enumerate(zip(building.storeys, axes, strict=True)):
        legend |= {key.get_label(): key for key in _draw_layout(storey.layout, panel, colours)[1:]}
        to_own, drawing = inverse(storey.matrix), storey.layout.drawing
        if k:
            below = building.storeys[k - 1]
            for ring in _outline(below.layout):
                panel.plot(*moved(ring, to_own @ below.matrix).T, **_BELOW)
        x, y = np.sort(moved(window.reshape(-1, 2), to_own), axis=0)[[0, -1]].T
        panel.set(xlim=x, ylim=y[::-1] if drawing.grid.dy > 0 else y)
        use_own_coordinates(panel, drawing.frame)
        name = storey.name if len(storey.name) <= 34 else "..." + storey.name[-31:]
        set_title(panel, f"Floor {k}, {storey.area:,.0f} m²\n{name}")
    keys = [Patch(color=_FLOOR, label="floor"), *legend.values()]
    keys.append(Line2D([], [], label="the storey below", **_BELOW))
    axes[cols - 1].legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return entitle(axes, ax, title)


def _outline(layout: Layout) -> list[Floats]:
    shapes = outlines.traced(layout.footprint(), layout.drawing.grid)
    return [outlines.rings_of(shape)[0] for shape in shapes]


def _draw_layout(layout: Layout, ax: Axes, colours: dict[Material, str]) -> list[Artist]:
    """Draw the floor and the walls in colour over the faded plan, and return the legend's keys."""
    drawing = layout.drawing
    rows, cols = drawing.grid.shape
    picture = 140 + drawing.backdrop.mean(axis=2, keepdims=True, dtype=np.float32) * (115 / 255)
    picture = picture.repeat(3, axis=2)
    picture[layout.floor] *= np.array(to_rgb(_FLOOR), np.float32)
    area = layout.floor.sum() * drawing.grid.dx**2
    keys: list[Artist] = [Patch(color=_FLOOR, label=f"floor, {area:,.0f} m²")]
    for material, body in reversed(layout.bodies):
        colour = colours.setdefault(material, _WALLS[len(colours) % len(_WALLS)])
        rgb = np.multiply(to_rgb(colour), 255)
        picture[masks.grown(body, max(rows, cols) // 1500)] = rgb
        picture[masks.shrunk(body, max(2, 0.5 / drawing.step))] = 0.3 * rgb + 0.7 * 255
        keys.append(Patch(color=colour, label=str(material)))
    keys.append(Patch(color="#8c8c8c", label="drawn, but no wall"))
    dx, _, x0, _, dy, y0 = drawing.grid.transform
    ax.imshow(picture.astype(np.uint8), extent=(x0, x0 + cols * dx, y0 + rows * dy, y0))
    if drawing.frame.own is None:
        unit = drawing.frame.scale
        label = "m" if unit == 1 else f"drawing units of {unit:g} m"
        ax.set(xlabel=f"x ({label})", ylabel=f"y ({label})")
    return keys
