"""The numbers along a map's axes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from weberpcm._errors import InputError
from weberpcm._geometry.crs_text import is_geographic
from weberpcm._geometry.frame import Frame


def formatter(letters: str) -> FuncFormatter:
    """Return the format of plain numbers, or of angles with the letters "EW" or "NS"."""
    if letters:
        return FuncFormatter(lambda value, _: angle(value, letters))
    return FuncFormatter(lambda value, _: f"{value + 0:,.12g}".replace("-", "\N{MINUS SIGN}"))


def angle(degrees: float, letters: str) -> str:
    """Write a longitude or a latitude."""
    degrees = round((degrees + 180) % 360 - 180, 8)
    return f"{abs(degrees):.10g}°" + letters[int(degrees < 0)] * (abs(degrees) not in (0, 180))


def use_own_coordinates(ax: Axes, frame: Frame) -> None:
    """Mark where round values of the input's own x and y cross the bottom and the left edge."""
    if frame == Frame(frame.own, frame.own):
        return
    degrees, limits = is_geographic(frame.own), np.transpose([ax.get_xlim(), ax.get_ylim()])
    for k, (axis, letters) in enumerate([(ax.xaxis, "EW"), (ax.yaxis, "NS")]):
        edge = np.linspace(limits[0], np.where(np.arange(2) == k, limits[1], limits[0]), 200)
        try:
            own = frame.to_own(edge)[:, k]
        except InputError:
            # The edge leaves the globe, and the scale bar is all that can be given.
            axis.set_ticks([])
            continue
        own = np.unwrap(own, period=360) if degrees else own
        values = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(own.min(), own.max()))
        which, step = np.nonzero(np.diff(own > values[:, None]))
        part = (values[which] - own[step]) / np.diff(own)[step]
        labels = formatter(letters * degrees).format_ticks(values[which].tolist())
        axis.set_ticks(edge[step, k] + part * np.diff(edge[:, k])[step], labels)
