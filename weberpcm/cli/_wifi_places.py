"""The areas and the access points that a user marks on a floor plan."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError
from weberpcm._problem import Problem
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._runtime.optional import needs
from weberpcm.io._files.paths import check_input
from weberpcm.io._plans.plan import Plan
from weberpcm.io._results.read_sites import place, read_marks
from weberpcm.io._tables.table import Dialect, count
from weberpcm.io._vectors.points import Points
from weberpcm.metrics import PathLoss

Facts = list[tuple[str, str]]
Place = Path | tuple[float, ...]

# Metres. An access point this near the floor hangs on a wall, and serves from the nearer side.
_ON_A_WALL = 1.0


def area_of(source: Place) -> Any:
    """Return a file or a box as `read_plan` takes a mask."""
    if isinstance(source, Path):
        return source
    with needs("plans"):
        import shapely

    return shapely.box(*source)


def _name(source: Place) -> str:
    return str(source) if isinstance(source, Path) else ",".join(f"{v:.10g}" for v in source)


def forbidden_cells(args: argparse.Namespace, plan: Plan, facts: Facts) -> Mask:
    """Return the cells that ``--forbidden`` and ``--allowed`` close, and add to ``facts``."""
    from weberpcm.io._plans import areas, masks

    layout, forbidden = plan._layout, np.zeros_like(plan.floor)
    given = [("forbidden", source) for source in args.forbidden]
    for label, source in given + [("allowed", args.allowed)] * bool(args.allowed):
        pixels = areas.marked(area_of(source), layout.drawing)
        if not (area := (pixels & layout.floor).sum() * layout.drawing.grid.dx**2):
            raise InputError(
                f"--{label} {_name(source)} marks none of the floor; paint the area white, or give "
                "it in the plan's coordinates"
            )
        facts.append((label, f"{_name(source)}: {area:,.0f} m2 of the floor"))
        # An edge runs through pixels, so the doubtful ones are closed to sites.
        forbidden |= layout.cells(masks.grown(pixels if label == "forbidden" else ~pixels, 1))
    return forbidden


def existing_cells(sources: list[Place], plan: Plan, facts: Facts) -> Ints | None:
    """Return the cells of the access points that stay, and add to ``facts``."""
    grid, frame = plan._layout.grid, plan._layout.drawing.frame
    sites = []
    for source in sources:
        if isinstance(source, Path):
            found = read_marks(check_input(source), None, Dialect())
        else:
            found = Points(np.array([source]), None, None, None, ())
        if np.isnan(found.xy).any():
            raise InputError(f"{source} needs columns x and y, or lon and lat")
        sites += [_cell_of(xy, plan) for xy in place(Path(_name(source)), found, grid, frame).xy]
        text = f"{_name(source)}: {count(len(found.xy), 'access point')}, each in the nearest cell"
        facts += [("existing", text), *(("", note) for note in found.notes)]
    return np.array(sites) if sites else None


def _cell_of(point: Floats, plan: Plan) -> Ints:
    """Return the nearest cell of floor with the least wall between it and an access point."""
    grid, floor = plan._layout.grid, np.argwhere(plan.floor)
    centres = grid.centres(*floor.T)
    distances = np.hypot(*(centres - point).T)
    near = np.flatnonzero(distances <= max(_ON_A_WALL, 1.5 * grid.dx))
    if not len(near):
        return grid.cells(point)
    walls = PathLoss(walls=plan.walls, exponent=1e-3)
    losses = Problem.from_points(centres[near], 1, metric=walls).cost_map(point)
    return np.asarray(floor[near[np.lexsort((distances[near], losses.round(1)))[0]]])
