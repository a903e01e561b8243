"""Paths that are safe to hand to GDAL.

GDAL picks a driver by a file's content, and some of its formats only point to other files and
addresses. So each file must begin as its name promises, and archives are unpacked here.
"""

from __future__ import annotations

import codecs
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath

from weberpcm._errors import InputError
from weberpcm.io._files.archives import open_archive

#: A binary format that GDAL reads is registered here, with its name and its first bytes. These hold
#: a zero byte, at which GDAL's search for the marks of its text formats stops.
SIGNATURES = {
    ".gpkg": ("GeoPackage", rb"SQLite format 3\0"),
    ".shp": ("shapefile", rb"\0\0\x27\x0a"),
    ".fgb": ("FlatGeobuf file", rb"fgb\x03fgb....\0"),
    ".gdbtable": ("table of a File Geodatabase", rb"[\x03\x04]\0\0\0"),
}
SUFFIXES = (".gpkg", ".shp", ".fgb", ".gdb", ".zip")
_PARTS = {
    ".shp": (".shp", ".shx", ".dbf", ".prj", ".cpg"),
    ".gdbtable": (".gdbtable", ".gdbtablx"),
}
_CATALOGUE = "a00000001.gdbtable"


@contextmanager
def safe_source(path: Path) -> Iterator[Path]:
    """Yield the file, or a copy of its parts in a temporary folder."""
    suffix, whole = path.suffix.lower(), path.resolve()
    # pyogrio takes a path with these marks for an address, and cuts it.
    awkward = bool(set("!;") & set(str(whole)))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if suffix == ".zip":
            yield _unpack(path, folder)
        elif suffix == ".gdb":
            if not (path / _CATALOGUE).is_file():
                raise InputError(f"{path} is not a File Geodatabase; give its whole folder")
            _require_signature(path / _CATALOGUE, path)
            if foreign := [
                f for f in path.iterdir() if f.suffix.lower() in (".tab", ".mif", ".shp", ".csv")
            ]:
                raise InputError(
                    f"{path} holds {foreign[0].name}, which is no part of it; move that out"
                )
            yield shutil.copytree(path, folder / "layers.gdb") if awkward else whole
        else:
            _require_signature(path, path)
            if suffix == ".gpkg":
                _require_plain_tables(path)
            prj = sibling(path, ".prj") if suffix == ".shp" else None
            if awkward or (prj and not prj.read_bytes().isascii()):
                for ending in _PARTS.get(suffix, (suffix,)):
                    if part := path if ending == suffix else sibling(path, ending):
                        _place(part.read_bytes(), folder / f"layer{ending}")
                whole = folder / f"layer{suffix}"
            yield whole


def sibling(path: Path, suffix: str) -> Path | None:
    """Return the file of the same name with another suffix, in either case."""
    found = (path.with_suffix(each) for each in (suffix, suffix.upper()))
    return next((each for each in found if each.is_file()), None)


def is_unmarked_utf8(shapefile: Path) -> bool:
    """Tell whether a shapefile has no .cpg, and a table that is UTF-8 and not plain ASCII."""
    if sibling(shapefile, ".cpg") or not (table := sibling(shapefile, ".dbf")):
        return False
    with table.open("rb") as file:
        data = file.read(2**26)
    start = int.from_bytes(data[8:10], "little")
    titles = [data[k : k + 11].partition(b"\0")[0] for k in range(32, start - 32, 32)]
    try:
        return (
            not codecs.getincrementaldecoder("utf-8")()
            .decode(b" ".join([*titles, data[start:]]))
            .isascii()
        )
    except UnicodeDecodeError:
        return False


def _require_signature(file: Path, shown: Path) -> None:
    kind, signature = SIGNATURES[file.suffix.lower()]
    with file.open("rb") as opened:
        if not re.match(signature, opened.read(16), re.DOTALL):
            raise InputError(f"{shown} is not a {kind}; check its name, or save it again")


def _require_plain_tables(path: Path) -> None:
    # A virtual table of GDAL or SpatiaLite, such as VirtualOGR, stands for another file.
    try:
        address = f"{path.resolve().as_uri()}?mode=ro" + "&immutable=1" * (
            not Path(f"{path}-wal").exists()
        )
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = bytes
            schema = database.execute(
                "SELECT lower(sql) FROM sqlite_master WHERE sql NOT NULL"
            ).fetchall()
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}. Save it again") from error
    linking = (
        rb"\bvirtual(ogr|shape|text|dbf|xl|geojson|postgres)\b"
        rb"|\b(ogr_datasource_load_layers|gdal_get_pixel_value)\b"
    )
    if any(re.search(linking, sql) for (sql,) in schema):
        raise InputError(f"{path} has a table that links to another file; save the layer alone")


def _place(content: bytes, target: Path) -> None:
    if target.suffix == ".prj":
        # Only names in it can have other letters, and pyogrio fails on those that are not UTF-8.
        content = re.sub(rb"[^\0-\x7f]", b"_", content.removeprefix(codecs.BOM_UTF8))
    target.write_bytes(content)


def _unpack(path: Path, folder: Path) -> Path:
    with open_archive(path) as archive:
        members = {
            PurePosixPath(n.replace("\\", "/")): n
            for n in archive.namelist()
            if not n.startswith("__MACOSX/")
        }
        homes = {(each.parent, kind) for each in members if (kind := each.suffix.lower()) in _PARTS}
        if len(homes) != 1:
            raise InputError(
                f"{path} does not hold shapefiles, or a File Geodatabase, in one folder; unpack it"
            )
        home, kind = homes.pop()
        (target := folder / ("layers" if kind == ".shp" else "layers.gdb")).mkdir()
        for member, name in members.items():
            if member.parent == home and (suffix := member.suffix.lower()) in _PARTS[kind]:
                _place(archive.read(name), part := target / (member.stem + suffix))
                if suffix == kind:
                    _require_signature(part, path)
    return target
