"""Small OpenStreetMap files, laid out in metres east and north of a place on the equator."""

import math
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

import weberpcm as wp

DEGREE = math.radians(6_371_008.8)
STREET = {"highway": "residential"}


def lonlat(*places):
    return np.array(places, float) / DEGREE + (10, 0)


def osm(path, nodes, ways, node_tags=None, ways_first=False):
    """Write ``nodes``, metres by id, and ``ways``, pairs of node ids and tags."""

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    points = [
        f'<node id="{k}" lon="{x:.7f}" lat="{y:.7f}">{tagged((node_tags or {}).get(k, {}))}</node>'
        for k, (x, y) in zip(nodes, lonlat(*nodes.values()), strict=True)
    ]
    lines = [
        f'<way id="{k}">' + "".join(f'<nd ref="{n}"/>' for n in refs) + f"{tagged(tags)}</way>"
        for k, (refs, tags) in enumerate(ways, 1)
    ]
    body = "\n".join(lines + points if ways_first else points + lines)
    Path(path).write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>', "utf-8")
    return Path(path)


def town(side, corner=(0, 0), first=1, block=100):
    """Return the nodes and the ways of a square grid of streets."""
    ids = first + np.arange(side * side).reshape(side, side)
    nodes = {
        int(ids[r, c]): (corner[0] + block * c, corner[1] + block * r)
        for r, c in np.ndindex(side, side)
    }
    return nodes, [(line.tolist(), STREET) for line in (*ids, *ids.T)]


def trip(network, a, b):
    """Return the cost from a to b, on a network that was read with ``direction="from_site"``."""
    problem = wp.Problem.from_points([a, b], 1, metric=network, unreachable="ignore")
    return problem.distance(a, b)


def people(path, places, weights=None):
    weights = np.ones(len(places)) if weights is None else weights
    rows = [f"{x:.9f},{y:.9f},{w}" for (x, y), w in zip(lonlat(*places), weights, strict=True)]
    Path(path).write_text("\n".join(["lon,lat,population", *rows]))
    return Path(path)
