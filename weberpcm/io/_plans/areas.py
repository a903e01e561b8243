"""The areas that a user marks on a plan: a mask of the floor, or places where no site may go."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import shapely
from PIL import Image

from weberpcm._errors import InputError
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Mask
from weberpcm.io._files.paths import check_input
from weberpcm.io._plans import images
from weberpcm.io._plans.drawing import Drawing
from weberpcm.io._plans.outlines import rings_of
from weberpcm.io._plans.places import is_numbers
from weberpcm.io._plans.strokes import Stroke, paint
from weberpcm.io._vectors import vector_files
from weberpcm.io._vectors.shapes import read_shapes


def marked(source: Any, drawing: Drawing) -> Mask:
    """Return the pixels in a box or in polygons, or those that are light in a picture or array."""
    if (parts := shapes_at(source, drawing)) is not None:
        for part in parts:
            if part.geom_type != "Polygon":
                what = source if isinstance(source, str | os.PathLike) else "the area"
                raise InputError(
                    f"{what} holds a {part.geom_type}, which has no area; give polygons"
                )
        return paint([Stroke(rings_of(part), True) for part in parts], drawing.grid)
    if not isinstance(source, str | os.PathLike):
        mask = checks.as_mask(source, "mask")
        if mask.ndim != 2 or not mask.size:
            raise InputError(f"mask has shape {mask.shape}; it must have the picture's shape")
        return _light(Image.fromarray(mask), drawing, "the mask")
    path = check_input(source)
    return _light(images.open_page(path, None).image, drawing, path)


def shapes_at(source: Any, drawing: Drawing) -> list[Any] | None:
    """Return the parts of a box, a shape or a vector file in metres; None for anything else."""
    if is_numbers(source):
        if len(source) != 4 or not np.isfinite(source).all():
            raise InputError(f"the box {source!r} needs four finite numbers: x0, y0, x1, y1")
        source = shapely.box(*source)
    if isinstance(source, shapely.Geometry):
        shapes, crs, what = [source], None, "the area"
    elif isinstance(source, str | os.PathLike) and (
        check_input(source).suffix.lower() in vector_files.SUFFIXES
    ):
        found = read_shapes(source)
        shapes, crs, what = found.geometries, found.crs, str(source)
    else:
        return None
    moved = shapely.transform(shapes, lambda xy: drawing.frame.to_working(xy, crs, what))
    return [part for part in shapely.get_parts(shapely.get_parts(moved)) if not part.is_empty]


def _light(image: Image.Image, drawing: Drawing, what: object) -> Mask:
    if drawing.page is None:
        raise InputError(f"{what} is a picture, but the plan is not; give polygons as GeoJSON")
    width, height = drawing.page
    if abs(image.width * height - image.height * width) > 0.01 * image.width * height + width:
        raise InputError(
            f"{what} has {image.width:,} by {image.height:,} pixels, but the plan has {width:,} by "
            f"{height:,}; paint the mask over a copy of the plan"
        )
    grey = image.convert("L")
    if image.mode == "RGBA" and np.asarray(image.getchannel("A")).min() < 128:
        grey = image.getchannel("A")
    return np.asarray(grey.resize(drawing.grid.shape[::-1], Image.Resampling.BOX)) > 127
