"""Flatten the entities and blocks of a DXF drawing into strokes."""

from __future__ import annotations

import contextlib
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import ezdxf.path
import numpy as np
import shapely
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.xclip import XClip

from weberpcm._errors import InputError
from weberpcm.io._files import size_limits
from weberpcm.io._plans.materials import Palette, listed
from weberpcm.io._plans.outlines import rings_of
from weberpcm.io._plans.strokes import Stroke

_HATCHES, _FILLS = ("HATCH", "MPOLYGON"), ("SOLID", "TRACE")
_CURVES = ("LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "3DFACE", *_FILLS)
_WORDS = ("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "POINT", "LEADER", "MULTILEADER", "DIMENSION")
_DEEPEST = 50
# The flag of the points that only steer a fitted spline.
_FRAME_POINT = 16

Layered = list[tuple[str, Stroke]]


def strokes_by_layer(
    document: Any, path: Path, palette: Palette, notes: list[str]
) -> dict[str, list[Stroke]]:
    """Return all that the model space draws, but for text and dimensions."""
    frozen = {layer.dxf.name.lower() for layer in document.layers if layer.is_frozen()}
    flattener, layers = _Flattener(path, palette, frozen), defaultdict(list)
    entities, points = flattener.count(document.modelspace(), 0)
    if entities > size_limits.ENTITIES or points > 10 * size_limits.ENTITIES:
        raise InputError(
            f"{path} draws over {size_limits.ENTITIES:,} entities or {10 * size_limits.ENTITIES:,} "
            "points, the limit. Export one floor, with only its walls"
        )
    spelling = {layer.dxf.name.lower(): layer.dxf.name for layer in document.layers}
    for layer, stroke in flattener.flatten(document.modelspace()):
        layers[spelling.get(layer.lower(), layer)].append(stroke)
    if flattener.skipped:
        notes.append("not read: " + listed([f"{n:,} {k}" for k, n in flattener.skipped.items()]))
    named: dict[str, list[Stroke]] = defaultdict(list)
    for layer, strokes in layers.items():
        named[layer_name(layer)] += strokes
    return dict(sorted(named.items()))


def layer_name(stored: str) -> str:
    """Return a name with its escapes decoded, and a mark for each byte of an unknown encoding."""
    # An editor may save a file as UTF-8 though it declares a code page.
    with contextlib.suppress(UnicodeError):
        stored = stored.encode("cp1252", "surrogateescape").decode("utf-8")
    return re.sub("[\ud800-\udfff]", "\ufffd", decode_dxf_unicode(stored))


class _Flattener:
    """Flattens each block once, however often it is placed."""

    def __init__(self, path: Path, palette: Palette, frozen: set[str]) -> None:
        self.path, self.palette, self.frozen = path, palette, frozen
        self.blocks: dict[str, Layered] = {}
        self.counts: dict[str, tuple[int, int]] = {}
        self.skipped = Counter[str]()

    def count(self, entities: Iterable[Any], depth: int) -> tuple[int, int]:
        """Return how many entities and points there would be, without placing any block."""
        if depth > _DEEPEST:
            raise InputError(f"{self.path} has a block that holds itself; audit the drawing")
        total, points = 0, 0
        for entity in entities:
            kind, copies, own = entity.dxftype(), 1, (1, 2)
            if kind == "INSERT" and (block := entity.block()) is not None:
                if block.name not in self.counts:
                    self.counts[block.name] = self.count(block, depth + 1)
                copies, own = entity.mcount * self._shown(entity), self.counts[block.name]
            elif kind in ("LWPOLYLINE", "POLYLINE", "MLINE"):
                own = 1, len(entity)
            elif kind == "SPLINE":
                own = 1, entity.control_point_count() + entity.fit_point_count()
            elif kind in _HATCHES:
                sides = (
                    getattr(loop, "vertices", None) or getattr(loop, "edges", ())
                    for loop in entity.paths
                )
                own = 1, sum(map(len, sides))
            total, points = total + copies * max(1, own[0]), points + copies * own[1]
        return total, points

    def _shown(self, insert: Any) -> bool:
        """Freezing a layer hides all of a block on it, unless the user names that layer."""
        layer = insert.dxf.layer
        return layer.lower() not in self.frozen or bool(self.palette.chosen(layer_name(layer)))

    def flatten(self, entities: Iterable[Any]) -> Layered:
        found: Layered = []
        for entity in entities:
            kind = entity.dxftype()
            try:
                if kind in _WORDS or entity.dxf.get("invisible", 0):
                    continue
                if kind == "INSERT":
                    found += self._placed(entity)
                elif kind == "MLINE":
                    found += self.flatten(entity.virtual_entities())
                elif (stroke := self._stroke(entity)).rings:
                    found.append((entity.dxf.layer, stroke))
            except InputError:
                raise
            except (DXFError, TypeError, ValueError, ArithmeticError, IndexError):
                self.skipped[kind] += 1
        return found

    def _placed(self, insert: Any) -> Iterator[tuple[str, Stroke]]:
        name, outer, block = insert.dxf.name, insert.dxf.layer, insert.block()
        if block is None or block.block_record.is_xref:
            self.skipped[f"reference to {name}, which is not in the file"] += 1
            return
        if not self._shown(insert):
            self.skipped["block on a frozen layer"] += 1
            return
        if name not in self.blocks:
            self.blocks[name] = self.flatten(block)
        content = _clipped(self.blocks[name], XClip(insert))
        # Layer 0 is that of the reference, and a piece of furniture has no walls on any layer.
        whole = self.palette.guess(layer_name(outer))[0] == "other"
        for each in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(each.matrix44().rows()))[:, :2]
            stretch = math.hypot(*matrix[0])
            for layer, (rings, filled, width) in content:
                moved = [ring @ matrix[:2] + matrix[3] for ring in rings]
                yield (
                    outer if whole or layer == "0" else layer,
                    Stroke(moved, filled, width * stretch),
                )

    def _stroke(self, entity: Any) -> Stroke:
        kind, width = entity.dxftype(), 0.0
        if kind == "LINE":
            points = [[entity.dxf.start, entity.dxf.end]]
        elif kind == "POLYLINE" and any(v.dxf.flags & _FRAME_POINT for v in entity.vertices):
            fitted = [v.dxf.location for v in entity.vertices if not v.dxf.flags & _FRAME_POINT]
            fitted += fitted[:1] * entity.is_closed
            points = [list(entity.ocs().points_to_wcs(fitted))] * (len(fitted) > 1)
        else:
            # Each arc of up to a quarter turn becomes eight chords, whatever the unit.
            points = [list(c.flattening(math.inf, 8)) for c in self._curves(entity) if len(c)]
        if kind == "LWPOLYLINE" and len(entity):
            width = entity.dxf.const_width or float(np.min(entity.get_points("se")[0]))
        elif kind == "POLYLINE" and len(entity):
            own, usual = entity.vertices[0].dxf, entity.dxf
            width = min(
                own.start_width or usual.default_start_width,
                own.end_width or usual.default_end_width,
            )
        rings = [np.array([(point.x, point.y) for point in ring]) for ring in points]
        if not all(np.abs(ring).max() < 1e15 for ring in rings):
            raise ValueError("a coordinate is not finite")
        return Stroke(rings, kind in _HATCHES + _FILLS, width)

    def _curves(self, entity: Any) -> list[Any]:
        if entity.dxftype() in _CURVES:
            return list(ezdxf.path.make_path(entity).sub_paths())
        if entity.dxftype() not in _HATCHES:
            raise TypeError("it is not made of curves")
        loops = [loop for loop in entity.paths if not _is_broken(loop)]
        if broken := len(entity.paths) - len(loops):
            self.skipped["hatch boundary that does not close"] += broken
        place: tuple[Any, ...] = entity.ocs(), entity.dxf.elevation.z
        if entity.dxftype() == "MPOLYGON":
            place = (*place, entity.dxf.offset_vector)
        wholes = [ezdxf.path.from_hatch_boundary_path(loop, *place) for loop in loops]
        return [part for whole in wholes for part in whole.sub_paths()]


def _clipped(content: Layered, clip: XClip) -> Layered:
    """Return what the boundary of XCLIP leaves of a block."""
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return content
    boundary = clip.get_block_clipping_path()
    area = shapely.make_valid(shapely.Polygon([tuple(xy) for xy in boundary.inner_polygon()]))
    cut = shapely.difference if boundary.is_inverted_clip else shapely.intersection
    left = []
    for layer, stroke in content:
        if stroke.filled:
            fills = [shapely.Polygon(ring).buffer(0) for ring in stroke.rings if len(ring) > 3]
            shape = reduce(shapely.symmetric_difference, fills, shapely.Polygon())
        else:
            shape = shapely.MultiLineString([ring for ring in stroke.rings if len(ring) > 1])
        parts = [
            p
            for p in shapely.get_parts(cut(shape, area))
            if (p.area if stroke.filled else p.length)
        ]
        if parts:
            left.append((layer, stroke._replace(rings=[r for p in parts for r in rings_of(p)])))
    return left


def _is_broken(loop: Any) -> bool:
    """Tell whether the straight edges of a hatch's loop are mere scraps of the area they span."""
    edges = getattr(loop, "edges", ())
    if not edges or not all(hasattr(edge, "start") for edge in edges):
        return False
    ends = np.array([(*edge.start, *edge.end) for edge in edges]).reshape(-1, 2)
    drawn = np.hypot(*(ends[::2] - ends[1::2]).T).sum()
    return bool(drawn < math.hypot(*np.ptp(ends, axis=0)))
