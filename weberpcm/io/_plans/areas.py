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
from weberpcm.io._plans.places import is_numbers
from weberpcm.io._plans.strokes import Stroke, paint
from weberpcm.io._vectors import vector_files
from weberpcm.io._vectors.shapes import read_shapes


def marked(source: Any, drawing: Drawing) -> Mask:
    """Return the pixels in a box or in polygons, or those that are light in a picture or array."""
    if is_numbers(source):
        if len(source) != 4 or not np.isfinite(source).all():
            raise InputError(f"the box {source!r} needs four finite numbers: x0, y0, x1, y1")
        source = shapely.box(*source)
    if isinstance(source, shapely.Geometry):
        return _within([source], None, drawing, "the area")
    if not isinstance(source, str | os.PathLike):
        mask = checks.as_mask(source, "mask")
        if mask.ndim != 2 or not mask.size:
            raise InputError(f"mask has shape {mask.shape}; it must have the picture's shape")
        return _light(Image.fromarray(mask), drawing, "the mask")
    path = check_input(source)
    if path.suffix.lower() in vector_files.SUFFIXES:
        shapes = read_shapes(path)
        return _within(shapes.geometries, shapes.crs, drawing, path)
    return _light(images.open_page(path, None).image, drawing, path)


def _within(shapes: list[Any], crs: str | None, drawing: Drawing, what: object) -> Mask:
    moved = shapely.transform(shapes, lambda xy: drawing.frame.to_working(xy, crs, what))
    strokes = []
    for part in shapely.get_parts(moved):
        if part.geom_type != "Polygon":
            raise InputError(f"{what} holds a {part.geom_type}, which has no area; give polygons")
        strokes.append(Stroke([shapely.get_coordinates(r) for r in shapely.get_rings(part)], True))
    return paint(strokes, drawing.grid)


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
