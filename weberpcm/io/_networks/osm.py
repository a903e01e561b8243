"""The ways of an OpenStreetMap extract."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError
from weberpcm._geometry.crs_text import WGS84
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.memory import require_memory
from weberpcm._runtime.optional import needs
from weberpcm.io._files import size_limits
from weberpcm.io._networks.tags import KEYS
from weberpcm.io._networks.ways import Tags, Ways, segments

#: By the end of a file's name: osmium's name for the format, and its size relative to PBF.
FORMATS = {
    ".pbf": ("pbf", 1),
    ".osm": ("osm", 20),
    ".osm.gz": ("osm.gz", 2),
    ".osm.bz2": ("osm.bz2", 1.5),
}
_BYTES_A_BYTE = 12
_ABSENT = 999
_TAG = re.compile(rf"[T,]({'|'.join(sorted(KEYS))})=([^,]+)")
_ESCAPE = re.compile("%([0-9a-f]+)%")


def read_osm(path: Path, suffix: str) -> Ways:
    """Read the roads, ferries, piers and barriers. Ways join where they share a node's id."""
    kind, ratio = FORMATS[suffix]
    size = path.stat().st_size
    size_limits.require_extract(path, size, size_limits.EXTRACT_BYTES * ratio)
    require_memory(_BYTES_A_BYTE * size / ratio, str(path), "Cut it to the area of the demand")
    with needs("roads"):
        import osmium

    file = osmium.io.File(str(path.resolve()), kind)
    try:
        with tempfile.TemporaryDirectory() as folder:
            listing = Path(folder, "ways.opl")
            _list_ways(file, listing)
            tags, nodes, barriers = _parse(listing)
        rows = np.concatenate([np.empty((0, 3)), *nodes])
        ids, first, vertices = np.unique(
            rows[:, 0].astype(np.int64), return_index=True, return_inverse=True
        )
        xy = np.where(rows[first, 1:] == _ABSENT, np.nan, rows[first, 1:])
        if (ids < 0).any():
            _locate_new_nodes(file, ids, xy)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"cannot read {path} as OpenStreetMap data: {str(error)[:160]}. Download it again"
        ) from error
    owners = np.repeat(np.arange(len(tags)), [len(each) for each in nodes])
    held = np.flatnonzero(np.isin(ids, list(barriers))).tolist()
    at_vertices = {k: barriers[int(ids[k])] for k in held}
    return Ways(xy, *segments(vertices, owners), tags, WGS84, barriers=at_vertices)


def _list_ways(file: Any, listing: Path) -> None:
    """Write the barriers, and the ways with their nodes' places, as lines of OPL text.

    Parsing that text is several times quicker than visiting osmium's objects from Python.
    """
    import osmium

    places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    places.ignore_errors()
    text = osmium.io.File(str(listing), "opl,add_metadata=false,locations_on_ways=true")
    keys = osmium.filter.KeyFilter
    with osmium.SimpleWriter(text) as writer:
        # Nodes have a pass of their own, because some files list the ways first.
        with osmium.io.Reader(file, osmium.osm.NODE) as reader:
            osmium.apply(reader, places, keys("barrier"), writer)
        with osmium.io.Reader(file, osmium.osm.WAY) as reader:
            osmium.apply(reader, keys("highway", "route", "man_made", "amenity"), places, writer)


def _parse(listing: Path) -> tuple[list[Tags], list[Floats], dict[int, Tags]]:
    """Return each way's tags, its nodes as rows of id, x and y, and the barriers by id."""
    tags, nodes, barriers = [], [], {}
    blanks = str.maketrans("Nnxy,", "     ")
    with listing.open(encoding="utf-8", errors="replace", newline="\n") as lines:
        for line in lines:
            name, text, rest = line.split(" ", 2)
            found = {key: _unescaped(value) for key, value in _TAG.findall(text)}
            if name[0] == "n":
                barriers[int(name[1:])] = found
            elif "," in rest:
                numbers = rest.replace("xy", f" {_ABSENT} {_ABSENT}").translate(blanks)
                tags.append(found)
                nodes.append(np.array(numbers.split(), float).reshape(-1, 3))
    return tags, nodes, barriers


def _unescaped(value: str) -> str:
    if "%" in value:
        value = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value)
    return value.lower()


def _locate_new_nodes(file: Any, ids: Ints, xy: Floats) -> None:
    """Fill in the nodes to which an editor gave negative ids, which osmium's index leaves out."""
    import osmium

    rows = {node: k for k, node in enumerate(ids[ids < 0].tolist())}
    node: Any
    for node in osmium.FileProcessor(file, osmium.osm.NODE):
        if node.id in rows and node.location.valid():
            xy[rows[node.id]] = node.lon, node.lat
