"""Real plans whose walls are known, and the score of a reading against known walls."""

from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
import yaml
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from benchmarks.drawn_plans import Known, segments
from weberpcm.io import read_plan
from weberpcm.io._plans import dxf, outlines
from weberpcm.io._plans.materials import Palette

TRACED = ("hotel", "L1"), ("hotel", "L2"), ("hotel", "L3"), ("office", "L1")
_WALL_LAYERS = "wall", "concr", "Plaster", "windows line"


def traced(data, building, level):
    """Return a storey of an Open-RMF building, with the walls that its authors traced."""
    folder = data / "plans"
    storey = yaml.safe_load((folder / f"{building}.building.yaml").read_text())["levels"][level]
    pixels = np.array([vertex[:2] for vertex in storey["vertices"]])
    measured = storey["measurements"]
    scale = np.mean([m["distance"][1] / np.hypot(*(pixels[a] - pixels[b])) for a, b, m in measured])
    xy = pixels * scale
    walls = shapely.union_all([shapely.LineString(xy[[a, b]]) for a, b, _ in storey["walls"]])
    floors = shapely.make_valid([shapely.Polygon(xy[f["vertices"]]) for f in storey["floors"]])
    whole = shapely.union_all([*floors, walls.buffer(0.01)])
    outline = shapely.Polygon(max(shapely.get_parts(whole), key=shapely.area).exterior)
    path = folder / storey["drawing"]["filename"]
    return Known(path, scale, segments(walls), outline, (outline - walls.buffer(0.1)).area)


@cache
def _office(source):
    plan = read_plan(source, materials=dict.fromkeys(_WALL_LAYERS, "wall"))
    return plan, dxf.strokes_by_layer(dxf._open(source, []), source, Palette.of(5, 5, None), [])


def printed_office(data, folder, name, fills):
    """Print an engineer's furnished office in black with one pen; its layers tell the walls."""
    (plan, layers), scale = _office(data / "plans" / "wrld_office_cad.dxf"), 0.025
    left, top, size = 9.0, 41.0, np.array([64.0, 32.0])
    figure = Figure(figsize=size / 2.54)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + size[0]), ylim=(top - size[1], top))
    axes.set_axis_off()
    lines = [r / 1e3 for each in layers.values() for s in each if not s.filled for r in s.rings]
    axes.add_collection(LineCollection(lines, lw=0.5, color="black"))
    if fills:
        body = plan._layout.body()
        shapes = outlines.pieces(body, plan._layout.drawing.grid, 20)
        axes.add_collection(PolyCollection([s.exterior.coords for s in shapes], color="black"))
    figure.savefig(folder / name, dpi=2.54 / scale)
    floor = outlines.traced(plan._layout.floor | plan._layout.body(), plan._layout.drawing.grid)
    outline = shapely.transform(
        shapely.union_all(list(floor)), lambda p: (p - (left, top)) * (1, -1)
    )
    walls = (plan.walls - (left, top, left, top, 0)) * (1, -1, 1, -1, 1)
    return Known(folder / name, scale, walls, outline, plan.area)


class Score(NamedTuple):
    """RMS and mean error in dB, the area's relative error, and the share of sites outdoors."""

    rms: float
    bias: float
    area: float
    outdoors: float


def _losses(links, walls):
    lines = shapely.linestrings(walls[:, :4].reshape(-1, 2, 2))
    link, wall = shapely.STRtree(lines).query(links, "crosses")
    return np.bincount(link, walls[wall, 4], len(links))


def score(plan, known, n_links=1500):
    """Compare on random links under 20 m whose ends are indoors and 0.5 m from a known wall."""
    rng, (x0, y0, x1, y1) = np.random.default_rng(0), known.outline.bounds
    points = rng.uniform((x0, y0), (x1, y1), (2000, 2))
    lines = shapely.multilinestrings(known.walls[:, :4].reshape(-1, 2, 2))
    shapely.prepare([lines, known.outline])
    clear = ~shapely.dwithin(lines, shapely.points(points), 0.5)
    ends = rng.choice(points[clear & shapely.contains_xy(known.outline, points)], (8 * n_links, 2))
    links = shapely.linestrings(ends[np.hypot(*(ends[:, 0] - ends[:, 1]).T) < 20][:n_links])
    errors = _losses(links, plan.walls) - _losses(links, known.walls)
    rows, cols = np.nonzero(plan._layout.open_floor())
    sites = plan._layout.grid.centres(rows, cols)
    outdoors = 1 - shapely.contains_xy(known.outline.buffer(0.4), sites).mean()
    return Score(np.sqrt(np.mean(errors**2)), errors.mean(), plan.area / known.area - 1, outdoors)
