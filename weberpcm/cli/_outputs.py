"""The JSON object and the files of ``-o`` and ``--plot``."""

from __future__ import annotations

import argparse
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from weberpcm._errors import InputError
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._runtime.optional import needs
from weberpcm.cli import _page
from weberpcm.cli._flags import paths_in
from weberpcm.cli._messages import worded
from weberpcm.io._assemble.options import as_source
from weberpcm.io._files.paths import check_output, replacing
from weberpcm.io._results import tables, write_raster, write_sites
from weberpcm.io._results.provenance import provenance_of
from weberpcm.io._results.write_allocation import require_places, write_allocation, write_districts
from weberpcm.io._results.write_catchments import write_catchments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from weberpcm import Tradeoff

_PICTURES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
#: The writer of each flag that names a table or a layer.
_TABLES = {
    "allocation": write_allocation,
    "catchments": write_catchments,
    "by_table": write_districts,
}


def check_picture(path: Path) -> None:
    """Refuse a path that `save_picture` could not write."""
    check_output(path, _PICTURES)
    with needs("plot"):
        import matplotlib

    matplotlib.use("Agg")


def save_picture(ax: Axes, path: Path) -> None:
    """Write the figure of some axes, and close it."""
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    figure = ax.figure
    assert isinstance(figure, Figure)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150, bbox_inches="tight")
    pyplot.close(figure)


def check_paths(args: argparse.Namespace) -> None:
    """Refuse, before anything is read, outputs that cannot be written or would destroy an input."""
    inputs = [
        path
        for flag, value in vars(args).items()
        if flag not in ("output", "plot", "start", *_TABLES)
        for item in paths_in(value)
        if (path := as_source(item, flag).path).exists()
    ]
    for path in args.output:
        check_output(path, [*write_sites.FORMATS, *write_raster.SUFFIXES, *_page.SUFFIXES])
        kind = write_sites.FORMATS.get(path.suffix.lower())
        if _page.is_report(path):
            import_module("weberpcm.web")
        elif library := "rasterio" if kind is None else kind.library:
            with needs("geo"):
                import_module(library)
    if args.plot:
        check_picture(args.plot)
    elif args.show:
        raise InputError("--show needs --plot, the file of the picture")
    layers = _tables(args)
    if "by_table" in layers and not args.by:
        raise InputError("--by-table needs --by, a file of districts")
    for path in layers.values():
        if check_output(path, tables.SUFFIXES).suffix.lower() != ".csv":
            with needs("geo"):
                import_module("pyogrio")
    paths = [*dict.fromkeys(args.output), *layers.values(), *filter(None, [args.plot])]
    for k, path in enumerate(paths):
        if path.resolve() in [other.resolve() for other in paths[:k]]:
            raise InputError(f"{path} is named for two outputs; give each its own name")
        if path.exists() and any(path.samefile(other) for other in inputs):
            raise InputError(f"{path} is also an input; choose another name for the output")


def _tables(args: argparse.Namespace) -> dict[str, Path]:
    return {flag: path for flag in _TABLES if (path := getattr(args, flag, None))}


def check_formats(args: argparse.Namespace, problem: Problem) -> None:
    """Refuse, before the solve, formats that cannot hold this kind of answer."""
    for path in args.output:
        if holds_sites(path):
            write_sites.require_format(path, problem)
        elif not _page.is_report(path):
            write_raster.require_grid(problem, path)
    if args.streets:
        _page.page_of(args, problem)
    for path in _tables(args).values():
        require_places(problem, path)


def holds_sites(path: Path) -> bool:
    """Tell an output of sites from a raster."""
    return path.suffix.lower() in write_sites.FORMATS


def report(result: Result, curve: Tradeoff | None) -> dict[str, Any]:
    """Return the object that ``--json`` prints."""
    values = _figures(result)
    if curve is not None:
        values["tradeoff"] = [_figures(each) for each in curve.results]
    return with_flags(values | {"notes": result.problem.notes})


def _figures(result: Result) -> dict[str, Any]:
    return with_flags(write_sites.describe(result, provenance_of(result.problem)))


def with_flags(values: dict[str, Any]) -> dict[str, Any]:
    """Return a JSON object whose notes, if it has any, speak of flags."""
    return values | {"notes": list(map(worded, values["notes"]))} if "notes" in values else values


def write(
    args: argparse.Namespace, result: Result, curve: Tradeoff | None, values: dict[str, Any]
) -> list[str]:
    """Write the files, the quick ones first, and return a line about each."""
    lines = []
    for path in filter(holds_sites, args.output):
        write_sites.write_report(values, path)
        plain = path.suffix.lower() == ".geojson" and values["crs"] is None
        lines.append(f"{path}" + " (in the input's own x and y, since it has no CRS)" * plain)
    for path in (each for each in args.output if each.suffix.lower() in write_raster.SUFFIXES):
        write_raster.write_service(result, path)
        more = ", and so on for each floor" * ("storeys" in values)
        lines.append(f"{path} (band 1: cost, band 2: site number{more})")
    for flag, path in _tables(args).items():
        _TABLES[flag](result, path)
        lines.append(str(path))
    if args.plot:
        save_picture(
            curve.plot() if curve and not args.show else result.plot(show=args.show), args.plot
        )
        lines.append(str(args.plot))
    for path in filter(_page.is_report, args.output):
        _page.page_of(args, result.problem, curve).write(result, path)
        lines.append(str(path))
    return lines
