"""The coordinates of the page's map, which has y up and the same scale along both axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._geometry import crs_text
from weberpcm._geometry.space import EARTH_RADIUS
from weberpcm._runtime.array_types import Floats
from weberpcm.plotting._sheet import Extent

_MERCATOR_RADIUS, _MERCATOR_LATITUDE = 6_378_137.0, 85.05


class Projection:
    """The map as a picture shows it. Degrees become the metres of the middle latitude."""

    def __init__(self, extent: Extent, rise: float) -> None:
        #: An upper storey lies this far from the lowest in the problem, and over it on the page.
        self.extent, self.origin = extent, np.array([0.0, rise])
        unit = np.radians(EARTH_RADIUS) / extent.aspect if extent.degrees else 1.0
        self._scale = unit * np.array([1, -extent.aspect if extent.y_down else extent.aspect])

    def to_page(self, xy: Floats) -> Floats:
        """Return the page's coordinates of points that `Extent.place` has placed."""
        return np.asarray((xy - self.origin) * self._scale)

    def from_page(self, xy: Floats) -> Floats:
        """Undo `to_page`."""
        return np.asarray(xy / self._scale + self.origin)

    def box(self, corners: Floats) -> Floats:
        """Return the lowest and the highest corner, on the page, of the box between two points."""
        x, y = np.linspace(corners[0], corners[1], 9).T
        xy = self.to_page(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
        return np.array([np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)])

    def warp(self, image: NDArray[Any], corners: Floats, fill: int) -> NDArray[Any]:
        """Return an image that runs from one corner to another as it fills their `box`."""
        across, up = np.sign((corners[1] - corners[0]) * self._scale).astype(int)
        return image[::up, ::across]


class Mercator(Projection):
    """Web Mercator, in which the tiles of street maps are drawn."""

    def __init__(self, extent: Extent, rise: float, crs: str, unit: float) -> None:
        super().__init__(extent, rise)
        self._crs, self._unit = crs, unit

    def to_page(self, xy: Floats) -> Floats:
        lon, lat = self._convert((xy - self.origin) / self._unit, self._crs, crs_text.WGS84).T
        lat = np.radians(np.clip(lat, -_MERCATOR_LATITUDE, _MERCATOR_LATITUDE))
        return np.asarray(_MERCATOR_RADIUS * np.c_[np.radians(lon), np.arcsinh(np.tan(lat))])

    def from_page(self, xy: Floats) -> Floats:
        x, y = xy.T / _MERCATOR_RADIUS
        degrees = np.degrees(np.column_stack([x, np.arctan(np.sinh(y))]))
        xy = self._convert(degrees, crs_text.WGS84, self._crs)
        return np.asarray(xy * self._unit + self.origin)

    def warp(self, image: NDArray[Any], corners: Floats, fill: int) -> NDArray[Any]:
        low, high = self.box(corners)
        size = np.array(image.shape[1::-1])
        # Cells are turned and stretched, so a small image needs more pixels to keep their shape.
        counts = size * max(1, 600 // size.max())
        x, y = (low[k] + (np.arange(n) + 0.5) / n * (high - low)[k] for k, n in enumerate(counts))
        xy = self.from_page(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
        at = np.nan_to_num((xy - corners[0]) / (corners[1] - corners[0]) * size, nan=-1)
        cols, rows = np.clip(at, 0, size - 1).astype(int).T
        warped = image[rows, cols]
        warped[((at < 0) | (at >= size)).any(axis=1)] = fill
        return np.asarray(warped.reshape(len(y), len(x), *image.shape[2:]))

    def _convert(self, xy: Floats, source: str, target: str) -> Floats:
        """Convert points; those that a CRS cannot hold become gaps."""
        if self.extent.degrees:
            return xy
        converted = np.column_stack(crs_text.transformer(source, target).transform(*xy.T))
        return np.where(np.isfinite(converted), converted, np.nan)
