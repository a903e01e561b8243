"""Write sites as CSV, GeoJSON, GeoPackage or JSON."""

from __future__ import annotations

import csv
import json
import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import crs_text
from weberpcm._geometry.identity import keys
from weberpcm._result import Result
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.optional import needs
from weberpcm.io._files.paths import PathLike, check_output, replacing
from weberpcm.io._results.frame import Frame, frame_of

SUFFIXES = (".csv", ".geojson", ".gpkg", ".json")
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
        The CRS to write in; by default the problem's. GeoJSON is in WGS 84 where a CRS is known.
    names : list of str, optional
        A name for each candidate, or for each column of a cost matrix.
    """
    path = check_output(path, SUFFIXES)
    problem = result.problem
    require_format(path, problem.metric is not None)
    if names is not None:
        listed = problem._instance.map_data.sites.count if problem.metric is None else 0
        listed = listed if problem.candidates is None else len(problem.candidates)
        if len(names) != listed:
            raise InputError(f"there are {len(names)} names for {listed} candidates or columns")
        names = list(names)
    write_report(describe(result, frame_of(problem, crs), names), path)


def require_format(path: Path, located: bool) -> None:
    """Refuse a map format for sites that have no coordinates."""
    if not located and path.suffix.lower() in (".geojson", ".gpkg"):
        raise InputError(
            f"cannot write {path}: a cost matrix has no coordinates. Write .csv or .json, or "
            "give the sites' places with " + keyword("candidates")
        )


def describe(
    result: Result,
    frame: Frame,
    names: Sequence[str] | Mapping[int, str] | None,
    places: Floats | None = None,
) -> dict[str, Any]:
    """Return a result as plain values.

    ``places`` locates the columns of a matrix. On a grid, ``names`` is keyed by flat cell index.
    """
    problem = result.problem
    sites = np.concatenate([result.sites, problem.existing])
    if problem.metric is None:
        rows = sites.tolist()
        xy = [(None, None)] * len(sites) if places is None else places[sites].tolist()
    else:
        rows = _candidate_rows(problem.candidates, sites)
        if isinstance(names, Mapping):
            cells = (sites @ (problem.weights.shape[1], 1)).tolist()
            rows = [cell if cell in names else -1 for cell in cells]
        xy = frame.to_own(problem.to_xy(sites)).tolist()
    records = []
    for k, (row, (x, y), load) in enumerate(zip(rows, xy, result.loads.tolist(), strict=True)):
        record: dict[str, Any] = {"site": k + 1}
        if row >= 0 and (names is not None or problem.metric is None):
            record["name"] = str(row if names is None else names[row])
        if problem.metric is None:
            record["index"] = row
        records.append(record | {"x": x, "y": y, "load": load})
    figures = result.to_dict()
    del figures["xy"], figures["loads"]
    new = len(result.sites)
    return {
        "format": 1,
        **figures,
        "crs": frame.own,
        "sites": records[:new],
        "existing": records[new:],
    }


def _candidate_rows(candidates: Floats | None, sites: Floats) -> list[int]:
    if candidates is None:
        return [-1] * len(sites)
    rows: dict[complex, list[int]] = {}
    listed, wanted = keys(candidates), keys(sites)
    for row in np.flatnonzero(np.isin(listed, wanted)).tolist():
        rows.setdefault(listed[row].item(), []).append(row)
    return [rows[key].pop(0) if rows.get(key) else -1 for key in wanted.tolist()]


def write_report(values: dict[str, Any], path: Path) -> None:
    """Write what `describe` returns, in the format of the path's suffix."""
    suffix, sites, crs = path.suffix.lower(), values["sites"], values["crs"]
    with replacing(path) as draft:
        if suffix == ".csv":
            _write_csv(sites, crs, draft)
        elif suffix == ".gpkg":
            _write_package(sites, crs, draft)
        else:
            content = values if suffix == ".json" else _features(sites, crs)
            text = json.dumps(content, indent=1, allow_nan=False, ensure_ascii=False)
            draft.write_text(text + "\n", encoding="utf-8")


def _xy(sites: list[dict[str, Any]]) -> Floats:
    return np.array([(site["x"], site["y"]) for site in sites], np.float64).reshape(-1, 2)


def _properties(site: dict[str, Any]) -> dict[str, Any]:
    return {key: site[key] for key in ("site", "name", "load") if key in site}


def _write_csv(sites: list[dict[str, Any]], crs: str | None, path: Path) -> None:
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


def _features(sites: list[dict[str, Any]], crs: str | None) -> dict[str, Any]:
    features = [
        {
            "type": "Feature",
            "properties": _properties(site),
            "geometry": {"type": "Point", "coordinates": point},
        }
        for site, point in zip(sites, _degrees(sites, crs), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _write_package(sites: list[dict[str, Any]], crs: str | None, path: Path) -> None:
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
