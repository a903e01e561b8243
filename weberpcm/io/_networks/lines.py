"""The ways of a layer of lines."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import numpy as np

from weberpcm._errors import InputError
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm.io._networks.pieces import components
from weberpcm.io._networks.tags import KEYS
from weberpcm.io._networks.ways import Tags, Ways, in_metres, segments
from weberpcm.io._tables.table import Dialect, Table, count
from weberpcm.io._vectors.vector_files import open_features

#: A loose end joins a line within so many metres.
_TOLERANCE = 0.5
_TITLES = {
    **{key: key for key in (*KEYS, "other_tags")},
    **dict.fromkeys(("speed", "speed_kph", "speed_kmh", "kph", "kmh"), "speed"),
    **dict.fromkeys(("speed_mph", "mph"), "mph"),
    **dict.fromkeys(("level", "layer"), "layer"),
    "fclass": "highway",
    "one_way": "oneway",
    "max_speed": "maxspeed",
    "speed_limit": "maxspeed",
}
#: The codes of Geofabrik's shapefiles and of ArcGIS.
_CODES = {
    "oneway": {"f": "yes", "ft": "yes", "t": "-1", "tf": "-1", "b": "no"},
    "tunnel": {"f": "no", "false": "no", "0": "no"},
    "highway": {f"track_grade{k}": "track" for k in range(1, 6)} | {"unknown": "road"},
}
_LOOKS_USEFUL = re.compile("dir$|direction|one.?way|speed|minutes|time$")


def read_lines(path: Path, layer: str | None, fallback_crs: str | None) -> Ways:
    """Read lines. They join at shared vertices, and where a loose end touches another line."""
    table, geometries, crs = open_features(path, layer, Dialect(), None)
    import shapely

    parts, features = shapely.get_parts(geometries, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    if not is_line.any():
        raise InputError(f"{path} holds no lines, so it has no roads")
    notes = list(table.notes)
    if others := len(geometries) - len(np.unique(features[is_line])):
        notes.append(f"{count(others, 'feature')} without a line left out")
    if crs is None:
        crs = fallback_crs
        taken = "to be in that of the input" if crs else "to be in metres"
        notes.append(f"it has no CRS, so it is taken {taken}")
    by_feature = _tags(table, notes)
    tags = [by_feature[k] for k in features[is_line]]
    levels = np.array([_level(each) for each in tags])
    xy, owners = shapely.get_coordinates(parts[is_line], return_index=True)
    xy, vertices = _shared_vertices(xy, owners, levels[owners])
    ends, owners = segments(vertices, owners)
    proper = ends[:, 0] != ends[:, 1]
    ways = Ways(xy, ends[proper], owners[proper], tags, crs, notes)
    if proper.any():
        _join_loose_ends(ways, levels)
    return ways


def _tags(table: Table, notes: list[str]) -> list[Tags]:
    titles = [title.lower() for title in table.header]
    keys = {k: _TITLES[title] for k, title in enumerate(titles) if title in _TITLES}
    if keys:
        notes.append("columns used: " + ", ".join(table.header[k] for k in keys))
    for k, title in enumerate(titles):
        if k not in keys and _LOOKS_USEFUL.search(title):
            warnings.warn(
                f'{table.place}: the column "{table.header[k]}" is not used. Directions are read '
                'from "oneway" (yes, no or -1), and km/h from "speed"',
                stacklevel=1,
            )
    classed = "highway" in keys.values()
    found = []
    for _, cells in table.rows():
        tags = {key: text for k, key in keys.items() if (text := cells[k].strip().lower())}
        # GDAL packs the tags of OpenStreetMap that have no column into one.
        tags = dict(re.findall(r'"([^"]+)"=>"([^"]*)"', tags.pop("other_tags", ""))) | tags
        for key in tags.keys() & _CODES.keys():
            tags[key] = _CODES[key].get(tags[key], tags[key])
        if "mph" in tags:
            tags["speed"] = tags["mph"] + " mph"
        found.append(tags if classed else tags | {"highway": "default"})
    return found


def _level(tags: Tags) -> int:
    text = tags.get("layer", "")
    return int(text) if re.fullmatch(r"-?\d{1,9}", text) else 0


def _shared_vertices(xy: Floats, owners: Ints, levels: Ints) -> tuple[Floats, Ints]:
    """Number the vertices. A line above or below the ground meets other levels only at an end."""
    places, place = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    is_end = (np.diff(owners, prepend=-1) != 0) | (np.diff(owners, append=-1) != 0)
    raised = place + 1j * levels
    keys, vertices = np.unique(
        np.where(np.isin(raised, raised[is_end]), place, raised), return_inverse=True
    )
    found = places[keys.real.astype(int)]
    return np.column_stack([found.real, found.imag]), vertices


def _join_loose_ends(ways: Ways, levels: Ints) -> None:
    """Lead each line that nearly touches a loose end through that end."""
    import shapely

    ends, flat = ways.ends, in_metres(ways.xy, ways.crs)
    loose = np.flatnonzero(np.bincount(ends.ravel()) == 1)
    tolerance = _TOLERANCE
    if ways.crs is None:
        # The unit is unknown, and may be far longer than a metre.
        typical = np.median(np.hypot(*(flat[ends[:, 0]] - flat[ends[:, 1]]).T))
        tolerance = min(tolerance, 0.01 * typical)
    lines, points = shapely.linestrings(flat[ends]), shapely.points(flat[loose])
    near, segment = shapely.STRtree(lines).query(points, "dwithin", tolerance)
    way_at = np.empty(len(flat), int)
    way_at[ends] = ways.owners[:, None]
    own, other = way_at[loose[near]], ways.owners[segment]
    along = shapely.line_locate_point(lines[segment], points[near], normalized=True)
    fits = (own != other) & ((levels[other] == levels[own]) | (levels[other] == 0))
    # Of each line that an end touches, only the nearest segment bends to it.
    order = np.flatnonzero(fits)
    order = order[np.argsort(shapely.distance(lines[segment], points[near])[fits], kind="stable")]
    chosen = order[np.unique((near + 1j * other)[order], return_index=True)[1]]
    if not len(chosen):
        return
    count_before = len(ends)
    vertices = np.r_[ends[:, 0], loose[near[chosen]], ends[:, 1]]
    parents = np.r_[:count_before, segment[chosen], :count_before]
    places = np.r_[np.full(count_before, -1), along[chosen], np.full(count_before, 2)]
    order = np.lexsort((places, parents))
    ways.ends, parents = segments(vertices[order], parents[order])
    ways.owners = ways.owners[parents]
    ways.notes.append(
        f"{count(len(np.unique(near[chosen])), 'loose end')} joined to lines within "
        f"{tolerance:.2g} m: {count(_pieces(ends), 'piece')} before, {_pieces(ways.ends):,} after"
    )


def _pieces(ends: Ints) -> int:
    return len(np.unique(components(ends, int(ends.max()) + 1, "weak")[ends]))
