"""One office, drawn in many styles. Coordinates are metres.

(4,4) +--------+--------+--------+
      | room a | room b | room c |
      +-- -----+-- -----+-- -----+  y = 10
        corridor                 |
      +------------ -------------+  y = 12.5
      | hall                     |
      +--------------------------+ (28,18)
"""

import math
from functools import lru_cache

import ezdxf
import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

PAGE = 34, 25
AREA = 24 * 14
LINES = [
    [(4, 10.5), (4, 4), (28, 4), (28, 18), (4, 18), (4, 12)],
    [(12, 4), (12, 10)],
    [(20, 4), (20, 10)],
    [(4, 10), (5, 10)],
    [(6, 10), (13, 10)],
    [(14, 10), (21, 10)],
    [(22, 10), (28, 10)],
    [(4, 12.5), (15, 12.5)],
    [(16.5, 12.5), (28, 12.5)],
]
#: Two points, and the number of walls between them.
RAYS = [
    ((5, 5), (11, 9), 0),
    ((6, 7.4), (16, 6.4), 1),
    ((6, 6.9), (26, 7.9), 2),
    ((9, 5), (10, 17), 2),
    ((5, 15.3), (27, 15.9), 0),
    ((13.5, 8), (13.5, 11.5), 0),
]


def solid(thickness=0.2):
    """Return the walls as one polygon."""
    lines = shapely.MultiLineString(LINES)
    return lines.buffer(thickness / 2, cap_style="flat", join_style="mitre")


def rings(shape):
    return [np.array(ring.coords) for ring in shapely.get_rings(shapely.get_parts(shape))]


def turned(points, degrees):
    """Return points turned about the middle of the office, on a page with room for that."""
    if not degrees:
        return np.array(points, float)
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return (np.array(points, float) - (16, 11)) @ [[cos, sin], [-sin, cos]] + 17


def picture(
    style="solid", *, scale=0.05, ink="black", paper="white", degrees=0, extras="", mode="RGB"
):
    """Draw the office with solid, hollow or single lines."""
    size = (34, 34) if degrees else PAGE
    image = Image.new(mode, [round(side / scale) for side in size], paper)
    pen = ImageDraw.Draw(image)

    def pixels(points):
        return (turned(points, degrees) / scale).ravel().tolist()

    def box(x0, y0, x1, y1):
        return pixels([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])

    if "rooms" in extras:
        pen.polygon(box(4, 4, 28, 18), "white")
    if "colours" in extras:
        for x, colour in (4, "#f4a6a0"), (12, "#5b9bd5"), (20, "#ffd966"):
            pen.polygon(box(x, 4, x + 8, 10), colour)
        pen.polygon(box(4, 12.5, 28, 18), "#70ad47")
    if "grid" in extras:
        for k in np.arange(0.7, 34, 1.5):
            pen.line(pixels([(k, 0), (k, 25)]), "#8090c0")
            pen.line(pixels([(0, k), (34, k)]), "#8090c0")
    if style == "hollow":
        for ring in rings(solid(0.3)):
            pen.line(pixels(ring), ink)
    else:
        for line in LINES:
            pen.line(pixels(line), ink, round(0.2 / scale) if style == "solid" else 1, "curve")
    font = ImageFont.load_default(0.6 / scale)
    if "clutter" in extras:
        for x in 6, 14, 22:
            pen.text(pixels([(x, 6.6)]), "OFFICE 12", ink, font)
            pen.line(box(x + 1, 4.1, x + 3, 4.9), ink)
            pen.line(box(x + 1, 15, x + 3.4, 16.2), ink)
            pen.line(box(x + 1.5, 16.3, x + 2, 16.8), ink)
        for k in range(9):
            pen.line(box(24 + 0.3 * k, 16.4, 24.3 + 0.3 * k, 17.9), ink)
    if "dimensions" in extras:
        pen.line(pixels([(4, 2.2), (28, 2.2)]), ink)
        for x in 4, 12, 20, 28:
            pen.line(pixels([(x, 1.9), (x, 3.8)]), ink)
    if "frame" in extras:
        pen.line(box(0.5, 0.5, 33.5, 24.5), ink, 2)
    if "title" in extras:
        for y in 20, 22:
            pen.line(box(22, y, 33.5, 24.5), ink, 2)
        pen.text(pixels([(23, 20.7)]), "GROUND FLOOR 1:100", ink, font)
    return image


def drawing(metres=0.001, declared=4, layer="A-WALL", double=True):
    """Return the office as DXF in units of so many metres, with a desk in each room."""
    document = ezdxf.new(units=declared)
    space = document.modelspace()
    for line in rings(solid()) if double else LINES:
        space.add_lwpolyline(np.divide(line, metres).tolist(), dxfattribs={"layer": layer})
    desk = np.array([(0, 0), (2, 0), (2, 1), (0, 1)]) / metres
    document.blocks.new("desk").add_lwpolyline(desk.tolist(), close=True)
    for x in 7, 15, 23:
        space.add_blockref("desk", (x / metres, 6.5 / metres), dxfattribs={"layer": "A-FURN"})
    space.add_text("OFFICE", height=0.5 / metres).set_placement((6 / metres, 7 / metres))
    return document


@lru_cache(maxsize=1)
def _problem(plan):
    return plan.problem(1)


def walls_between(plan, a, b):
    """Return the dB that the walls add between two points, in metres."""
    free = 32.448 + 20 * math.log10(plan.band) + 20 * math.log10(math.dist(a, b))
    return _problem(plan).distance(a, b) - free


def is_floor(plan, x, y):
    dx, _, x0, _, dy, y0 = plan.transform
    row, col = math.floor((y - y0) / dy), math.floor((x - x0) / dx)
    rows, cols = plan.floor.shape
    return 0 <= row < rows and 0 <= col < cols and bool(plan.floor[row, col])


def assert_is_the_office(plan, db=5.0, move=np.array):
    """Check the floor and the loss of each ray. ``move`` takes points to the plan's metres."""
    assert 0.89 * AREA < plan.area < 1.01 * AREA
    assert [is_floor(plan, *xy) for xy in move([(9, 8), (25, 11), (6, 16)])] == [True] * 3
    assert [is_floor(plan, *xy) for xy in move([(3, 11.2), (16, 3), (29, 19)])] == [False] * 3
    found = [walls_between(plan, *move([a, b])) for a, b, _ in RAYS]
    np.testing.assert_allclose(found, [db * walls for _, _, walls in RAYS], atol=0.02)
