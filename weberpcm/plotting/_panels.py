"""A panel for each storey."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Inches: the most that all panels take, and the least and the most width of one.
_WIDTH, _HEIGHT, _NARROWEST, _WIDEST = 13.0, 8.0, 3.0, 8.0


def panels(count: int, shape: float, ax: Axes | None) -> tuple[list[Axes], int]:
    """Return axes in reading order, within ``ax`` if it is given, and how many are in a row.

    ``shape`` is the height of a panel over its width.
    """
    room = (_WIDTH, _HEIGHT) if ax is None else tuple(ax.bbox.size)

    def width(cols: int) -> float:
        return float(min(room[0] / cols, room[1] / math.ceil(count / cols) / shape))

    # Of arrangements that are about as large, one without gaps looks best.
    cols = max(range(count, 0, -1), key=lambda n: width(n) * (1 if count % n else 1.15))
    rows = math.ceil(count / cols)
    if ax is None:
        side = float(np.clip(width(cols), _NARROWEST, _WIDEST))
        size = cols * (side + 0.6) + 1.2, rows * (side * shape + 0.7) + 1.3
        figure = pyplot.figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.08))
        return [figure.add_subplot(rows, cols, k + 1) for k in range(count)], cols
    ax.set_axis_off()
    places = (divmod(k, cols) for k in range(count))
    boxes = (((c + 0.08) / cols, 1 - (r + 0.9) / rows, 0.8 / cols, 0.75 / rows) for r, c in places)
    return [ax.inset_axes(box) for box in boxes], cols


def entitle(axes: list[Axes], ax: Axes | None, title: str) -> Axes:
    """Write the title of all panels, and return the axes that stand for them."""
    if ax is None:
        axes[0].figure.suptitle(title, fontsize=13, parse_math=False)
        return axes[0]
    ax.set_title(title, loc="left", parse_math=False)
    return ax
