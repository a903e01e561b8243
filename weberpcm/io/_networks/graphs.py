"""The ways of a NetworkX graph or a GraphML file, as OSMnx makes them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from weberpcm._errors import InputError
from weberpcm._geometry import crs_text
from weberpcm.io._files import size_limits
from weberpcm.io._networks.tags import KEYS
from weberpcm.io._networks.ways import Tags, Ways, segments

Data = Mapping[str, Any]


def read_graphml(path: Path, fallback_crs: str | None, timed: bool) -> Ways:
    """Read a GraphML file."""
    size_limits.require_extract(path, path.stat().st_size, size_limits.BYTES)
    names: dict[str | None, str] = {}
    nodes, edges, crs, directed = {}, [], None, True
    try:
        for _, element in ElementTree.iterparse(path):
            kind, get = element.tag.rpartition("}")[2], element.get
            if kind == "key":
                names[get("id")] = get("attr.name", "")
            elif kind in ("node", "edge", "graph"):
                data = {names.get(each.get("key"), ""): each.text for each in element}
                if kind == "node":
                    nodes[get("id")] = data
                elif kind == "edge":
                    edges.append((get("source"), get("target"), data))
                else:
                    crs, directed = data.get("crs"), get("edgedefault") != "undirected"
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"cannot read {path} as GraphML: {error}. Save it again") from error
    return _ways(str(path), nodes, edges, crs or fallback_crs, directed, timed)


def from_networkx(graph: Any, fallback_crs: str | None, timed: bool) -> Ways:
    """Read a NetworkX graph of any of the four classes."""
    nodes, edges = dict(graph.nodes(data=True)), graph.edges(data=True)
    crs = graph.graph.get("crs") or fallback_crs
    return _ways("the graph", nodes, edges, crs, graph.is_directed(), timed)


def _ways(
    name: str,
    nodes: Mapping[Any, Data],
    edges: Iterable[tuple[Any, Any, Data]],
    crs: Any,
    directed: bool,
    timed: bool,
) -> Ways:
    """Return a way for each street. With ``timed``, the graph's own travel times are kept."""
    xy = [_place(name, node, data) for node, data in nodes.items()]
    numbers = {node: k for k, node in enumerate(nodes)}
    tags: list[Tags] = []
    vertices, sizes, lengths = [], [], []
    unpaired: dict[tuple[Any, ...], list[Tags]] = {}
    for tail, head, data in edges:
        if tail not in numbers or head not in numbers:
            raise InputError(f"{name}: the edge from {tail} to {head} names a node that is absent")
        u, v = numbers[tail], numbers[head]
        length, inner = _number(data.get("length")), _inner_vertices(data, xy[u], xy[v])
        found = _tags(data, length, timed)
        # The two arcs of a street are one way, so that a point on it can leave at either end.
        street = f"{length:.6g}", found["highway"], found.get("access")
        if waiting := unpaired.get((v, u, inner[::-1], street)):
            twin = waiting.pop()
            twin["oneway"] = "no"
            for key in ("speed", "maxspeed"):
                for side, value in (("forward", twin.pop(key, "")), ("backward", found.get(key))):
                    twin |= {f"{key}:{side}": value} if value else {}
            continue
        found["oneway"] = "yes" if directed else "no"
        if directed:
            unpaired.setdefault((u, v, inner, street), []).append(found)
        vertices += [u, *range(len(xy), len(xy) + len(inner)), v]
        xy += inner
        tags.append(found)
        sizes.append(len(inner) + 2)
        lengths.append(length)
    old_style = re.fullmatch(r"\{'init': '(.+?)'.*\}", str(crs))
    crs = crs_text.as_text(old_style[1] if old_style else crs)
    ends, owners = segments(np.array(vertices, int), np.repeat(np.arange(len(tags)), sizes))
    notes = ["it has no CRS, so it is taken to be in metres"] * (crs is None)
    return Ways(np.reshape(xy, (-1, 2)), ends, owners, tags, crs, notes, np.array(lengths))


def _place(name: str, node: object, data: Data) -> tuple[float, float]:
    try:
        x, y = map(float, (data["x"], data["y"]) if "x" in data else data["pos"])
    except (KeyError, TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(
            f"{name}: node {node} has no x and y. For a graph without a map, use Problem.from_graph"
        )
    return x, y


def _inner_vertices(data: Data, tail: Any, head: Any) -> tuple[tuple[float, float], ...]:
    geometry = data.get("geometry")
    points = getattr(geometry, "coords", ())
    if isinstance(geometry, str):
        number = r"-?[\d.]+(?:[eE][-+]?\d+)?"
        points = re.findall(rf"[(,] *({number}) +({number})", geometry)
    line = [(float(point[0]), float(point[1])) for point in points]
    if line and math.dist(line[0], head) < math.dist(line[0], tail):
        line.reverse()
    return tuple(line[1:-1])


def _tags(data: Data, length: float, timed: bool) -> Tags:
    # An edge that was merged from several ways holds lists, or in a file their text.
    found = {
        key: re.sub(r"[][']", "", str(data[key]).lower()).replace(", ", ";")
        for key in KEYS.intersection(data)
        if str(data[key]) not in ("nan", "None") and not key.startswith("oneway")
    }
    seconds, speed = _number(data.get("travel_time")), _number(data.get("speed_kph"))
    if seconds > 0 and length > 0:
        speed = 3.6 * length / seconds
    if timed and speed > 0:
        found["speed"] = f"{speed:.12f}"
    return {"highway": "default"} | found


def _number(value: Any) -> float:
    """Return a finite number of 0 or more, or else NaN."""
    try:
        return number if 0 <= (number := float(value)) < math.inf else math.nan
    except (TypeError, ValueError):
        return math.nan
