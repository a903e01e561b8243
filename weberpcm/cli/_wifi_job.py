"""The job of placing access points on a floor plan."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from weberpcm._errors import InputError
from weberpcm._objective import Coverage
from weberpcm._optional import needs
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._types import Floats, Ints, Mask
from weberpcm.cli import _outputs, _summary
from weberpcm.cli._job import Job, amount
from weberpcm.cli._run import first_count
from weberpcm.io._paths import check_input
from weberpcm.io._plan import Plan, read_plan
from weberpcm.io._points import Points
from weberpcm.io._read_sites import place, read_marks
from weberpcm.io._table import Dialect, count
from weberpcm.metrics import PathLoss

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Facts = list[tuple[str, str]]
Place = Path | tuple[float, ...]

# Metres. An access point this near the floor hangs on a wall, and serves from the nearer side.
_ON_A_WALL = 1.0


def preview(args: argparse.Namespace) -> int:
    """Draw and describe what was read, without a solve."""
    if args.output or args.plot:
        raise InputError("-o and --plot need sites; say how many with -p N or --cover PERCENT")
    plan, facts = _read(args)
    values = {"format": 1, "total_weight": plan.area} | _about(plan)
    print(json.dumps(values) if args.json else _summary.facts(facts))
    return 0


def build_job(args: argparse.Namespace) -> Job:
    """Read the plan and the user's places, and build the problem."""
    budget = args.power - args.min_signal
    if args.min_signal >= 0 or budget <= 0:
        raise InputError(
            f"--min-signal is {args.min_signal:g} dBm; it must be below 0 and below --power, as "
            "in --min-signal -67"
        )
    if args.cover and args.objective not in (None, "coverage"):
        raise InputError(f"--cover seeks coverage, so leave out --objective {args.objective}")
    plan, facts = _read(args)
    facts.append(
        (
            "radio",
            f"{plan.band:g} GHz at {args.power:g} dBm EIRP, path-loss exponent {args.exponent:g}; "
            f"{args.min_signal:g} dBm allows a loss of {budget:g} dB",
        )
    )
    covering = args.cover or args.objective == "coverage"
    forbidden = _forbidden(args, plan, facts)
    problem = plan.problem(
        first_count(args),
        exponent=args.exponent,
        forbidden=forbidden,
        existing=_existing(args.existing, plan, facts),
        objective=Coverage(budget) if covering else args.objective or "median",
        min_spacing=args.min_spacing,
    )

    def extras(result: Result) -> dict[str, Any]:
        return _about(plan) | {
            "power_dbm": args.power,
            "min_signal_dbm": args.min_signal,
            "mean_signal_dbm": args.power - result.mean_cost,
            "worst_signal_dbm": args.power - result.worst_cost,
        }

    return Job(
        problem,
        facts,
        plan._layout.drawing.frame,
        budget,
        cost_name="signal",
        show_cost=lambda loss: f"{args.power - loss:.1f} dBm",
        covered=f"of the floor at {args.min_signal:g} dBm or better",
        show_load=lambda area: f"{area:,.0f} m2",
        draw=partial(_draw, plan, forbidden, args.power, budget),
        extras=extras,
    )


def _read(args: argparse.Namespace) -> tuple[Plan, Facts]:
    if args.preview:
        _outputs.check_picture(args.preview)
        others = [args.plan, args.mask, args.allowed, args.plot, *args.forbidden]
        if args.preview.resolve() in [each.resolve() for each in others if isinstance(each, Path)]:
            raise InputError(f"{args.preview} is named twice; choose another name for --preview")
    plan = read_plan(
        args.plan,
        scale=args.scale or args.unit,
        band=args.band,
        wall=args.wall,
        materials=dict(args.material),
        mask=args.mask and _area(args.mask),
        outside=args.outside,
        level=args.level,
        cell_size=args.cell_size,
        coarsen=args.coarsen,
    )
    cells = f"{count(int(plan.floor.sum()), 'cell')} of {plan.transform[0]:g} m"
    facts = [("read", str(args.plan)), *(("", note) for note in plan.notes)]
    facts.append(("building", str(plan._layout)))
    facts.append(
        ("floor", f"{amount(float(f'{plan.area:.4g}'))} m2, in {cells}; --cell-size changes that")
    )
    if not args.preview:
        facts.append(("", "--preview FILE shows what was read as wall and as floor"))
    else:
        _outputs.save_picture(plan.plot(), args.preview)
        facts.append(("wrote", str(args.preview)))
    return plan, facts


def _about(plan: Plan) -> dict[str, Any]:
    return {
        "band_ghz": plan.band,
        "building_m": [round(side, 6) for side in plan._layout.size],
        "cell_size_m": plan.transform[0],
        "notes": list(plan.notes),
    }


def _area(source: Place) -> Any:
    if isinstance(source, Path):
        return source
    with needs("plans"):
        import shapely

    return shapely.box(*source)


def _name(source: Place) -> str:
    return str(source) if isinstance(source, Path) else ",".join(f"{v:.10g}" for v in source)


def _forbidden(args: argparse.Namespace, plan: Plan, facts: Facts) -> Mask:
    from weberpcm.io._plans import areas, masks

    layout, forbidden = plan._layout, np.zeros_like(plan.floor)
    given = [("forbidden", source) for source in args.forbidden]
    for label, source in given + [("allowed", args.allowed)] * bool(args.allowed):
        pixels = areas.marked(_area(source), layout.drawing)
        if not (area := (pixels & layout.floor).sum() * layout.drawing.grid.dx**2):
            raise InputError(
                f"--{label} {_name(source)} marks none of the floor; paint the area white, or give "
                "it in the plan's coordinates"
            )
        facts.append((label, f"{_name(source)}: {area:,.0f} m2 of the floor"))
        # An edge runs through pixels, so the doubtful ones are closed to sites.
        forbidden |= layout.cells(masks.grown(pixels if label == "forbidden" else ~pixels, 1))
    return forbidden


def _existing(sources: list[Place], plan: Plan, facts: Facts) -> Ints | None:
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


def _draw(plan: Plan, forbidden: Mask, power: float, budget: float, result: Result) -> Axes:
    from weberpcm.io._plans.preview import beneath, faces_seen

    # Only the user's own areas are hatched, and not the strips along every line of the plan.
    solved = result.problem
    assert solved.metric is not None
    shown = Problem.from_grid(
        solved.weights,
        solved.n_facilities,
        metric=solved.metric,
        forbidden=forbidden | ~plan.floor,
        transform=plan.transform,
        crs=plan.crs,
        objective=solved.objective,
        existing=solved.existing,
    )
    return replace(result, problem=shown).plot(
        show="signal",
        power_dbm=power,
        max_cost=budget,
        background=beneath(plan._layout),
        walls=faces_seen(plan._layout),
        unit="m",
        y_down=plan.transform[4] > 0,
    )
