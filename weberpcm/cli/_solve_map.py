"""The job of demand on a map: where sites may go, and the problem itself."""

from __future__ import annotations

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from weberpcm._errors import InputError
from weberpcm._instance.validation import build_instance
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.cli import _layers
from weberpcm.cli._atlas import Atlas, Box
from weberpcm.cli._given_sites import read_given
from weberpcm.cli._job import Job, amount
from weberpcm.cli._messages import naming
from weberpcm.cli._solve_metric import measure_of
from weberpcm.cli._solve_options import about, in_units, question_of
from weberpcm.io._rasters.raster import grid_of
from weberpcm.io._rasters.warp import warp
from weberpcm.io._results.read_sites import columns_named, place
from weberpcm.io._tables.table import count
from weberpcm.io._vectors.points import Points
from weberpcm.metrics import Barriers, TravelCost

_ROUTES = 40
_QUESTION = ("n_facilities", "objective", "min_spacing", "unreachable")
_NODATA = {
    "forbid": "no demand, and no site may go there; --nodata allow or barrier changes that",
    "allow": "no demand, but sites may go there",
    "barrier": "no demand, no sites, and paths go around",
}


def map_job(args: argparse.Namespace, atlas: Atlas) -> Job:
    """Read the layers and the given sites, and build the problem."""
    if atlas.raster is not None and (empty := int(atlas.raster.nodata.sum())):
        where = "" if atlas.source else " outside the regions"
        meaning = _NODATA[args.nodata or "forbid"]
        atlas.facts.append(("nodata", f"{count(empty, 'cell')}{where}: {meaning}"))
    given = {
        source: read_given(args, source) for source in (args.candidates, args.existing) if source
    }
    if atlas.raster is None:
        for source, found in given.items():
            if not np.isnan(found.xy).any():
                atlas.include(atlas.frame.to_working(found.xy, found.crs, source.path))
    measure = measure_of(args, atlas)
    max_cost = in_units(args.max_cost, measure.metres, "--max-cost")
    options = question_of(args, max_cost) | {
        "metric": measure.metric,
        "crs": atlas.frame.working,
        "min_spacing": in_units(args.min_spacing, atlas.metres, "--min-spacing"),
    }
    candidates = fixed = None
    if args.candidates:
        candidates = _placed(args, atlas, "candidates", given[args.candidates], None)
        if not len(candidates.xy):
            raise InputError(f"{args.candidates.path} holds no candidates")
    if args.existing:
        fixed = _placed(args, atlas, "existing", given[args.existing], candidates).xy
    build = _on_points if atlas.raster is None else _on_grid
    with naming(atlas.name_demand):
        problem, names = build(args, atlas, candidates, fixed, options)
    atlas.facts.append(("total weight", amount(problem.total_weight)))
    winding = atlas.raster is not None and isinstance(measure.metric, Barriers | TravelCost)
    return Job(
        problem,
        atlas.facts,
        atlas.frame,
        max_cost,
        cost_name=measure.word,
        show_cost=measure.show,
        draw=partial(Result.plot, max_cost=max_cost, routes=_ROUTES if winding else None),
        names=names,
        name_demand=atlas.name_demand,
        source_grid=atlas.source,
    )


def _placed(
    args: argparse.Namespace, atlas: Atlas, label: str, found: Points, known: Points | None
) -> Points:
    """Put sites in the problem's coordinates; bare names are looked up among ``known``."""
    source = getattr(args, label)
    notes: tuple[str, ...] = ()
    if np.isnan(found.xy).any():
        if known is None or known.names is None:
            raise InputError(f"{source.path} needs columns x and y, or lon and lat")
        found = replace(found, xy=known.xy[columns_named(source.path, found, known.names)])
    else:
        grid = None if atlas.raster is None else grid_of(atlas.raster)
        found = place(source.path, found, grid, atlas.frame, args.skip_bad_rows)
        notes += _layers.crs_notes(atlas, found.crs)
        notes += ("each stands at the centre of its cell",) * (grid is not None)
    atlas.facts += about(label, source, count(len(found.xy), "site"), found.notes + notes)
    return found


def _on_grid(
    args: argparse.Namespace,
    atlas: Atlas,
    candidates: Points | None,
    existing: Floats | None,
    options: dict[str, Any],
) -> tuple[Problem, Any]:
    raster = atlas.raster
    assert raster is not None
    shape, names, cells = raster.values.shape, None, grid_of(raster).cells
    forbidden = raster.nodata & (args.nodata != "allow")
    if (own := atlas.source) and atlas.regridded and args.nodata != "allow":
        # A new cell on the coast holds some demand, though its centre may lie in the sea.
        forbidden |= warp(own.nodata.astype(float), own.transform, own.crs, raster, "nearest") != 0
    for source in args.forbidden or ():
        forbidden |= _layers.mask(args, atlas, source, "forbidden")
    if args.allowed:
        forbidden |= ~_layers.mask(args, atlas, args.allowed, "allowed")
    if candidates is not None:
        flat = np.ravel_multi_index(tuple(cells(candidates.xy).T), shape)
        listed = np.zeros(shape, bool)
        listed.flat[flat] = True
        if closed := int(forbidden.flat[flat].sum()):
            atlas.facts.append(("", f"{count(closed, 'candidate')} in forbidden or nodata cells"))
        forbidden |= ~listed
        if candidates.names is not None:
            names = dict(zip(flat[::-1].tolist(), candidates.names[::-1], strict=True))
    atlas.facts.append(("open to sites", count(int((~forbidden).sum()), "cell")))
    problem = Problem.from_grid(
        raster.values,
        forbidden=forbidden,
        transform=raster.transform,
        existing=None if existing is None else cells(existing),
        **options,
    )
    return problem, names


def _on_points(
    args: argparse.Namespace,
    atlas: Atlas,
    candidates: Points | None,
    existing: Floats | None,
    options: dict[str, Any],
) -> tuple[Problem, Any]:
    assert atlas.points is not None
    zones = [
        shape
        for source in args.forbidden or ()
        for shape in _layers.shapes(args, atlas, source, "forbidden")
    ]
    if args.allowed:
        allowed = _layers.shapes(args, atlas, args.allowed, "allowed")
        if not allowed:
            raise InputError(f"{args.allowed.path} allows no place near the demand")
        import shapely

        atlas.include(shapely.total_bounds(allowed).reshape(2, 2))
        fence = _layers.surroundings(atlas)
        zones.append(shapely.box(*fence).difference(shapely.union_all(allowed)))
    if candidates is None:
        atlas.facts.append(("open to sites", "any point" + " that is not forbidden" * bool(zones)))
    problem = Problem.from_points(
        atlas.points.xy,
        weights=atlas.points.weights,
        candidates=None if candidates is None else candidates.xy,
        forbidden=zones or None,
        existing=existing,
        **options,
    )
    if args.allowed and candidates is None:
        # No polygon can forbid the whole plane, so what lies past the fence is ruled out apart.
        map_data = problem._instance.map_data
        map_data = replace(
            map_data, unforbidden=map_data.unforbidden.without(partial(_is_past, fence))
        )
        question = {key: options[key] for key in _QUESTION}
        problem = Problem._of(
            build_instance(map_data, existing=existing, constraint=None, **question)
        )
    if candidates is not None:
        usable = problem._instance.map_data.sites.allows(candidates.xy)
        atlas.facts.append(("open to sites", count(int(usable.sum()), "candidate")))
    return problem, None if candidates is None else candidates.names


def _is_past(fence: Box, xy: Floats) -> Mask:
    return np.asarray(((xy <= fence[:2]) | (xy >= fence[2:])).any(axis=1))
