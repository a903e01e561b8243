"""The placemarks of KML and KMZ. GDAL does not see these files, as it may follow their links."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from weberpcm._errors import InputError
from weberpcm._geometry.crs_text import WGS84
from weberpcm.io._files import size_limits
from weberpcm.io._files.archives import open_archive
from weberpcm.io._tables import column_names
from weberpcm.io._tables.table import Dialect
from weberpcm.io._vectors.layer import Layer, parsed


def read_kml(path: Path, layer: str | None, dialect: Dialect, notes: list[str]) -> Layer:
    """Return all placemarks, or those of the folder named ``layer``."""
    root = _parse(path)
    if root.find(".//NetworkLink") is not None:
        warnings.warn(f"{path} links to other files, which are not read", stacklevel=1)
    marks = list(_placemarks(root))
    if layer is not None:
        known = column_names.listing(sorted({name for _, names in marks for name in names}))
        if not (marks := [(mark, names) for mark, names in marks if layer in names]):
            raise InputError(f"{path} has no folder {layer!r}; it has {known}")
    rows = [_attributes(mark, names[-1] if names else "") for mark, names in marks]
    titles = list(dict.fromkeys(title for row in rows for title in row))
    geometries = parsed([_as_wkt(mark) for mark, _ in marks], "wkt")
    return Layer(titles, [[row.get(title) for row in rows] for title in titles], geometries, WGS84)


def _parse(path: Path) -> Element:
    if path.suffix.lower() == ".kmz":
        with open_archive(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise InputError(f"{path} holds no .kml file; save it again")
            data = archive.read("doc.kml" if "doc.kml" in names else names[0])
    else:
        size_limits.require_size(path, path.stat().st_size)
        data = path.read_bytes()
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError(f"{path} defines XML entities, which KML does not use; save it again")
    try:
        root = ElementTree.fromstring(data.lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not sound KML, or is cut short: {error}") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _placemarks(root: Element) -> Iterator[tuple[Element, tuple[str, ...]]]:
    """Yield each placemark with the names of the folders around it."""
    stack: list[tuple[Element, tuple[str, ...]]] = [(root, ())]
    while stack:
        element, names = stack.pop()
        if element.tag == "Placemark":
            yield element, names
            continue
        if name := element.findtext("name", "").strip():
            names = (*names[-20:], name)
        stack += [(child, names) for child in reversed(element)]


def _attributes(mark: Element, folder: str) -> dict[str, str | None]:
    own = {tag: text for tag in ("name", "description") if (text := mark.findtext(tag))}
    data = {each.get("name", ""): each.findtext("value") for each in mark.iter("Data")}
    data |= {each.get("name", ""): each.text for each in mark.iter("SimpleData")}
    return {**own, "folder": folder, **data}


def _as_wkt(mark: Element) -> str:
    def path(element: Element, closed: bool = False) -> str:
        words = re.sub(r" ?, ?", ",", " ".join(element.findtext("coordinates", "").split())).split()
        pairs = [" ".join(word.split(",")[:2]) for word in words]
        return f"({', '.join(pairs + pairs[:1] * (closed and pairs[:1] != pairs[-1:]))})"

    parts = []
    for each in mark.iter():
        if each.tag == "Polygon":
            rings = [*each.findall("outerBoundaryIs/*"), *each.findall("innerBoundaryIs/*")]
            parts.append(("POLYGON", f"({', '.join(path(ring, True) for ring in rings)})"))
        elif each.tag in ("Point", "LineString"):
            parts.append((each.tag.upper(), path(each)))
    if len(kinds := {kind for kind, _ in parts}) > 1:
        # A point beside a shape only says where its label goes.
        parts = [part for part in parts if part[0] != "POINT"]
        kinds.discard("POINT")
    if len(parts) == 1:
        return " ".join(parts[0])
    if len(kinds) == 1:
        return f"MULTI{kinds.pop()} ({', '.join(text for _, text in parts)})"
    return f"GEOMETRYCOLLECTION ({', '.join(map(' '.join, parts))})"
