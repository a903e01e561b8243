"""Find out what kind of demand a file holds, and refuse the flags that do not suit it."""

from __future__ import annotations

import argparse
import warnings

from weberpcm._errors import InputError
from weberpcm.cli import _atlas, _solve_matrix
from weberpcm.cli._job import Job
from weberpcm.cli._solve_map import map_job
from weberpcm.cli._solve_options import band_of, dialect_of, question_of, weight_of
from weberpcm.io._files.paths import check_input
from weberpcm.io._rasters import raster_files
from weberpcm.io._rasters.read import read_raster
from weberpcm.io._tables import column_names, sheet_rows
from weberpcm.io._tables.matrix import is_long, matrix_of, open_matrix, signs_of_wide
from weberpcm.io._tables.table import Table
from weberpcm.io._vectors import vector_files
from weberpcm.io._vectors.points import Records, open_records, points_of
from weberpcm.io._vectors.shapes import shapes_of

_MAP = "forbidden allowed min_spacing metric barriers friction attenuation walls exponent frequency"
_MAP += " project crs"
_FLAGS_OF = {
    "a raster": f"{_MAP} nodata nodata_value density coarsen cell_size",
    "regions": f"{_MAP} nodata cell_size weight",
    "points": f"{_MAP} weight",
    "a table of points": f"{_MAP} x y weight",
    "a cost matrix": "matrix client site cost demand weight",
}


def build_job(args: argparse.Namespace) -> Job:
    """Read the input and the other files, and build the problem."""
    question_of(args, None)
    path, layer = check_input(args.input.path), args.input.layer
    suffix = path.suffix.lower()
    known = raster_files.SUFFIXES + vector_files.SUFFIXES + sheet_rows.SUFFIXES
    if suffix not in known:
        raise InputError(
            f"{path} is not a kind of file that solve reads: {' '.join(known)}"
            + ". For a floor plan use weberpcm wifi" * (suffix in (".png", ".jpg", ".dxf", ".yaml"))
        )
    if args.matrix or args.client or args.site or args.cost or args.demand:
        return _matrix_job(args)
    if suffix in raster_files.SUFFIXES:
        _require_suitable(args, "a raster")
        size = args.cell_size
        raster = read_raster(
            path,
            band=band_of(args.input),
            crs=args.crs,
            nodata_value=args.nodata_value,
            cell_size=None if size is None else size.value * (size.metres or 1),
            density=bool(args.density),
            coarsen=args.coarsen or 1,
        )
        if suffix == ".npy" and raster.values.shape[1] in (2, 3) and len(raster.values) >= 10:
            doubt = f"{path} is read as a narrow raster; if its rows are points, save them as CSV"
            warnings.warn(doubt, stacklevel=1)
        return map_job(args, _atlas.of_raster(args, raster))
    axes = (None, None) if suffix in vector_files.SUFFIXES else (args.x, args.y)
    records = open_records(path, layer, dialect_of(args), args.crs, *axes)
    if _holds_regions(records):
        _require_suitable(args, "regions")
        return map_job(args, _atlas.of_regions(args, shapes_of(records, weight_of(args))))
    if records.located:
        _require_suitable(args, "a table of points" if records.geometries is None else "points")
        if records.geometries is None and is_long(records.table.header):
            records.table.notes.append("read as points; for its costs, pass --matrix long")
        return map_job(args, _atlas.of_points(args, points_of(records, weight_of(args))))
    return _matrix_job(args, guessed=True)


def _matrix_job(args: argparse.Namespace, guessed: bool = False) -> Job:
    path, layer = args.input
    if path.suffix.lower() == ".npy":
        _require_suitable(args, "a cost matrix")
        return _solve_matrix.matrix_job(args, _solve_matrix.from_array(args))
    table = open_matrix(path, layer, dialect_of(args), args.cost)
    if guessed and not is_long(table.header):
        _require_wide(table)
    _require_suitable(args, "a cost matrix")
    # With --demand, a column that --weight names is in that file.
    weight = weight_of(args) is not False if args.demand else weight_of(args)
    matrix = matrix_of(table, args.matrix, args.client, args.site, args.cost, weight)
    return _solve_matrix.matrix_job(args, matrix)


def _require_wide(table: Table) -> None:
    signs = signs_of_wide(table)
    if signs == "none":
        has = (
            f"the columns {column_names.listing(table.header)}"
            if any(table.header)
            else "no header"
        )
        raise InputError(
            f"{table.place} has {has}. For points, give the titles or numbers of two columns with "
            "--x and --y; for costs, pass --matrix wide (a column for each site) or --matrix long "
            "(a row for each pair)"
        )
    note = "no x and y, so read as costs; if these are points, pass --x and --y"
    table.notes.append(note)
    if signs == "weak":
        warnings.warn(f"{table.place} has {note}, and else --matrix wide", stacklevel=1)


def _holds_regions(records: Records) -> bool:
    if records.geometries is None:
        return False
    import shapely

    return bool((shapely.get_dimensions(records.geometries) == 2).any())


def _require_suitable(args: argparse.Namespace, kind: str) -> None:
    suitable = _FLAGS_OF[kind].split()
    if args.candidates or args.existing or args.demand:
        suitable += ["x", "y"] + ["crs"] * bool(args.candidates)
    for name in " ".join(_FLAGS_OF.values()).split():
        if getattr(args, name) is not None and name not in suitable:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to {kind}, which {args.input.path} "
                "holds; leave it out"
            )
