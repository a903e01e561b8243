"""Write a table, with or without a shape for each row, as CSV, GeoJSON or GeoPackage."""

from __future__ import annotations

import csv
import json
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._geometry import crs_text
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.optional import needs
from weberpcm.io._files.paths import replacing

#: The values under each title. None is a blank.
Columns = dict[str, list[Any]]

#: A spreadsheet runs a cell that begins with one of these, unless an apostrophe comes first.
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
SUFFIXES = (".csv", ".geojson", ".gpkg")


def write_table(path: Path, columns: Columns, shapes: Any, crs: str | None, layer: str) -> None:
    """Replace a file with shapely geometries and their values. CSV holds the values alone."""
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            write_csv(draft, columns)
        elif path.suffix.lower() == ".gpkg":
            write_package(draft, columns, shapes, crs, layer)
        else:
            import shapely

            turned = shapely.orient_polygons(shapes)
            geometries = [None if s is None else s.__geo_interface__ for s in turned]
            write_features(draft, columns, geometries, crs, indent=None)


def write_json(values: dict[str, Any], path: Path, indent: int | None = 1) -> None:
    """Write an object."""
    text = json.dumps(values, indent=indent, allow_nan=False, ensure_ascii=False)
    # Half of a surrogate pair in a name has no UTF-8 form, and becomes its JSON escape.
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def write_csv(path: Path, columns: Columns) -> None:
    """Write columns so that a spreadsheet shows text as text."""
    plain = all(v.isascii() for values in columns.values() for v in values if isinstance(v, str))
    # Without a byte-order mark, Excel reads accented names in the local code page.
    encoding = "utf-8" if plain else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*(map(_as_text, values) for values in columns.values()), strict=True))


def _as_text(value: object) -> object:
    runs = isinstance(value, str) and value.lstrip("' ").startswith(FORMULA_MARKS)
    return f"'{value}" if runs else value


def in_degrees(xy: Floats, crs: str | None) -> Floats:
    """Return longitudes from -180 to 180 and latitudes in WGS 84, or x and y without a CRS."""
    xy = np.array(crs_text.convert(xy, crs, crs_text.WGS84))
    if crs is not None:
        xy[:, 0] -= 360 * (np.abs(xy[:, 0]) > 180) * np.sign(xy[:, 0])
    return xy


def write_features(
    path: Path,
    columns: Columns,
    geometries: Sequence[Any],
    crs: str | None = None,
    indent: int | None = 1,
) -> None:
    """Write GeoJSON geometries. A CRS other than WGS 84 is named as GDAL and QGIS expect."""
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if crs not in (None, crs_text.WGS84):
        collection["crs"] = {"type": "name", "properties": {"name": crs}}
    collection["features"] = [
        {"type": "Feature", "properties": dict(zip(columns, row, strict=True)), "geometry": shape}
        for shape, *row in zip(geometries, *columns.values(), strict=True)
    ]
    write_json(collection, path, indent)


def write_package(path: Path, columns: Columns, shapes: Any, crs: str | None, layer: str) -> None:
    """Write shapely geometries, all points or all areas, as the one layer of a GeoPackage."""
    with needs("geo"):
        import pyogrio.raw
        import shapely

    arrays = [_as_array(values) for values in columns.values()]
    areas = bool((shapely.get_dimensions(shapes) == 2).any())
    kind = {"geometry_type": "MultiPolygon" if areas else "Point", "promote_to_multi": areas}
    # pyogrio cuts a path at marks such as "!", so it writes under a plain name first.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        plain = str(Path(folder, "table.gpkg"))
        warnings.filterwarnings("ignore", "'crs' was not provided")
        wkb = shapely.to_wkb(shapes)
        pyogrio.raw.write(plain, wkb, arrays, list(columns), layer=layer, crs=crs, **kind)
        shutil.copyfile(plain, path)


def _as_array(values: list[Any]) -> Any:
    if any(isinstance(value, str) for value in values):
        texts = [v if v is None else str(v).encode(errors="replace").decode() for v in values]
        return np.array(texts, object)
    return np.array(values, np.int64 if all(isinstance(v, int) for v in values) else np.float64)
