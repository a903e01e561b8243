"""Correct what was read of a storey: erase and add walls, and mark what is floor."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.io._plans import areas, features, masks, outlines
from weberpcm.io._plans.building import Building
from weberpcm.io._plans.drawing import Drawing
from weberpcm.io._plans.layout import Layout, with_cells
from weberpcm.io._plans.materials import Material
from weberpcm.io._plans.places import by_floor, is_numbers
from weberpcm.io._plans.strokes import Stroke, paint

# Metres: how far a wall may lie from a line along it, and how long one across it must be to stay.
_BESIDE, _ACROSS = 0.4, 1.1
# Metres: the thickness of a wall that is given as a line.
_THICKNESS = 0.1


def corrected_building(building: Building, material: Material, changes: dict[str, Any]) -> Building:
    """Make each change on the storey that it names."""
    places: dict[int, dict[str, list[Any]]] = {}
    for name, given in changes.items():
        for floor, part in by_floor(given, len(building), name):
            if floor is None and len(building) > 1 and _places(part):
                raise InputError(
                    keyword(name, _name(_places(part)[0]))
                    + f" names no floor, and there are {len(building)} storeys; write "
                    + parameter("PLACE@FLOOR", "{floor: place}")
                )
            for place in _places(part):
                places.setdefault(floor or 0, {each: [] for each in changes})[name].append(place)
    for floor, own in places.items():
        layout = corrected(building.storeys[floor].layout, material, **own)
        building = building.with_layout(floor, layout)
    return building


def corrected(
    layout: Layout, material: Material, *, erase: Any, add: Any, floor: Any, not_floor: Any
) -> Layout:
    """Return a layout with the changes of `Plan.corrected`. The given one stays as it is."""
    drawing, walls, inside = layout.drawing, layout.walls(), layout.footprint()
    notes, body = list(drawing.notes), layout.body()
    cleared = np.zeros_like(body)

    def note(change: str, name: str, place: Any, pixels: Mask, fault: str) -> None:
        if not pixels.any():
            raise InputError(keyword(name, _name(place)) + " " + fault)
        notes.append(f"corrected: {change} at {_name(place)}")

    for place in _places(erase):
        lines, solids = _shapes(place, drawing, "erase")
        gone = outlines.covered(solids, drawing.grid) | _along(lines, body, drawing)
        fault = "meets no wall; give a line along the wall or a box over it, in the plan's x and y"
        note("walls erased", "erase", place, gone & body, fault)
        cleared |= gone
    added = np.zeros_like(body)
    for place in _places(add):
        lines, solids = _shapes(place, drawing, "add")
        wide = [shape for shape in solids if features.is_wide(shape, 1.0)]
        lines += [ring for shape in wide for ring in outlines.rings_of(shape)]
        new = outlines.covered((shape for shape in solids if shape not in wide), drawing.grid)
        new |= paint([Stroke(lines, width=_THICKNESS)], drawing.grid)
        note(f"{material} added", "add", place, new, "lies off the plan; check its x and y")
        # A wall that is drawn over another replaces it, which is how a material is changed.
        cleared |= _along(lines, body, drawing) | new
        added |= new
    walls = {kind: pixels & ~cleared for kind, pixels in walls.items()}
    if material.db:
        walls[material] = walls.get(material, False) | added
    for name, given in ("floor", floor), ("not_floor", not_floor):
        for place in _places(given):
            pixels = areas.marked(_area(place, name), drawing)
            fault = "lies off the plan" if name == "floor" else "marks none of the floor"
            seen = pixels if name == "floor" else pixels & inside
            note(name.replace("_", " "), name, place, seen, fault + "; check its x and y")
            inside = inside | pixels if name == "floor" else inside & ~pixels
    bodies, body = [], np.zeros_like(body)
    for kind in sorted(walls, key=lambda kind: -kind.db):
        if walls[kind].any():
            bodies.append((kind, body := body | walls[kind]))
    if not (inside & ~body).any():
        raise InputError("the corrections leave no floor")
    ink = None if drawing.ink is None else drawing.ink & ~cleared
    drawing = replace(drawing, walls=walls, notes=notes, ink=ink)
    return with_cells(drawing, inside & ~body, bodies, "the plan", layout.grid.dx)


def _is_line(given: Any) -> bool:
    """Tell a list of points from a list of places."""
    if not isinstance(given, list | tuple | np.ndarray) or len(given) < 2 or is_numbers(given):
        return False
    return all(is_numbers(point) and len(point) == 2 for point in given)


def _places(given: Any) -> list[Any]:
    """Return one place or several as a list."""
    if isinstance(given, list | tuple) and not (given and (is_numbers(given) or _is_line(given))):
        return list(given)
    return [] if given is None else [given]


def _name(place: Any) -> str:
    if _is_line(place):
        return ":".join(map(_name, place))
    if is_numbers(place):
        return ",".join(f"{value:.10g}" for value in place)
    return str(place) if isinstance(place, str | os.PathLike) else "the given shape"


def _shapes(place: Any, drawing: Drawing, name: str) -> tuple[list[Floats], list[Any]]:
    """Return the lines and the polygons of a place, in metres."""
    what = keyword(name, _name(place))
    if _is_line(place):
        if not np.isfinite(place).all():
            raise InputError(what + " needs finite numbers")
        place = shapely.LineString(place)
    if (parts := areas.shapes_at(place, drawing)) is None or any(
        part.geom_type == "Point" for part in parts
    ):
        raise InputError(
            what + " is no line and no area; give two or more points, a box, or a file of shapes"
        )
    lines = [shapely.get_coordinates(part) for part in parts if part.geom_type != "Polygon"]
    # A box without a width is the line that it looks like.
    flat = [part for part in parts if part.geom_type == "Polygon" and not part.area]
    lines += [outlines.rings_of(part)[0] for part in flat]
    return lines, [part for part in parts if part.area]


def _area(place: Any, name: str) -> Any:
    """Return the polygon within a line, and any other place as it is."""
    if not _is_line(place):
        return place
    if len(place) < 3 or not np.isfinite(place).all():
        raise InputError(keyword(name, _name(place)) + " has no area; give three or more points")
    return shapely.Polygon(place)


def _along(lines: list[Floats], body: Mask, drawing: Drawing) -> Mask:
    """Return the strips beside some lines, but for the walls that cross them or end on them."""
    grid, metre = drawing.grid, drawing.grid.dx / drawing.step
    found, run = np.zeros_like(body), max(5.0, _ACROSS / drawing.step)
    for a, b in (pair for line in lines for pair in pairwise(line)):
        band = shapely.LineString([a, b]).buffer(_BESIDE * metre, cap_style="flat")
        if band.is_empty or not (strip := outlines.covered([band], grid)).any():
            continue
        box = masks.box_of(strip, round(run))
        normal = math.atan2((b - a)[1] / grid.dy, (b - a)[0] / grid.dx) + math.pi / 2
        across = masks.straight(body[box], run, normal + np.radians(np.arange(-45, 46, 5)))
        found[box] |= strip[box] & ~across
    return found
