"""``weberpcm solve``: the flags."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from weberpcm._errors import InputError
from weberpcm.cli import _flags

_EXAMPLES = """examples:
  weberpcm solve population.tif -p 12 --forbidden lakes.gpkg -o sites.geojson --plot map.png
  weberpcm solve towns.csv --existing clinics.csv --cover 90 --max-cost 20km
  weberpcm solve people.csv -p 10 --roads city.osm.pbf --max-cost 15min --plot map.png
  weberpcm solve pupils.csv -p 3 --capacity 600 --existing schools.csv --allocation who.csv
  weberpcm solve distances.xlsx --tradeoff 1-10 --plot curve.png

Write FILE:NAME for a layer of a GeoPackage, a sheet of a workbook or a band of a GeoTIFF."""


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "solve",
        help="place facilities for the demand in a raster, a vector file or a table",
        usage="%(prog)s INPUT (-p N | --cover PERCENT | --tradeoff COUNTS | --opening-cost N) ...",
        description="Place facilities for the demand in a raster, a vector file or a table.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="a raster (.tif .asc .npy), points or regions (.geojson .gpkg .shp .fgb .gdb .kml), "
        "or points or a cost matrix (.csv .xlsx .parquet)",
    )
    _flags.add_shared_flags(parser)
    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    length: dict[str, Any] = {"metavar": "LENGTH"}

    add = parser.add_argument_group("tables and layers: .csv, .geojson or .gpkg").add_argument
    add("--allocation", **file, help="who goes where: client, site, cost and weight")
    add("--catchments", **file, help="each site's service area, with its load and mean cost")
    add("--by", **file, help="read districts from these polygons, and give figures for each")
    add("--by-table", **file, help="write the figures of --by")

    add = parser.add_argument_group("aim and rules").add_argument
    add(
        "--objective",
        choices=("median", "total", "center", "coverage"),
        help="least mean cost (the default), sum to all sites, worst cost, or demand not covered",
    )
    add("--max-cost", metavar="COST", help="what counts as covered: 30, 20km or 30min")
    add("--existing", **file, help="sites that already serve demand")
    add("--candidates", **file, help="the only places for new sites; locates a matrix's columns")
    add("--forbidden", **file, action="append", help="polygons or a mask where no site may go")
    add("--allowed", **file, help="polygons or a mask outside which no site may go")
    add("--min-spacing", **length, help="the least distance from a new site to any other")
    add("--unreachable", choices=("error", "ignore"), help="for demand that no site can reach")

    add = parser.add_argument_group("capacities and opening costs").add_argument
    each: dict[str, Any] = {"metavar": "N|COLUMN"}
    add("--capacity", **each, help="the most that a new site can take; a column of --candidates")
    add(
        "--existing-capacity",
        **each,
        help="the same for --existing (default: its column of capacities, or no limit)",
    )
    add("--usage", **each, help="the capacity that each point takes (default: its weight)")
    add(
        "--split",
        action=argparse.BooleanOptionalAction,
        help="whether a point may be shared among sites (default: only cells may)",
    )
    add("--opening-cost", **each, help="of a new site; without -p the solver chooses the count")

    add = parser.add_argument_group("cost").add_argument
    add(
        "--metric",
        help="euclidean, manhattan, chebyshev, haversine, pathloss, lp:1.5, or "
        "block:X1,Y1,X2,Y2,... for the corners of a block norm (default: straight lines, on the "
        "globe for degrees)",
    )
    add("--barriers", **file, action="append", help="polygons, lines or a mask to go around")
    add("--friction", **file, help="a raster of minutes a metre, for least travel time")
    add("--attenuation", **file, help="path loss: a raster of dB per metre")
    add("--walls", **file, help="path loss: lines with a column db, or a table x1,y1,x2,y2,db")
    add("--exponent", type=_flags.non_negative, metavar="N", help="path loss: 2 by default")
    add("--frequency", type=_flags.positive, metavar="GHZ", help="path loss: add the first metre")
    add("--project", metavar="CRS", help='measure in this CRS; "local" picks a true one in metres')

    add = parser.add_argument_group("roads").add_argument
    add("--roads", **file, help="travel along an OpenStreetMap extract, lines or GraphML")
    add("--mode", choices=("car", "bike", "foot"), help="car by default")
    add("--direction", choices=("to-site", "from-site"), help="of trips; to-site by default")
    add("--speeds", **file, help="a table of km/h by class of road, in place of the defaults")
    add("--max-step", **length, help="demand farther from a road is out of reach (default: 5km)")

    add = parser.add_argument_group("rasters and regions").add_argument
    add(
        "--nodata",
        choices=("forbid", "allow", "barrier"),
        help="cells without data: no site may go there (the default), sites may, or paths may not",
    )
    add("--nodata-value", type=float, metavar="V", help="a further value that means no data")
    add("--density", action="store_true", help="values are per km2, not counts")
    add("--coarsen", type=_flags.whole(1), metavar="K", help="sum blocks of K by K cells")
    add("--cell-size", **length, help="for regions, or a raster that has no georeference")
    add("--crs", help='of an INPUT that has none or a wrong one; "none" means plain x and y')

    add = parser.add_argument_group("tables; a column is a title or a number from 1").add_argument
    add("--x", metavar="COLUMN", help="x or longitude")
    add("--y", metavar="COLUMN", help="y or latitude")
    add("--weight", metavar="COLUMN", help='the weights; "none" counts each row as 1')
    add("--name", metavar="COLUMN", help="the title of the names, in each file that has it")
    add("--matrix", choices=("wide", "long"), help="the input is a cost matrix of this form")
    add("--client", metavar="COLUMN", help="the clients of a matrix")
    add("--site", metavar="COLUMN", help="the sites of a long matrix")
    add("--cost", metavar="COLUMN", help="the costs of a long matrix")
    add("--demand", **file, help="the weights and places of a matrix's clients, by name")
    add(
        "--where",
        action="append",
        metavar="CONDITION",
        help='only some rows, of each file that has the column: "amenity=clinic,hospital"; or of '
        'one file: "candidates: beds>=10"',
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="the code page, such as cp1250")
    add("--skip-bad-rows", action="store_true", help="leave out rows that cannot be read")


def run(args: argparse.Namespace) -> int:
    """Solve the input and report."""
    from weberpcm.cli._run import execute, first_count, objective_of
    from weberpcm.io import read_problem
    from weberpcm.io._assemble.options import NAMES

    free = args.n_facilities is None and not (args.cover or args.tradeoff)
    count = None if free and args.opening_cost is not None else first_count(args)
    if args.cover and args.max_cost is None:
        raise InputError("--cover needs --max-cost, the distance or time that counts as covered")
    options = {name: value for name, value in vars(args).items() if name in NAMES}
    options["objective"] = objective_of(args)
    return execute(args, lambda: read_problem(args.input, count, **options))
