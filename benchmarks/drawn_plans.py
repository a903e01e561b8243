"""Seeded buildings with known walls, drawn as architects and estate agents draw them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from PIL import Image
from shapely import affinity

STYLES = ("solid", "hollow", "grey", "hatched", "coloured", "single")
_NAMES = "Office", "MEETING ROOM", "Kitchen 12.5 m2", "STORE", "Bedroom 2", "Room 1.04"
_MARGIN = 5.0


class Known(NamedTuple):
    """A plan's file, its metres a pixel, its walls as ``x1, y1, x2, y2, dB``, and its outline."""

    path: object
    scale: float | None
    walls: object
    outline: object
    #: The floor's square metres, without those under the walls.
    area: float


def segments(lines):
    """Return the centre lines of walls as segments of 5 dB."""
    xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.column_stack([xy[:-1], xy[1:], np.full(len(xy) - 1, 5)])[line[:-1] == line[1:]]


def _rooms(rng, box, found, lines):
    """Cut a box into rooms, and note each cut."""
    x0, y0, x1, y1 = box
    wide = x1 - x0 > y1 - y0
    long = max(x1 - x0, y1 - y0)
    if long < 6 or (long < 14 and rng.random() < 0.3):
        found.append(box)
        return
    at = (x0 if wide else y0) + rng.uniform(2.6, long - 2.6)
    lines.append(((at, y0), (at, y1)) if wide else ((x0, at), (x1, at)))
    halves = [(x0, y0, at, y1), (at, y0, x1, y1)] if wide else [(x0, y0, x1, at), (x0, at, x1, y1)]
    for half in halves:
        _rooms(rng, half, found, lines)


def _building(rng):
    """Return the outline of a block, an L or a U, its rooms and its partitions."""
    width, depth, wing = rng.uniform(22, 38), rng.uniform(9, 15), rng.uniform(6, 10)
    blocks, lines, rooms = [(0, 0, width, depth)], [], []
    for x in (0, width - 7.5)[: rng.integers(3)]:
        blocks.append((x, depth, x + 7.5, depth + wing))
        lines.append(((x, depth), (x + 7.5, depth)))
    for block in blocks:
        _rooms(rng, block, rooms, lines)
    return shapely.union_all([shapely.box(*b) for b in blocks]).simplify(0), rooms, lines


def _openings(rng, line, every, width):
    """Yield the start, the direction and the width of openings along a line."""
    a, b = np.array(line, float)
    length = np.hypot(*(b - a))
    count = max(1, round(length / every))
    for k in range(count if length > width + 1 else 0):
        at = length / count * k + rng.uniform(0.4, max(0.4, length / count - width - 0.4))
        yield a + (b - a) * at / length, (b - a) / length, width


def _furniture(rng, room):
    """Return the outlines of what stands in a room: against its walls, and free."""
    x0, y0, x1, y1 = np.add(room, (0.1, 0.1, -0.1, -0.1))
    box, pieces = shapely.box, []

    def desk(x, y, side):
        chair = shapely.Point(x + 0.8, y + 0.4 + 0.65 * side).buffer(0.24)
        pieces.extend([box(x, y, x + 1.6, y + 0.8), box(x + 0.5, y + 0.3, x + 1.1, y + 0.4), chair])

    if min(x1 - x0, y1 - y0) > 5.5:
        for y in np.arange(y0 + 2, y1 - 2.8, 3.8):
            for x in np.arange(x0 + 1.2, x1 - 2.4, 1.6):
                desk(x, y, -1)
                desk(x, y + 0.8, 1)
    elif (kind := rng.integers(4)) == 0:
        y = (y0 + y1) / 2 - 0.8
        pieces += [box(x0, y, x0 + 2, y + 1.6), box(x0, y - 0.45, x0 + 0.4, y - 0.05)]
        pieces += [box(x0 + 0.1, y + k, x0 + 0.5, y + k + 0.6) for k in (0.1, 0.9)]
    elif kind == 1:
        desk(x0, y0, 1)
    elif kind == 2:
        pieces.append(box(x0 + 0.8, (y0 + y1) / 2 - 0.5, x1 - 0.8, (y0 + y1) / 2 + 0.5))
        for x in np.arange(x0 + 0.9, x1 - 1.3, 0.7):
            pieces += [box(x, y, x + 0.45, y + 0.45) for y in np.add((y0 + y1) / 2, (-0.95, 0.5))]
    else:
        pieces += [box(x, y0, x + 0.28, y0 + 1.2) for x in np.arange(x0, x0 + 2.2, 0.28)]
    if rng.random() < 0.6:
        deep, end = rng.choice([0.4, 0.6]), x0 + (x1 - x0) * rng.uniform(0.5, 1)
        pieces += [box(x, y1 - deep, x + 0.8, y1) for x in np.arange(x0, end - 0.8, 0.8)]
    return pieces


class _Sheet:
    """Draws in metres, turned by an angle, with y down."""

    def __init__(self, outline, degrees):
        self.degrees = degrees
        x0, y0, x1, y1 = affinity.rotate(outline, degrees, (0, 0)).bounds
        self.shift = _MARGIN - x0, _MARGIN - y0
        self.size = np.ceil([x1 - x0 + 2 * _MARGIN, y1 - y0 + 2 * _MARGIN])
        # The paper is at 1:100.
        self.figure = Figure(figsize=self.size / 2.54)
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, self.size[0]))
        self.axes.set_ylim(self.size[1], 0)
        self.axes.set_axis_off()

    def placed(self, shape):
        return affinity.translate(affinity.rotate(shape, self.degrees, (0, 0)), *self.shift)

    def draw(self, shapes, width, colour="black", fill="none"):
        paths = []
        for part in shapely.get_parts(self.placed(shapely.GeometryCollection(list(shapes)))):
            for each in shapely.get_parts(shapely.orient_polygons(part)):
                rings = shapely.get_rings(each) if each.area else [each]
                paths += [Path(r.coords, closed=r.is_closed) for r in rings if r.length]
        if paths:
            style = {"lw": width * 72 / 2.54, "ec": colour, "fc": fill}
            self.axes.add_artist(PathPatch(Path.make_compound_path(*paths), **style))

    def write(self, x, y, text, height):
        at = self.placed(shapely.Point(x, y))
        self.axes.text(at.x, at.y, text, size=height * 72 / 2.54, ha="center", va="center")


def _hatching(area, spacing, crossed=False):
    x0, y0, x1, y1 = area.bounds
    starts = np.arange(x0 - (y1 - y0), x1, spacing)
    lines = [((x, y0), (x + y1 - y0, y1)) for x in starts]
    if crossed:
        lines = [((x, y0), (x, y1)) for x in starts]
        lines += [((x0, y), (x1, y)) for y in np.arange(y0, y1, spacing)]
    return [shapely.MultiLineString(lines).intersection(area)]


def _annotate(rng, sheet, outline, fine):
    """Draw dimension lines, a title, and perhaps a car park and a frame."""
    _, _, width, depth = outline.bounds
    off, stops = rng.uniform(1.2, 2.5), np.linspace(0, width, 5)
    lines = [((0, -off), (width, -off)), ((-off, 0), (-off, depth))]
    lines += [((x, -off - 0.3), (x, -0.3)) for x in stops]
    lines += [((-off - 0.3, y), (-0.3, y)) for y in (0, depth)]
    for x in stops[1:]:
        sheet.write(x - width / 8, -off - 0.3, f"{width * 250:.0f}", 0.3)
    if rng.random() < 0.5 and (yard := outline.envelope - outline).area:
        x0, _, x1, _ = yard.bounds
        lines += [((x0, y), (x1, y)) for y in (depth, depth - 5)]
        lines += [((x, depth - 5), (x, depth)) for x in np.arange(x1, x0 + 1, -2.5)]
    sheet.draw(map(shapely.LineString, lines), fine)
    sheet.write(width / 2, depth + 2, "GROUND FLOOR PLAN", 0.9)
    if rng.random() < 0.5:
        sheet.axes.plot(*shapely.box(0.5, 0.5, *sheet.size - 0.5).exterior.xy, "k", lw=1)


def drawn(folder, seed, suffix=None):
    """Draw a building in the style ``seed % 6``. Without a suffix, every other is a noisy JPEG."""
    rng, style = np.random.default_rng(seed), STYLES[seed % len(STYLES)]
    outline, rooms, partitions = _building(rng)
    sheet = _Sheet(outline, rng.uniform(5, 40) if rng.random() < 0.25 else 0)
    inner, outer, fine = rng.uniform(0.1, 0.18), rng.uniform(0.24, 0.4), rng.uniform(0.012, 0.025)
    if style == "single":
        inner = outer = 0.06
    ring = outline.exterior.coords
    doors = [each for line in partitions for each in _openings(rng, line, 6, 0.9)]
    sides = pairwise(ring)
    windows = [each for side in sides for each in _openings(rng, side, 4.5, rng.uniform(1, 2.4))]

    def cut(openings, width):
        lines = shapely.MultiLineString([(a, a + way * long) for a, way, long in openings])
        return lines.buffer(width / 2, cap_style="flat")

    lines = shapely.MultiLineString(partitions) - cut(doors, 0.01)
    shell = outline.exterior.buffer(outer / 2, join_style="mitre")
    body = shell | lines.buffer(inner / 2, cap_style="flat")
    for room in rooms:
        area = shapely.box(*room)
        if style == "coloured":
            sheet.draw([area], 0, fill=rng.uniform(0.72, 1, 3))
        if (chance := rng.random()) < 0.2:
            pattern = _hatching(area, rng.uniform(0.2, 0.45), crossed=chance < 0.1)
            sheet.draw(pattern, 0.7 * fine, rng.choice(["black", "grey", "red"]))
        shade = rng.choice(["white", "none", "#c0c0c0"]) if style != "grey" else "white"
        sheet.draw(_furniture(rng, room), fine, fill=shade)
    for x0, y0, x1, y1 in rooms:
        sheet.write((x0 + x1) / 2, y0 + 0.72 * (y1 - y0), rng.choice(_NAMES), 0.36)
    fill = {"hollow": "white", "hatched": "white", "grey": "#969696"}.get(style, "#181818")
    edge = 0 if fill == "#181818" else fine * rng.choice([1, 2])
    sheet.draw([body - cut(windows, 1)], edge, fill=fill)
    if style == "hatched":
        sheet.draw(_hatching(body - cut(windows, 1), 0.12), 0.7 * fine)
    sheet.draw([cut(windows, outer), cut(windows, 0.05)], fine)
    turn = np.linspace(0, np.pi / 2, 12)[:, None]
    swings = [
        [*(a + 0.9 * (np.cos(turn) * way + np.sin(turn) * way[::-1])), a] for a, way, _ in doors
    ]
    sheet.draw(map(shapely.LineString, swings), fine)
    _annotate(rng, sheet, outline, fine)

    noisy = suffix is None and seed // len(STYLES) % 2
    path = folder / f"{style}{seed}{suffix or '.png'}"
    scale = float(rng.choice([1 / 64, 1 / 50, 1 / 40, 1 / 32]))
    sheet.figure.savefig(path, dpi=2.54 / scale)
    if noisy:
        grainy = rng.normal(np.asarray(Image.open(path).convert("RGB")), 4).clip(0, 255)
        Image.fromarray(grainy.astype(np.uint8)).save(path := path.with_suffix(".jpg"), quality=50)
    walls = segments(sheet.placed(shapely.union_all([lines, outline.exterior])))
    return Known(path, scale, walls, sheet.placed(outline), (outline - body).area)
