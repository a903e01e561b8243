"""Read the storeys of a building from files, levels or the shapes on one sheet."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._runtime import checks
from weberpcm.io._files.paths import check_input
from weberpcm.io._plans import alignment, side_by_side
from weberpcm.io._plans.building import Building, Storey
from weberpcm.io._plans.formats import levels_in
from weberpcm.io._plans.layout import Layout, default_cell_size
from weberpcm.io._plans.materials import Material, as_material, listed
from weberpcm.io._plans.places import by_floor, is_numbers
from weberpcm.io._vectors import vector_files

_MOST_STOREYS = 200
# The dB of one floor at 2.4 and at 5.2 GHz. docs/radio.md gives the source.
_SLABS = {"house": (5.0, 7.0), "flat": (10.0, 13.0), "office": (14.0, 16.0)}
_GROUND = re.compile(r"g|gf|ground( ?floor)?|eg|rdc|pb")
_NUMBERED = re.compile(r"(?:(b|ug|basement)|l|f|og|level|floor|storey)?[ _]?(-?\d+(?:\.\d+)?)f?")


class Source(NamedTuple):
    """A file, and the level in it that holds one storey."""

    path: Path
    level: str | None
    name: str


def sources_of(given: Any, level: Any) -> list[Source]:
    """Return the storeys in one file or several, from the lowest up."""
    single = isinstance(given, str | bytes | os.PathLike) or not np.iterable(given)
    paths = [check_input(path) for path in ([given] if single else given)]
    if not paths:
        raise InputError("the list of plans is empty; give a file for each storey")
    wanted = [] if level is None else [str(each) for each in np.ravel(np.array(level, object))]
    found = []
    for path in paths:
        levels: Sequence[str | None] = wanted or _from_the_lowest(levels_in(path), path) or [None]
        for each in levels:
            found.append(Source(path, each, f"{path}" + f", level {each}" * (len(levels) > 1)))
    if len(found) > _MOST_STOREYS:
        raise InputError(
            f"there are {len(found):,} storeys, and the limit is {_MOST_STOREYS}; choose some with "
            + keyword("level")
        )
    return found


def _from_the_lowest(levels: list[str], path: Path) -> list[str]:
    """Order the names of several levels; return none if there is only one."""
    if len(levels) < 2:
        return []
    heights = {}
    for name in levels:
        if _GROUND.fullmatch(text := name.lower()):
            heights[name] = 0.0
        elif match := _NUMBERED.fullmatch(text):
            heights[name] = float(match[2]) * (-1 if match[1] else 1)
    if len(set(heights.values())) < len(levels):
        raise InputError(
            f"{path} has the levels {listed(levels)}, whose order is not plain; choose one with "
            + keyword("level")
            + ", or list them from the lowest up"
        )
    ordered = sorted(levels, key=heights.__getitem__)
    for lower, upper in pairwise(ordered):
        rise = heights[upper] - heights[lower]
        # Many buildings go from the basement straight to level 1.
        if rise != 1 and (heights[lower], rise) != (-1, 2):
            warnings.warn(
                f"{path}: level {upper} is taken to lie one storey above level {lower}; "
                + keyword("level")
                + " lists the storeys to use",
                stacklevel=2,
            )
    return ordered


def as_slab(loss: Any, ghz: float) -> Material:
    """Return what lies between two storeys, from a kind of building, a material or dB."""
    if (name := str(loss).strip().lower()) in _SLABS:
        return Material(name, _SLABS[name][ghz > 3])
    try:
        return as_material(loss, ghz, "the floor loss")
    except InputError as error:
        raise InputError(f"{error}, {', '.join(_SLABS)}") from error


def on_storey(storey: int, count: int, mask: Any, outside: Any) -> tuple[Any, Any]:
    """Return the mask and the points outside for one storey. Those without a floor are for all."""
    masks = dict(by_floor(mask, count, "mask"))
    points = [
        point
        for floor, part in by_floor(outside, count, "outside")
        for point in ([part] if is_numbers(part) and len(part) else part)
        if floor in (None, storey)
    ]
    return masks.get(storey, masks.get(None)), points


def read_building(
    sources: Sequence[Source],
    read: Callable[[int, str | None], Layout],
    cell_size: float | None,
    masked: bool,
    *,
    height: Any,
    slab: Any,
    align: Any,
    sheet: Any,
) -> Building:
    """Read and align the storeys. ``read`` takes a source's number and its name in saved walls."""
    height = checks.as_number(height, "floor_height", positive=True)
    if not 1 <= height <= 100:
        raise InputError(keyword("floor_height", height) + " must be from 1 to 100, in metres")
    names = [source.name for source in sources]
    levels = [source.level for source in sources]
    if len(sources) > 1 and (None in levels or len(set(levels)) < len(levels)):
        levels = [str(k) for k in range(len(sources))]
    if len(sources) > 1 and sheet is not None:
        raise InputError(keyword("sheet") + " is for one drawing, but there are several storeys")
    layouts = [read(k, level) for k, level in enumerate(levels)]
    if one_sheet := len(sources) == 1:
        mapped = sources[0].path.suffix.lower() in vector_files.SUFFIXES
        trusted = masked or mapped or layouts[0].drawing.surveyed
        layouts = side_by_side.split(layouts[0], names[0], sheet, trusted, cell_size)
        levels *= len(layouts)
    if len(layouts) == 1:
        if align is not None:
            raise InputError(f"{names[0]} is one storey, so leave out " + keyword("align"))
        storey = Storey(layouts[0], names[0], np.eye(3), levels[0])
        return Building([storey], layouts[0].grid.dx, height, slab)
    if one_sheet:
        names = [f"{names[0]}, at {_middle(layout)}" for layout in layouts]
    matrices, notes = alignment.align(layouts, names, align, one_sheet)
    storeys = list(map(Storey, layouts, names, matrices, levels))
    if cell_size is None:
        # A tall building gets more cells, so that its small rooms keep some.
        area = sum(storey.area for storey in storeys) / math.sqrt(max(1, len(storeys) / 3))
        cell_size = default_cell_size(area, layouts[0].drawing)
    return Building(storeys, cell_size, height, slab, tuple(notes), one_sheet)


def _middle(layout: Layout) -> str:
    grid = layout.grid
    centre = np.array([grid.centre(grid.shape[0] / 2, grid.shape[1] / 2)])
    return "{:.4g}, {:.4g}".format(*layout.drawing.frame.to_own(centre)[0])
