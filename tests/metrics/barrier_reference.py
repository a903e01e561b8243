"""Shortest paths by a visibility graph built with shapely, and by published lengths."""

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

import weberpcm as wp
from benchmarks.cases import grid_map

# Barriers grow by this much, which gives lines a width and closes the gaps where shapes touch.
SKIN = 1e-7


def grown(barrier, by):
    # The union merges a line that doubles back, whose buffer would be wrong.
    parts = shapely.get_parts(shapely.union_all(shapely.get_parts(barrier)))
    return shapely.union_all(shapely.buffer(parts, by, cap_style="square", join_style="mitre"))


def shortest_lengths(barrier, sites, points):
    """Return the length from each site to each point; none may be on a barrier's edge."""
    corners = np.unique(shapely.get_coordinates(grown(barrier, 2 * SKIN)), axis=0)
    solid = grown(barrier, SKIN)
    shapely.prepare(solid)

    def sight(a, b):
        ends = np.stack(np.broadcast_arrays(a[:, None], b[None]), axis=2)
        lengths = np.linalg.norm(a[:, None] - b, axis=2)
        return np.where(shapely.intersects(solid, shapely.linestrings(ends)), np.inf, lengths)

    nodes = np.concatenate([sites, corners])
    to_nodes = dijkstra(sight(nodes, nodes), indices=range(len(sites)))
    return (to_nodes[:, :, None] + sight(nodes, np.asarray(points))).min(axis=1)


def mask_as_shape(mask, transform):
    """Return the blocked cells, and a ring of them around the map, as one shape."""
    dx, _, x0, _, dy, y0 = transform
    rows, cols = np.nonzero(np.pad(mask, 1, constant_values=True))
    return shapely.union_all(
        shapely.box(x0 + (cols - 1) * dx, y0 + (rows - 1) * dy, x0 + cols * dx, y0 + rows * dy)
    )


def random_shapes(rng):
    """Return concave, holed and overlapping polygons and lines, often with aligned vertices."""
    aligned = rng.random() < 0.5
    shapes = []
    for kind in rng.integers(4, size=rng.integers(1, 8)):
        xy = rng.uniform(0, 10, 2) + rng.uniform(-4, 4, (6, 2))
        xy = xy.round() if aligned else xy
        hull = shapely.MultiPoint(xy).convex_hull
        shapes.append(
            [
                shapely.LineString(xy[:4]),
                shapely.box(*xy[:2].min(axis=0), *(xy[:2].max(axis=0) + 1)),
                shapely.make_valid(shapely.Polygon(xy)),
                hull - hull.buffer(-0.5, join_style="mitre"),
            ][kind]
        )
    return shapes


def published_errors(data, name):
    """Return the relative error of `distance` on each published pair of a map."""
    blocked = grid_map(data, name)
    problem = wp.Problem.from_grid(~blocked, 10, metric=wp.metrics.Barriers(blocked))
    folder = data / "grid_maps"
    pairs = np.loadtxt(folder / f"{name}.map.scen", skiprows=1, usecols=range(4, 8))
    exact = np.loadtxt(folder / f"polyanya_{name}_result.csv", skiprows=1, delimiter=";", usecols=7)
    found = np.array([problem.distance(pair[:2], pair[2:]) for pair in pairs])
    return np.abs(found / exact - 1)
