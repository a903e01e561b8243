"""The problem of demand on a map, and where its sites may go."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry.crs_text import convert
from weberpcm._geometry.polygons import OutsideBox
from weberpcm._instance import builders
from weberpcm._instance.map_data import MapData
from weberpcm._instance.provenance import GivenSites, Provenance
from weberpcm._problem import Problem
from weberpcm.io._assemble import layers, roads
from weberpcm.io._assemble.build import build_problem, read_given
from weberpcm.io._assemble.costs import measure_of
from weberpcm.io._assemble.demand import ProjectedDemand
from weberpcm.io._assemble.notes import about
from weberpcm.io._assemble.options import Options
from weberpcm.io._assemble.units import in_units
from weberpcm.io._rasters.raster import grid_of
from weberpcm.io._rasters.warp import warp
from weberpcm.io._results.read_sites import columns_named, place
from weberpcm.io._tables.table import count
from weberpcm.io._vectors.points import Points
from weberpcm.metrics import Barriers, Network, TravelCost
from weberpcm.metrics._base import Metric

_ROUTES = 40
_NODATA = {
    "forbid": "no demand, and no site may go there; "
    + keyword("nodata", "allow")
    + " or barrier changes that",
    "allow": "no demand, but sites may go there",
    "barrier": "no demand, no sites, and paths go around",
}


def map_problem(options: Options, demand: ProjectedDemand) -> Problem:
    """Read the layers and the given sites, and build the problem."""
    if demand.raster is not None and (empty := int(demand.raster.nodata.sum())):
        where = "" if demand.source else " outside the regions"
        meaning = _NODATA[options.nodata or "forbid"]
        demand.notes.append(("nodata", f"{count(empty, 'cell')}{where}: " + meaning))
    given = {
        source: read_given(options, source)
        for source in (options.candidates, options.existing)
        if source
    }
    if demand.raster is None:
        for source, found in given.items():
            if not np.isnan(found.xy).any():
                demand.include(demand.frame.to_working(found.xy, found.crs, source.path))
    measure = measure_of(options, demand)
    max_cost = in_units(options.max_cost, measure.metres, "max_cost", measure.unit)
    spacing = in_units(options.min_spacing, demand.metres, "min_spacing")
    candidates = fixed = None
    if options.candidates:
        candidates = _placed(options, demand, "candidates", given[options.candidates], None)
        if not len(candidates.xy):
            raise InputError(f"{options.candidates.path} holds no candidates")
    if options.existing:
        placed = _placed(options, demand, "existing", given[options.existing], candidates)
        fixed = placed.xy
    names: Sequence[str] | Mapping[int, str] | None
    existing: Any = fixed
    if isinstance(measure.metric, Network):
        listed = None if candidates is None else candidates.xy
        roads.describe_sites(demand, measure.metric, "candidates", listed)
        roads.describe_sites(demand, measure.metric, "existing", fixed)
    if demand.raster is None or options.roads:
        map_data = _on_points(options, demand, candidates, measure.metric)
        names = None if candidates is None else candidates.names
    else:
        map_data, names = _on_grid(options, demand, candidates, measure.metric)
        existing = None if fixed is None else grid_of(demand.raster).cells(fixed)
    winding = demand.raster is not None and isinstance(measure.metric, Barriers | TravelCost)
    provenance = Provenance(
        demand.frame,
        demand.notes,
        max_cost,
        cost_name=measure.name,
        cost_unit=measure.unit,
        site_names=names,
        demand_names=demand.names,
        clients=None if demand.raster is None else demand.clients,
        existing=options.existing and _as_given(options, demand, given[options.existing], placed),
        candidates=options.candidates
        and _as_given(options, demand, given[options.candidates], candidates),
        source_grid=None if demand.source is None else (grid_of(demand.source), demand.source.crs),
        picture={"routes": _ROUTES} if winding else {},
    )
    return build_problem(options, map_data, provenance, existing, spacing)


def _as_given(
    options: Options, demand: ProjectedDemand, found: Points, placed: Points | None
) -> GivenSites:
    """Pair the rows of a file, which outputs repeat, with their places in the problem."""
    assert placed is not None
    xy, own = placed.xy, demand.frame.own
    if demand.raster is not None and not options.roads:
        grid = grid_of(demand.raster)
        xy = grid.centres(*grid.cells(xy).T)
    if len(found.xy) != len(xy) or np.isnan(found.xy).any():
        return GivenSites(xy, demand.frame.to_own(placed.xy), placed.names)
    return GivenSites(xy, convert(found.xy, found.crs or own, own), placed.names)


def _placed(
    options: Options, demand: ProjectedDemand, label: str, found: Points, known: Points | None
) -> Points:
    """Put sites in the problem's coordinates; bare names are looked up among ``known``."""
    source = getattr(options, label)
    notes: tuple[str, ...] = ()
    if np.isnan(found.xy).any():
        if known is None or known.names is None:
            raise InputError(f"{source.path} needs columns x and y, or lon and lat")
        found = replace(found, xy=known.xy[columns_named(source.path, found, known.names)])
    else:
        grid = None if demand.raster is None or options.roads else grid_of(demand.raster)
        found = place(source.path, found, grid, demand.frame, options.skip_bad_rows)
        notes += layers.crs_notes(demand, found.crs)
        notes += ("each stands at the centre of its cell",) * (grid is not None)
    demand.notes += about(label, source, count(len(found.xy), "site"), found.notes + notes)
    return found


def _on_grid(
    options: Options, demand: ProjectedDemand, candidates: Points | None, metric: Metric | str
) -> tuple[MapData, dict[int, str] | None]:
    raster = demand.raster
    assert raster is not None
    shape, names, cells = raster.values.shape, None, grid_of(raster).cells
    forbidden = raster.nodata & (options.nodata != "allow")
    if (own := demand.source) and demand.regridded and options.nodata != "allow":
        # A new cell on the coast holds some demand, though its centre may lie in the sea.
        forbidden |= warp(own.nodata.astype(float), own.transform, own.crs, raster, "nearest") != 0
    for source in options.forbidden:
        forbidden |= layers.mask(options, demand, source, "forbidden")
    if options.allowed:
        forbidden |= ~layers.mask(options, demand, options.allowed, "allowed")
    if candidates is not None:
        flat = np.ravel_multi_index(tuple(cells(candidates.xy).T), shape)
        listed = np.zeros(shape, bool)
        listed.flat[flat] = True
        if closed := int(forbidden.flat[flat].sum()):
            demand.notes.append(("", f"{count(closed, 'candidate')} in forbidden or nodata cells"))
        forbidden |= ~listed
        if candidates.names is not None:
            names = dict(zip(flat[::-1].tolist(), candidates.names[::-1], strict=True))
    demand.notes.append(("open to sites", count(int((~forbidden).sum()), "cell")))
    crs = demand.frame.working
    return builders.grid_map(raster.values, metric, forbidden, 1.0, raster.transform, crs), names


def _on_points(
    options: Options, demand: ProjectedDemand, candidates: Points | None, metric: Metric | str
) -> MapData:
    zones = [
        shape
        for source in options.forbidden
        for shape in layers.shapes(options, demand, source, "forbidden")
    ]
    if options.allowed:
        allowed = layers.shapes(options, demand, options.allowed, "allowed")
        if not allowed:
            raise InputError(f"{options.allowed.path} allows no place near the demand")
        import shapely

        demand.include(shapely.total_bounds(allowed).reshape(2, 2))
        fence = layers.surroundings(demand)
        zones.append(shapely.box(*fence).difference(shapely.union_all(allowed)))
    points, listed = demand.points, None if candidates is None else candidates.xy
    if isinstance(metric, Network):
        map_data = roads.road_map(options, demand, listed, metric, zones or None)
        if options.allowed:
            return replace(map_data, unforbidden=map_data.unforbidden.without(OutsideBox(fence)))
        return map_data
    assert points is not None
    if candidates is None:
        demand.notes.append(("open to sites", "any point" + " that is not forbidden" * bool(zones)))
    map_data = builders.point_map(
        points.xy, points.weights, listed, metric, zones or None, demand.frame.working
    )
    if options.allowed and candidates is None:
        # No polygon can forbid the whole plane, so what lies past the box is ruled out apart.
        return replace(map_data, unforbidden=map_data.unforbidden.without(OutsideBox(fence)))
    return map_data
