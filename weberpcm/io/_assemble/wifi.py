"""The problem of placing access points on a floor plan."""

from __future__ import annotations

import numbers
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from weberpcm._costs.objectives import Coverage
from weberpcm._errors import InputError, keyword, parameter
from weberpcm._instance import builders
from weberpcm._instance.provenance import Notes, Provenance
from weberpcm._instance.validation import build_instance
from weberpcm._problem import Problem
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm.io._assemble.notes import amount
from weberpcm.io._files.paths import check_input
from weberpcm.io._plans.places import is_numbers
from weberpcm.io._results.read_sites import place, read_site_file
from weberpcm.io._tables.table import Dialect, count
from weberpcm.io._vectors.points import Points
from weberpcm.metrics import PathLoss

if TYPE_CHECKING:
    from weberpcm.io._plans.plan import Plan

# Metres. An access point this near the floor hangs on a wall, and serves from the nearer side.
_ON_A_WALL = 1.0


def plan_notes(plan: Plan) -> Notes:
    """Return what was read of a plan."""
    cells = f"{count(int(plan.floor.sum()), 'cell')} of {plan.transform[0]:g} m"
    floor = f"{amount(float(f'{plan.area:.4g}'))} m2, in {cells}; "
    return [
        ("read", str(plan._path)),
        *(("", note) for note in plan.notes),
        ("building", str(plan._layout)),
        ("floor", floor + keyword("cell_size") + " changes that"),
    ]


def plan_members(plan: Plan) -> dict[str, Any]:
    """Return the members that a plan adds to a JSON report."""
    return {
        "band_ghz": plan.band,
        "building_m": [round(side, 6) for side in plan._layout.size],
        "cell_size_m": plan.transform[0],
        "notes": list(plan.notes),
    }


def loss_budget(power: float, min_signal: float) -> float:
    """Return the dB that may be lost between an access point and a covered place."""
    for name, level in (("power", power), ("min_signal", min_signal)):
        if not (isinstance(level, numbers.Real) and np.isfinite(level)):
            raise InputError(parameter(name) + f" is {level!r}; it must be a number of dBm")
    if min_signal >= min(0, power):
        raise InputError(
            parameter("min_signal")
            + f" is {min_signal:g} dBm; it must be below 0 and below "
            + parameter("power")
            + ", as in "
            + keyword("min_signal", -67)
        )
    return float(power - min_signal)


def wifi_problem(
    plan: Plan,
    n_facilities: int,
    *,
    power: float,
    min_signal: float,
    exponent: float,
    objective: Any,
    existing: Any,
    forbidden: Any,
    allowed: Any,
    min_spacing: float | None,
    constraint: Any,
) -> Problem:
    """Build the problem of `Plan.wifi_problem`."""
    from weberpcm.io._plans.backdrop import beneath, faces_seen

    budget, layout, notes = loss_budget(power, min_signal), plan._layout, plan_notes(plan)
    exponent = checks.as_number(exponent, "exponent")
    radio = f"{plan.band:g} GHz at {power:g} dBm EIRP, path-loss exponent {exponent:g}"
    notes.append(("radio", f"{radio}; {min_signal:g} dBm allows a loss of {budget:g} dB"))
    zones = [("forbidden", each) for each in _listed(forbidden)]
    closed = _closed_cells(zones + [("allowed", allowed)] * (allowed is not None), plan, notes)
    fixed = _existing_cells(existing, plan, notes)
    provenance = Provenance(
        layout.drawing.frame,
        notes,
        budget,
        cost_name="signal",
        cost_unit="dB",
        power_dbm=float(power),
        members=plan_members(plan),
        picture={
            "background": beneath(layout),
            "walls": faces_seen(layout),
            "unit": "m",
            "y_down": plan.transform[4] > 0,
        },
        # Only the user's own areas are hatched, and not the strips along every line of the plan.
        hatched=closed | ~plan.floor,
    )
    map_data = builders.grid_map(cell_size=1.0, **plan._map(exponent, closed))
    map_data = replace(map_data, provenance=provenance)
    aim = Coverage(budget) if objective == "coverage" else objective
    return Problem._of(
        build_instance(map_data, n_facilities, aim, fixed, min_spacing, constraint, "error")
    )


def _listed(given: Any) -> list[Any]:
    """Return one place or several as a list. A list of numbers is one point or one box."""
    if isinstance(given, list | tuple) and not (given and is_numbers(given)):
        return list(given)
    return [] if given is None else [given]


def _name(given: Any) -> str:
    if isinstance(given, str | os.PathLike):
        return str(given)
    return ",".join(f"{value:.10g}" for value in given) if is_numbers(given) else "the given area"


def _closed_cells(zones: list[tuple[str, Any]], plan: Plan, notes: Notes) -> Mask:
    """Return the cells that "forbidden" and "allowed" areas close to sites."""
    from weberpcm.io._plans import areas, masks

    layout, closed = plan._layout, np.zeros_like(plan.floor)
    for label, source in zones:
        pixels = areas.marked(source, layout.drawing)
        if not (area := (pixels & layout.floor).sum() * layout.drawing.grid.dx**2):
            raise InputError(
                keyword(label, _name(source))
                + " marks none of the floor; paint the area white, or give it in the plan's "
                "coordinates"
            )
        notes.append((label, f"{_name(source)}: {area:,.0f} m2 of the floor"))
        # An edge runs through pixels, so the doubtful ones are closed to sites.
        closed |= layout.cells(masks.grown(pixels if label == "forbidden" else ~pixels, 1))
    return closed


def _existing_cells(existing: Any, plan: Plan, notes: Notes) -> Ints | None:
    """Return the cells of the access points that stay."""
    grid, frame = plan._layout.grid, plan._layout.drawing.frame
    sites = []
    for source in _listed(existing.tolist() if isinstance(existing, np.ndarray) else existing):
        if isinstance(source, str | os.PathLike):
            found = read_site_file(check_input(source), None, Dialect())
        else:
            found = Points(np.array(checks.as_xy([source], "existing")), None, None, None, ())
        if np.isnan(found.xy).any():
            raise InputError(f"{source} needs columns x and y, or lon and lat")
        sites += [_cell_of(xy, plan) for xy in place(Path(_name(source)), found, grid, frame).xy]
        text = f"{_name(source)}: {count(len(found.xy), 'access point')}, each in the nearest cell"
        notes += [("existing", text), *(("", note) for note in found.notes)]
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
