"""Demand in the coordinates in which costs are measured."""

from __future__ import annotations

import argparse
import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from weberpcm._errors import InputError
from weberpcm._geometry import crs_text, projections
from weberpcm._geometry.space import EARTH_RADIUS
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.cli._job import amount
from weberpcm.cli._solve_options import about, in_units, is_planar
from weberpcm.io._rasters import regrid
from weberpcm.io._rasters.raster import Raster, grid_of
from weberpcm.io._results.frame import Frame
from weberpcm.io._tables.table import count
from weberpcm.io._vectors.points import Points
from weberpcm.io._vectors.shapes import Shapes, reproject

Box = tuple[float, float, float, float]

# Shares by which lengths may be off: to be mentioned, to be warned of, and to be refused.
_NOTICED, _LARGE, _USELESS = 0.01, 0.1, 0.5
_METRES_A_DEGREE = math.radians(EARTH_RADIUS)
_REGION_CELLS = 100_000


@dataclass
class Atlas:
    """Demand, as a raster or as points, with the lines of the summary so far."""

    frame: Frame
    bounds: Box
    facts: list[tuple[str, str]]
    raster: Raster | None = None
    points: Points | None = None
    #: The raster as it was read, before any projection.
    source: Raster | None = None

    @property
    def regridded(self) -> bool:
        """Whether the demand has been shared out over cells that the input did not have."""
        return self.raster is not None and (
            self.source is None or self.source.values is not self.raster.values
        )

    def keep_out_of(self, blocked: Mask) -> None:
        """Undo what sharing out has done at the edges of barriers."""
        if self.raster is not None and self.regridded:
            self.raster, moved = regrid.ashore(self.raster, blocked)
            if moved:
                note = f"a weight of {amount(moved)} just inside barriers moves to the next cells"
                self.facts.append(("", note))

    def include(self, xy: Floats) -> None:
        """Widen the bounds to hold more points."""
        self.bounds = _box(np.r_[np.reshape(self.bounds, (2, 2)), xy])

    def name_demand(self, *index: int) -> str:
        """Return what a message calls the point of an index, or the cell of a row and a column."""
        if self.raster is not None:
            name, xy = "the cell", grid_of(self.raster).centres(*np.array([index]).T)
        else:
            assert self.points is not None
            name = "the point" if self.points.names is None else f'"{self.points.names[index[0]]}"'
            xy = self.points.xy[list(index)]
        x, y = self.frame.to_own(xy)[0]
        return f"{name} at ({x:.9g}, {y:.9g})"

    @property
    def metres(self) -> float | None:
        """The length of a unit of distance, where it is known."""
        return None if self.frame.working is None else crs_text.metres_in_unit(self.frame.working)


def of_raster(args: argparse.Namespace, source: Raster) -> Atlas:
    """Lay out a raster."""
    rows, cols = source.values.shape
    dx, dy = abs(source.transform[0]), abs(source.transform[4])
    size = f"{rows:,} by {cols:,} cells of {amount(dx)}" + f" by {amount(dy)}" * (
        not math.isclose(dx, dy)
    )
    facts = about("read", args.input, size + _unit(source.crs), source.notes)
    if not source.values.any():
        raise InputError(f"{args.input.path} holds no demand: every cell is 0 or nodata")
    outline = projections.lattice(source.bounds)
    frame = _choose_frame(args, source.crs, outline)
    raster = source
    if frame.working != source.crs and frame.working is not None:
        level = None if args.project else regrid.levelled(source)
        raster = level or regrid.regridded(source, frame.working)
        frame = Frame(frame.own, raster.crs)
    placed = source.bounds[:2] != (0, 0)
    facts += _describe(args, frame, source.bounds, outline, placed)
    facts += [("", note) for note in raster.notes if raster is not source]
    return Atlas(frame, raster.bounds, facts, raster=raster, source=source)


def of_points(args: argparse.Namespace, points: Points) -> Atlas:
    """Lay out points."""
    facts = about("read", args.input, count(len(points.xy), "point"), points.notes)
    if points.weights is not None and not points.weights.any():
        raise InputError(f"{args.input.path} holds no demand: every weight is 0")
    outline = points.xy[:: max(1, len(points.xy) // 10_000)]
    frame = _choose_frame(args, points.crs, outline)
    xy = frame.to_working(points.xy, None, args.input.path)
    facts += _describe(args, frame, _box(points.xy), outline)
    return Atlas(frame, _box(xy), facts, points=replace(points, xy=xy, crs=frame.working))


def of_regions(args: argparse.Namespace, shapes: Shapes) -> Atlas:
    """Spread regions over a grid."""
    import shapely

    path = args.input.path
    if (flat := shapely.area(shapes.geometries) == 0).any():
        kind = shapes.geometries[int(np.argmax(flat))].geom_type
        raise InputError(f"{path} holds both polygons and a {kind}; keep only one kind")
    if shapes.weights is not None and not shapes.weights.any():
        raise InputError(f"{path} holds no demand: every weight is 0")
    facts = about("read", args.input, count(len(shapes.geometries), "region"), shapes.notes)
    corners = shapely.get_coordinates(shapes.geometries)
    outline = corners[:: max(1, len(corners) // 10_000)]
    frame = _choose_frame(args, shapes.crs, outline)
    geometries = reproject(shapes.geometries, frame.own, frame.working, path)
    atlas = Atlas(frame, tuple(shapely.total_bounds(geometries)), facts)
    x0, y0, x1, y1 = atlas.bounds
    unit = _METRES_A_DEGREE if crs_text.is_geographic(frame.working) else 1.0
    size = in_units(args.cell_size, atlas.metres, "--cell-size")
    if size is None:
        rough = unit * math.sqrt((x1 - x0) * (y1 - y0) / _REGION_CELLS)
        size = min(
            s for k in (1, 2, 5, 10) if (s := k * 10 ** math.floor(math.log10(rough))) >= rough
        )
    atlas.raster = regrid.from_regions(geometries, shapes.weights, size / unit, frame.working)
    rows, cols = atlas.raster.values.shape
    cell = amount(size) + (" m" if unit > 1 else _unit(frame.working))
    facts.append(
        ("", f"spread over {rows:,} by {cols:,} cells of {cell}; --cell-size changes that")
    )
    facts += _describe(args, frame, _box(corners), outline)
    return atlas


def _box(xy: Floats) -> Box:
    (x0, y0), (x1, y1) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
    return x0, y0, x1, y1


def _unit(crs: str | None) -> str:
    return (
        ""
        if crs is None
        else " degrees"
        if crs_text.is_geographic(crs)
        else f" {crs_text.unit_of(crs)}"
    )


def _choose_frame(args: argparse.Namespace, own: str | None, outline: Floats) -> Frame:
    name = args.metric[0] if args.metric else None
    if name == "haversine":
        if args.project:
            raise InputError("--metric haversine measures on the globe, so leave out --project")
        return Frame(own or crs_text.WGS84, own if crs_text.is_geographic(own) else crs_text.WGS84)
    if own is None:
        if args.project:
            raise InputError(f"{args.input.path} has no CRS to project from; give it with --crs")
        return Frame()
    if args.project not in (None, "local"):
        working = crs_text.as_text(args.project)
        if working is None or crs_text.is_geographic(working):
            raise InputError(
                f"--project {args.project} is not a projected CRS; try --project local"
            )
        return Frame(own, working)
    radio = name == "pathloss" or args.attenuation or args.walls
    if args.project or (
        is_planar(args)
        if crs_text.is_geographic(own)
        else radio and crs_text.metres_in_unit(own) != 1
    ):
        return Frame(own, projections.local_crs(*projections.centre_of(outline, own)))
    return Frame(own, own)


def _describe(
    args: argparse.Namespace, frame: Frame, bounds: Box, outline: Floats, placed: bool = True
) -> list[tuple[str, str]]:
    own, working = frame.own, frame.working
    x, y = ("longitude", "latitude") if crs_text.is_geographic(own) else ("x", "y")
    x0, y0, x1, y1 = map(amount, bounds)
    extent = f"{x} {x0} to {x1}, {y} {y0} to {y1}"
    if own is None or working is None:
        # Numbers of this size are often degrees under the titles x and y.
        doubtful = placed and (np.abs(outline) <= (360, 90.001)).all()
        hint = "; if these are degrees, pass --crs EPSG:4326" * bool(doubtful and not args.crs)
        return [("extent", extent), ("coordinates", f"plain x and y, without a CRS{hint}")]
    lines = [("extent", extent), ("coordinates", crs_text.name_of(own))]
    if crs_text.is_geographic(working):
        return lines
    moved = np.column_stack(crs_text.transformer(own, working).transform(*outline.T))
    error = projections.length_error(moved[np.isfinite(moved).all(axis=1)], working)
    off = f"lengths differ from those on the ground by up to {max(error, 0.001):.1%}"
    if working != own:
        if error > _USELESS and args.project in (None, "local"):
            raise InputError(
                f"this metric needs a flat map, and {args.input.path} spans too much of the globe "
                "for one. Crop it, use straight lines, or choose a CRS with --project"
            )
        lines.append(("", f"projected to a flat map ({crs_text.name_of(working)}), on which {off}"))
    elif error > _NOTICED:
        lines.append(("", f"{off}; --project local corrects that"))
    if error > _LARGE:
        cure = "; pass --project local or --metric haversine" * (working == own)
        warnings.warn(f"in {crs_text.name_of(working)}, {off}{cure}", stacklevel=1)
    return lines
