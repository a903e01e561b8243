"""Flatten the entities and blocks of a DXF drawing into strokes."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import ezdxf.path
import numpy as np
from ezdxf.lldxf.const import DXFError

from weberpcm._errors import InputError
from weberpcm.io._files import size_limits
from weberpcm.io._plans.materials import Palette, listed
from weberpcm.io._plans.strokes import Stroke

_HATCHES, _FILLS = ("HATCH", "MPOLYGON"), ("SOLID", "TRACE")
_CURVES = ("LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "3DFACE", *_FILLS)
_WORDS = ("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "POINT", "LEADER", "MULTILEADER", "DIMENSION")
_DEEPEST = 50

Layered = list[tuple[str, Stroke]]


def strokes_by_layer(
    document: Any, path: Path, palette: Palette, notes: list[str]
) -> dict[str, list[Stroke]]:
    """Return all that the model space draws, but for text and dimensions."""
    flattener, layers = _Flattener(path, palette), defaultdict(list)
    spelling = {layer.dxf.name.lower(): layer.dxf.name for layer in document.layers}
    for layer, stroke in flattener.flatten(document.modelspace(), 0):
        layers[spelling.get(layer.lower(), layer)].append(stroke)
    if flattener.skipped:
        notes.append("not read: " + listed([f"{n:,} {k}" for k, n in flattener.skipped.items()]))
    return dict(sorted(layers.items()))


class _Flattener:
    """Flattens each block once, however often it is placed."""

    def __init__(self, path: Path, palette: Palette) -> None:
        self.path, self.palette = path, palette
        self.blocks: dict[str, Layered] = {}
        self.skipped = Counter[str]()

    def flatten(self, entities: Iterable[Any], depth: int) -> Layered:
        if depth > _DEEPEST:
            raise InputError(f"{self.path} has a block that holds itself; audit the drawing")
        found: Layered = []
        for entity in entities:
            kind = entity.dxftype()
            try:
                if kind in _WORDS or entity.dxf.get("invisible", 0):
                    continue
                if kind == "INSERT":
                    found += self._placed(entity, depth, len(found))
                elif kind == "MLINE":
                    found += self.flatten(entity.virtual_entities(), depth + 1)
                elif (stroke := self._stroke(entity)).rings:
                    found.append((entity.dxf.layer, stroke))
            except InputError:
                raise
            except (DXFError, TypeError, ValueError, ArithmeticError, IndexError):
                self.skipped[kind] += 1
        return found

    def _placed(self, insert: Any, depth: int, so_far: int) -> Iterator[tuple[str, Stroke]]:
        name, outer, block = insert.dxf.name, insert.dxf.layer, insert.block()
        if block is None or block.block_record.is_xref:
            self.skipped[f"reference to {name}, which is not in the file"] += 1
            return
        if name not in self.blocks:
            self.blocks[name] = self.flatten(block, depth + 1)
        if so_far + max(1, len(self.blocks[name])) * insert.mcount > size_limits.ENTITIES:
            raise InputError(
                f"{self.path} draws over {size_limits.ENTITIES:,} entities, the limit. Export one "
                "floor, with only its walls"
            )
        # Layer 0 is that of the reference, and a piece of furniture has no walls on any layer.
        whole = self.palette.guess(outer)[0] == "other"
        for each in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(each.matrix44().rows()))[:, :2]
            stretch = math.hypot(*matrix[0])
            for layer, (rings, filled, width) in self.blocks[name]:
                moved = [ring @ matrix[:2] + matrix[3] for ring in rings]
                yield (
                    outer if whole or layer == "0" else layer,
                    Stroke(moved, filled, width * stretch),
                )

    def _stroke(self, entity: Any) -> Stroke:
        kind, width = entity.dxftype(), 0.0
        if kind == "LINE":
            points = [[entity.dxf.start, entity.dxf.end]]
        else:
            # Each arc of up to a quarter turn becomes eight chords, whatever the unit.
            points = [list(c.flattening(math.inf, 8)) for c in self._curves(entity) if len(c)]
        if kind == "LWPOLYLINE" and len(entity):
            width = entity.dxf.const_width or float(np.min(entity.get_points("se")[0]))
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
        place = entity.ocs(), entity.dxf.elevation.z
        wholes = [ezdxf.path.from_hatch_boundary_path(loop, *place) for loop in loops]
        return [part for whole in wholes for part in whole.sub_paths()]


def _is_broken(loop: Any) -> bool:
    """Tell whether the straight edges of a hatch's loop are mere scraps of the area they span."""
    edges = getattr(loop, "edges", ())
    if not edges or not all(hasattr(edge, "start") for edge in edges):
        return False
    ends = np.array([(*edge.start, *edge.end) for edge in edges]).reshape(-1, 2)
    drawn = np.hypot(*(ends[::2] - ends[1::2]).T).sum()
    return bool(drawn < math.hypot(*np.ptp(ends, axis=0)))
