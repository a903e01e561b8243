"""The job of placing access points on a floor plan."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from weberpcm._costs.objectives import Coverage
from weberpcm._errors import InputError
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._runtime.array_types import Mask
from weberpcm.cli import _outputs, _summary
from weberpcm.cli._job import Job, amount
from weberpcm.cli._messages import worded
from weberpcm.cli._run import first_count
from weberpcm.cli._wifi_places import Facts, area_of, existing_cells, forbidden_cells
from weberpcm.io._plans.plan import Plan, read_plan
from weberpcm.io._tables.table import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    forbidden = forbidden_cells(args, plan, facts)
    problem = plan.problem(
        first_count(args),
        exponent=args.exponent,
        forbidden=forbidden,
        existing=existing_cells(args.existing, plan, facts),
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
        mask=args.mask and area_of(args.mask),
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
        "notes": list(map(worded, plan.notes)),
    }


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
