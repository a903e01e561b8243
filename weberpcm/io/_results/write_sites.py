"""Write sites as CSV, GeoJSON, GeoPackage or JSON."""

from __future__ import annotations

import csv
import json
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import crs_text
from weberpcm._instance.provenance import Provenance
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.optional import needs
from weberpcm.io._files.paths import PathLike, check_output, replacing
from weberpcm.io._results.provenance import provenance_of

#: A spreadsheet runs a cell that begins with one of these, unless an apostrophe comes first.
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def write_sites(
    result: Result, path: PathLike, *, crs: Any = None, names: Sequence[str] | None = None
) -> None:
    """Write the new sites with their numbers and loads. The file is replaced atomically.

    Parameters
    ----------
    result : Result
    path : path
        Ends in .csv, .geojson, .gpkg or .json. JSON holds the result's figures too.
    crs : optional
        The CRS to write in; by default that of the problem's input file, or the problem's.
        GeoJSON is in WGS 84 where a CRS is known.
    names : list of str, optional
        A name for each candidate, or for each column of a cost matrix; by default those read.
    """
    path = check_output(path, list(FORMATS))
    problem = result.problem
    require_format(path, problem)
    if names is not None:
        listed = problem._instance.map_data.sites.count if problem.metric is None else 0
        listed = listed if problem.candidates is None else len(problem.candidates)
        if len(names) != listed:
            raise InputError(f"there are {len(names)} names for {listed} candidates or columns")
        names = list(names)
    values = describe(result, provenance_of(problem, crs, names))
    write_report(values | {"notes": list(problem.notes)} if problem.notes else values, path)


def require_format(path: Path, problem: Problem) -> None:
    """Refuse a map format for sites that have no coordinates."""
    located = problem.metric is not None or provenance_of(problem).site_xy is not None
    if not located and FORMATS[path.suffix.lower()].needs_coordinates:
        raise InputError(
            f"cannot write {path}: a cost matrix has no coordinates. Write .csv or .json, or "
            "give the sites' places with " + keyword("candidates")
        )


def describe(result: Result, source: Provenance) -> dict[str, Any]:
    """Return a result as the plain values of a JSON file, in the user's coordinates and names."""
    problem = result.problem
    map_data, sites = problem._instance.map_data, np.concatenate([result.sites, problem.existing])
    places = source.own_xy(map_data, sites)
    xy = [(None, None)] * len(sites) if places is None else places.tolist()
    names, records = source.names_of(map_data, sites), []
    for k, (name, (x, y), load) in enumerate(zip(names, xy, result.loads.tolist(), strict=True)):
        record: dict[str, Any] = {"site": k + 1}
        if problem.metric is None:
            record |= {"name": str(sites[k]), "index": int(sites[k])}
        if name is not None:
            record["name"] = name
        records.append(record | {"x": x, "y": y, "load": load})
    figures = result._figures()
    del figures["xy"], figures["loads"]
    new = len(result.sites)
    return {
        "format": 1,
        **figures,
        "crs": source.frame.own,
        "sites": records[:new],
        "existing": records[new:],
        **result._file_figures(),
    }


def write_report(values: dict[str, Any], path: Path) -> None:
    """Write what `describe` returns, in the format of the path's suffix."""
    with replacing(path) as draft:
        FORMATS[path.suffix.lower()].write(values, draft)


def _write_json(values: dict[str, Any], path: Path) -> None:
    text = json.dumps(values, indent=1, allow_nan=False, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def _xy(sites: list[dict[str, Any]]) -> Floats:
    return np.array([(site["x"], site["y"]) for site in sites], np.float64).reshape(-1, 2)


def _properties(site: dict[str, Any]) -> dict[str, Any]:
    return {key: site[key] for key in ("site", "name", "load") if key in site}


def _write_csv(values: dict[str, Any], path: Path) -> None:
    sites, crs = values["sites"], values["crs"]
    first = sites[0] if sites else {"site": 0, "x": 0, "y": 0, "load": 0}
    columns = [key for key in ("site", "name", "x", "y", "load") if first.get(key) is not None]
    rows = [[_as_text(site[key]) for key in columns] for site in sites]
    if crs is not None and "x" in columns:
        # A CSV file cannot name its CRS, but under these titles it says where the sites are.
        columns += ["lon", "lat"]
        rows = [row + point for row, point in zip(rows, _degrees(sites, crs), strict=True)]
    # Without a byte-order mark, Excel reads accented names in the local code page.
    plain = all(site.get("name", "").isascii() for site in sites)
    with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        csv.writer(file).writerows([columns, *rows])


def _as_text(value: object) -> object:
    runs = isinstance(value, str) and value.lstrip("' ").startswith(FORMULA_MARKS)
    return f"'{value}" if runs else value


def _degrees(sites: list[dict[str, Any]], crs: str | None) -> Any:
    """Return longitudes from -180 to 180 and latitudes in WGS 84, or x and y without a CRS."""
    xy = crs_text.convert(_xy(sites), crs, crs_text.WGS84)
    if crs is not None:
        xy[:, 0] -= 360 * (np.abs(xy[:, 0]) > 180) * np.sign(xy[:, 0])
    return xy.tolist()


def _write_features(values: dict[str, Any], path: Path) -> None:
    sites, crs = values["sites"], values["crs"]
    features = [
        {
            "type": "Feature",
            "properties": _properties(site),
            "geometry": {"type": "Point", "coordinates": point},
        }
        for site, point in zip(sites, _degrees(sites, crs), strict=True)
    ]
    _write_json({"type": "FeatureCollection", "features": features}, path)


def _write_package(values: dict[str, Any], path: Path) -> None:
    sites, crs = values["sites"], values["crs"]
    with needs("geo"):
        import pyogrio.raw
        import shapely

    kinds = {"site": np.int64, "name": object, "load": np.float64}
    fields = list(_properties(sites[0])) if sites else ["site", "load"]
    columns = [np.array([site[key] for site in sites], kinds[key]) for key in fields]
    points = shapely.to_wkb(shapely.points(_xy(sites)))
    # pyogrio cuts a path at marks such as "!", so it writes under a plain name first.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        plain = str(Path(folder, "sites.gpkg"))
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            plain, points, columns, fields, layer="sites", geometry_type="Point", crs=crs
        )
        shutil.copyfile(plain, path)


class Format(NamedTuple):
    """A kind of sites file. ``write`` takes what `describe` returns."""

    write: Callable[[dict[str, Any], Path], None]
    needs_coordinates: bool = False
    #: A module of the ``geo`` extra, which the command line looks for before it solves.
    library: str | None = None


#: A new format is registered here.
FORMATS = {
    ".csv": Format(_write_csv),
    ".geojson": Format(_write_features, needs_coordinates=True),
    ".gpkg": Format(_write_package, needs_coordinates=True, library="pyogrio"),
    ".json": Format(_write_json),
}
