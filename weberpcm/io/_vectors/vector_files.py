"""The features of a GeoJSON, GeoPackage or shapefile."""

from __future__ import annotations

import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import crs_text
from weberpcm._runtime.optional import needs
from weberpcm.io._files import size_limits
from weberpcm.io._files.text import parse_json, read_text
from weberpcm.io._tables.sheet_rows import Row, Sheet, as_cell
from weberpcm.io._tables.table import Dialect, Table

#: A binary format that GDAL reads is registered here, with its name and its first bytes.
_SIGNATURES = {
    ".gpkg": ("GeoPackage", b"SQLite format 3"),
    ".shp": ("shapefile", b"\0\0\x27\x0a"),
    ".zip": ("zipped shapefile", b"PK"),
}
SUFFIXES = (".geojson", ".json", *_SIGNATURES)
_OUTLINE = ("type", "features", "crs")


def open_features(
    path: Path, layer: str | None, dialect: Dialect, crs: Any
) -> tuple[Table, NDArray[Any], str | None]:
    """Return the attributes, the geometries (None where missing) and the CRS of a layer."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} is not a vector file; give GeoJSON, a GeoPackage or a shapefile")
    with needs("geo"):
        import pyogrio.errors
        import shapely

    notes: list[str] = []
    is_json = path.suffix.lower().endswith("json")
    opened = nullcontext(_json_bytes(path, dialect, notes)) if is_json else _binary_path(path)
    try:
        with opened as source, warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", RuntimeWarning)
            meta, binary, fields = _read(path, source, layer, dialect)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        cause = "its format is not recognised" if "not recognized" in str(error) else str(error)
        raise InputError(f"cannot read {path}: {cause[:160].rstrip('.')}. Save it again") from error
    notes += dict.fromkeys(
        f"GDAL says: {each.message}" for each in complaints[:3] if each.category is RuntimeWarning
    )
    if binary is None:
        raise InputError(f"{path} holds no geometry; if it is a table, save it as .csv")
    if path.suffix.lower() == ".shp" and not len(meta["fields"]):
        _explain_no_fields(path, notes)
    with np.errstate(invalid="ignore"):
        geometries = shapely.from_wkb(binary, on_invalid="ignore")
    xy, owners = shapely.get_coordinates(geometries, return_index=True)
    geometries[owners[~np.isfinite(xy).all(axis=1)]] = None
    geometries[shapely.is_empty(geometries)] = None
    found = crs_text.chosen(crs, meta["crs"])
    if crs is None and crs_text.is_geographic(found) and shapely.is_geometry(geometries).any():
        reach = np.abs(shapely.total_bounds(geometries))
        if (reach > (360.001, 90.001, 360.001, 90.001)).any():
            if not is_json:
                raise InputError(
                    f"{path} claims degrees but reaches {reach.max():g}; pass " + keyword("crs")
                )
            found = None
            notes.append("its coordinates are too large for degrees, so it is taken to have no CRS")

    def rows() -> Iterator[Row]:
        for k in range(len(geometries)):
            yield k + 1, [as_cell(field[k]) for field in fields]

    sheet = Sheet(str(path), "feature", rows)
    table = Table(sheet, list(meta["fields"]), 0, dialect, notes).pick(path)
    kept = [line - 1 for line, _ in table.rows()] if dialect.where else slice(None)
    return table, geometries[kept], found


def _json_bytes(path: Path, dialect: Dialect, notes: list[str]) -> bytes:
    def outline(members: dict[str, Any]) -> dict[str, Any]:
        kept = {key.lower(): value for key, value in members.items() if key.lower() in _OUTLINE}
        crs = kept.get("crs")
        if isinstance(crs, dict) and str(crs.get("type")).lower().startswith(("link", "url")):
            raise InputError(
                f'{path} links to its CRS elsewhere; remove its "crs" and pass ' + keyword("crs")
            )
        return kept

    text = read_text(path, dialect.encoding, notes).strip()
    content = parse_json(path, text, outline)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not GeoJSON; save it as a FeatureCollection")
    features = content.get("features")
    if content.get("type") == "FeatureCollection" and isinstance(features, list):
        # GDAL would pass over such a feature without a word.
        for number, feature in enumerate(features, 1):
            if not isinstance(feature, dict) or feature.get("type") != "Feature":
                raise InputError(f'{path}, feature {number}: it needs "type": "Feature"')
    return text.encode()


@contextmanager
def _binary_path(path: Path) -> Iterator[str]:
    # GDAL goes by content, and some of its formats only point to other files and addresses.
    kind, signature = _SIGNATURES[path.suffix.lower()]
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise InputError(f"{path} is not a {kind}; check its name, or save it again")
    if path.suffix.lower() == ".zip":
        yield f"/vsizip/{path.resolve()}/{_shapefile_folder(path)}"
        return
    if not set("!;") & set(whole := str(path.resolve())):
        yield whole
        return
    # pyogrio takes a path with these marks for an address, and cuts it.
    with tempfile.TemporaryDirectory() as folder:
        for part in path.parent.iterdir():
            if part.stem == path.stem and part.is_file():
                shutil.copyfile(part, Path(folder, f"layer{part.suffix}"))
        yield str(Path(folder, f"layer{path.suffix}"))


def _shapefile_folder(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    except zipfile.BadZipFile as error:
        raise InputError(f"{path} is cut short or damaged; download it again") from error
    folders = {name.rpartition("/")[0] for name in names if name.lower().endswith(".shp")}
    if len(folders) != 1:
        raise InputError(f"{path} does not hold shapefiles in one folder; unpack it")
    return folders.pop()


def _explain_no_fields(path: Path, notes: list[str]) -> None:
    # GDAL passes over a shapefile's table if it cannot be opened, and the weights with it.
    tables = [each for each in map(path.with_suffix, (".dbf", ".DBF")) if each.exists()]
    if not tables:
        notes.append(f"there is no {path.stem}.dbf beside it, so it has no columns")
        return
    with tables[0].open("rb") as file:
        header_bytes = int.from_bytes(file.read(10)[8:], "little")
    if header_bytes not in (32, 33):
        raise InputError(f"cannot read {tables[0]}: it is cut short or damaged. Save it again")


def _read(path: Path, source: str | bytes, layer: str | None, dialect: Dialect) -> Any:
    import pyogrio.raw

    layers = pyogrio.list_layers(source)
    names = [name for name, kind in layers if kind is not None] or list(layers[:, 0])
    if layer not in names and (layer is not None or len(names) != 1):
        raise InputError(
            f"{path} has the layers {', '.join(names) or 'none'}; choose one as {path.name}:LAYER"
        )
    # A GeoJSON layer is named after its file, and in memory that name changes with each opening.
    options = {"layer": None if isinstance(source, bytes) else layer or names[0]}
    if path.suffix.lower() in (".shp", ".zip"):
        options["encoding"] = dialect.encoding
    elif isinstance(source, bytes):
        options["DATE_AS_STRING"] = "YES"
    size_limits.require_rows(path, pyogrio.read_info(source, **options)["features"])
    meta, _, binary, fields = pyogrio.raw.read(
        source, force_2d=True, datetime_as_string=True, **options
    )
    return meta, binary, fields
