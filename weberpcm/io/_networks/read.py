"""Read a road network."""

from __future__ import annotations

import difflib
import math
import os
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._geometry import crs_text
from weberpcm._runtime import checks
from weberpcm.io._files.paths import PathLike, check_input
from weberpcm.io._networks import edges, graphs, osm
from weberpcm.io._networks.lines import read_lines
from weberpcm.io._networks.speeds import KNOWN, MODES, read_changes
from weberpcm.io._networks.tags import Profile
from weberpcm.io._networks.ways import Ways, metres_in_step
from weberpcm.io._tables.table import count
from weberpcm.io._vectors import vector_files
from weberpcm.metrics import Network

MAX_STEP = 5000.0
_TRIPS = {"to_site": "from demand to the site", "from_site": "from the site to demand"}
_BY = {"car": "by car", "bike": "by bike", "foot": "on foot"}


def read_network(
    path: PathLike | Any,
    *,
    mode: str = "car",
    cost: str = "time",
    direction: Literal["to_site", "from_site"] = "to_site",
    off_road: bool = True,
    speeds: Mapping[str, float] | PathLike | None = None,
    max_step: float = MAX_STEP,
    layer: str | None = None,
    to_crs: Any = None,
) -> Network:
    """Read roads as a metric for `Problem.from_points`, `from_grid` and `from_regions`.

    Times are free-flow: turns, traffic and timetables are left out. The network's ``notes`` say
    what was read and assumed.

    Parameters
    ----------
    path : path or NetworkX graph
        An OpenStreetMap extract (.osm.pbf, .osm, .osm.gz, .osm.bz2), a layer of lines (.gpkg,
        .shp, .geojson), or GraphML. The nodes of a graph need ``x`` and ``y``, as from OSMnx.
    mode : {"car", "bike", "foot"}
    cost : {"time", "length"}
        Minutes or metres.
    direction : {"to_site", "from_site"}
        Which way trips go, where streets are one-way.
    off_road : bool
        Whether to add the straight step from a point to its road, at walking speed.
    speeds : mapping or path, optional
        Kilometres an hour by class of road, in place of those entries of the mode's table; 0
        closes a class. A file is JSON, or a table of two columns.
    max_step : float
        A point more than so many metres from every road is unreachable.
    layer : str, optional
        The layer of a GeoPackage.
    to_crs : optional
        The CRS to reproject to. A file without a CRS is taken to be in it already.
    """
    choices = {"mode": MODES, "cost": ("time", "length"), "direction": ("to_site", "from_site")}
    for (name, known), value in zip(choices.items(), (mode, cost, direction), strict=True):
        if not isinstance(value, str) or value not in known:
            raise InputError(keyword(name, value) + f" is not one of {', '.join(known)}")
    if off_road not in (True, False):
        raise InputError(parameter("off_road") + f" is {off_road!r}; it must be True or False")
    if max_step != math.inf:
        max_step = checks.as_number(max_step, "max_step", positive=True)
    changes, target = read_changes(speeds), crs_text.as_text(to_crs)
    name, ways = _read_ways(path, layer, target, timed=not changes)
    profile = Profile(mode, changes)
    _check_classes(name, ways, changes)
    roads = edges.open_segments(ways, profile)
    if not (roads.joinable & (roads.metres > 0)).any():
        raise _no_roads(name, ways, roads, mode)
    roads = edges.without_fragments(roads, ways.crs, min(max_step, MAX_STEP))

    first = edges.chains(roads)
    last = np.r_[first[1:], len(roads.ends)] - 1
    nodes, ends = np.unique([roads.ends[first, 0], roads.ends[last, 1]], return_inverse=True)
    crs = target or ways.crs
    xy, bends = (
        crs_text.convert(roads.xy[vertices], ways.crs, crs, name)
        for vertices in (nodes, np.delete(roads.ends[:, 0], first))
    )
    timed, scale = cost == "time", metres_in_step(xy, crs)
    costs = roads.minutes
    if not timed:
        costs = np.where(np.isinf(costs), np.inf, roads.metres[:, None])
    size = f"{count(len(nodes), 'node')} and {count(len(first), 'edge')}"
    notes = [("roads", f"{name}: {edges.kilometres(roads.metres.sum())} {_BY[mode]}, {size}")]
    notes += [("", note) for note in (*ways.notes, *roads.notes, *_unread(name, ways, profile))]
    notes += _speed_notes(roads, profile) * timed
    walk = f" at {profile.speeds['off_road']:g} km/h" * timed
    notes += [
        ("metric", f"{'minutes' if timed else 'metres'} {_BY[mode]}, {_TRIPS[direction]}"),
        ("", f"the step to the road counts{walk}" if off_road else "the step to the road is free"),
        ("", "turns, traffic and timetables are left out" + ", so times are optimistic" * timed),
    ]
    return Network(
        xy,
        ends.reshape(2, -1).T,
        np.add.reduceat(costs, first),
        shapes=(np.r_[0, np.cumsum(last - first)], bends),
        joinable=roads.joinable[first],
        crs=crs,
        direction=direction,
        off_road=off_road * scale * (0.06 / profile.speeds["off_road"] if timed else 1.0),
        max_step=max_step / scale,
        notes=tuple(notes),
        unit="min" if timed else "m",
    )


def _read_ways(source: Any, layer: str | None, crs: str | None, timed: bool) -> tuple[str, Ways]:
    if hasattr(source, "is_directed"):
        return "the graph", graphs.from_networkx(source, crs, timed)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"path is a {type(source).__name__}; give a file or a NetworkX graph")
    path: Path = check_input(source)
    suffix = path.suffix.lower()
    if suffix in vector_files.SUFFIXES:
        return str(path), read_lines(path, layer, crs)
    if layer is not None:
        raise InputError(f"{path} has no layers, so leave out {layer}")
    if suffix == ".graphml":
        return str(path), graphs.read_graphml(path, crs, timed)
    for ending in osm.FORMATS:
        if path.name.lower().endswith(ending):
            return str(path), osm.read_osm(path, ending)
    known = " ".join([*osm.FORMATS, *vector_files.SUFFIXES, ".graphml"])
    raise InputError(f"{path} is not a kind of file that holds roads: {known}")


def _classes(ways: Ways) -> Counter[str]:
    return Counter(tags["highway"] for tags in ways.tags if "highway" in tags)


def _check_classes(name: str, ways: Ways, changes: Mapping[str, float]) -> None:
    if changes:
        known = KNOWN.union(_classes(ways))
        for key in sorted(changes.keys() - known):
            near = "".join(f"; did you mean {k}?" for k in difflib.get_close_matches(key, known, 1))
            message = parameter("speeds") + f' names "{key}", a class that {name} lacks{near}'
            warnings.warn(message, stacklevel=3)


def _no_roads(name: str, ways: Ways, roads: edges.Segments, mode: str) -> InputError:
    classes = ", ".join(key for key, _ in _classes(ways).most_common(6))
    cause: str = "it holds no roads at all"
    if len(roads.ends):
        cause = "nothing may join a motorway, a tunnel or a ferry, and it has no other"
    elif len(ways.xy) and np.isnan(ways.xy).all():
        cause = "its ways come without their nodes. Export it with them"
    elif classes:
        cause = f"its ways ({classes}) are closed to that mode. Try another " + keyword("mode")
        cause += ", or give a class its km/h with " + keyword("speeds")
    return InputError(f"{name} has no road that can be used {_BY[mode]}: " + cause)


def _unread(name: str, ways: Ways, profile: Profile) -> list[str]:
    """Return a note on each key with values that meant nothing; warn where they are common."""
    notes = []
    for key, values in profile.unread.items():
        shown = ", ".join(f'"{value}"' for value, _ in values.most_common(4))
        taken = "taken as two-way" if key == "oneway" else "at the table's speed"
        notes.append(f"{count(values.total(), 'way')} {taken}, where {key} is {shown}")
        if key == "oneway" and values.total() > 0.01 * len(ways.tags):
            warnings.warn(f"{name}: {notes[-1]}; the codes are yes, no and -1", stacklevel=3)
    return notes


def _speed_notes(roads: edges.Segments, profile: Profile) -> list[tuple[str, str]]:
    share = sum(roads.assumed.values()) / roads.metres.sum()
    text = f"{share:.0%} of the length is at default speeds; " + keyword("speeds") + " changes them"
    by_speed: dict[float, list[str]] = {}
    for key, _ in roads.assumed.most_common():
        if key in profile.speeds and not (key.endswith("_link") and key[:-5] in roads.assumed):
            by_speed.setdefault(profile.speeds[key], []).append(key)
    table = ", ".join(
        f"{keys[0]}{' and others' * (len(keys) > 1)} {speed:g}"
        for speed, keys in sorted(by_speed.items(), reverse=True)
    )
    notes = [("speeds", text)] + [("", f"km/h: {table}")] * bool(table)
    if profile.mode == "car" and share < 0.9999:
        driven = f"{profile.speeds['maxspeed']:.0%}"
        notes.append(("", f"the rest is at the file's own speeds, or at {driven} of its limits"))
    return notes
