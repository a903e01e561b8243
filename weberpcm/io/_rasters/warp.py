"""Move values from one grid to another."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from weberpcm._geometry import crs_text
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.optional import needs
from weberpcm.io._rasters.raster import Raster

# GDAL insists on a CRS, even where both grids are in the same unknown one.
_PLAIN = 'LOCAL_CS["plain",UNIT["metre",1]]'


def warp(values: Floats, transform: Any, crs: str | None, like: Raster, how: str) -> Floats:
    """Return values on the grid of ``like``, by one of GDAL's rules; NaN stands for no data."""
    same = crs is None or like.crs is None or crs == like.crs
    if same and values.shape == like.values.shape and tuple(transform)[:6] == like.transform:
        return values
    with needs("geo"):
        import rasterio.warp

    moved = np.full(like.values.shape, np.nan)
    rasterio.warp.reproject(
        np.ascontiguousarray(values, np.float64),
        moved,
        src_transform=affine(transform),
        dst_transform=affine(like.transform),
        src_crs=_PLAIN if same else crs,
        dst_crs=_PLAIN if same else like.crs,
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=rasterio.warp.Resampling[how],
    )
    return moved


def affine(transform: Any) -> Any:
    """Return rasterio's form of a transform."""
    from rasterio.transform import Affine

    a, b, c, d, e, f = tuple(transform)[:6]
    # GDAL takes unit cells at the origin for a missing georeference, so they move by a hair.
    unit = (a, c, abs(e), f) == (1, 0, 1, 0)
    return Affine(a, b, c + 1e-100 * unit, d, e, f + 1e-100 * unit)


def bounds_in(
    bounds: tuple[float, float, float, float], source: str | None, target: str | None
) -> tuple[float, float, float, float] | None:
    """Return a box in ``target`` that holds one in ``source``, or None where no plain box does."""
    if source is None or target is None or source == target:
        return bounds
    from pyproj.exceptions import ProjError

    try:
        box = crs_text.transformer(source, target).transform_bounds(*bounds, densify_pts=50)
    except ProjError:
        return None
    return box if all(map(math.isfinite, box)) and box[0] <= box[2] else None
