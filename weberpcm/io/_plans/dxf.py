"""Read a plan from a DXF drawing."""

from __future__ import annotations

import contextlib
import io
import logging
import math
import re
import struct
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._geometry.frame import Frame
from weberpcm._runtime.optional import needs
from weberpcm.io._files import size_limits
from weberpcm.io._plans.drawing import LONGEST, SHORTEST, Drawing
from weberpcm.io._plans.materials import Palette, listed
from weberpcm.io._plans.strokes import Group, Stroke, drawing_of, extent
from weberpcm.io._tables.table import count

with needs("plans"):
    import ezdxf.recover
    from ezdxf.filemanagement import readfile
    from ezdxf.lldxf.const import DXFError

    from weberpcm.io._plans.dxf_entities import layer_name, strokes_by_layer

# By the codes of $INSUNITS.
_UNITS = {
    1: ("inches", 0.0254),
    2: ("feet", 0.3048),
    4: ("millimetres", 0.001),
    5: ("centimetres", 0.01),
    6: ("metres", 1.0),
    7: ("kilometres", 1000.0),
    10: ("yards", 0.9144),
    14: ("decimetres", 0.1),
    21: ("US survey feet", 1200 / 3937),
}


def read_dxf(path: Path, scale: float | None, palette: Palette) -> Drawing:
    """Read the model space of a drawing whose unit is ``scale`` metres, or as it declares."""
    notes: list[str] = []
    # ezdxf logs each oddity of a file, which would reach the terminal.
    logger, quiet = logging.getLogger("ezdxf"), logging.NullHandler()
    logger.addHandler(quiet)
    try:
        document = _open(path, notes)
        layers = strokes_by_layer(document, path, palette, notes)
    finally:
        logger.removeHandler(quiet)
    palette.require_used(list(layers), f"{path} has no such layer; it has")
    hidden = {
        layer_name(each.dxf.name).lower()
        for each in document.layers
        if each.is_off() or each.is_frozen()
    }
    groups = {}
    for name, strokes in layers.items():
        if (given := palette.chosen(name)) is not None:
            groups[name] = (
                Group("wall", given, strokes) if given.db else Group("other", None, strokes)
            )
        elif name.lower() not in hidden:
            groups[name] = Group(*palette.guess(name), strokes)
    # Windows alone do not show that the walls have layers of their own.
    sifted = not any(
        "wall" in (palette.guess(name)[0], group.role)
        and group.material is not None
        and "glass" not in group.material.name
        for name, group in groups.items()
    )
    if sifted and not any(group.role == "unknown" for group in groups.values()):
        for name, group in groups.items():
            groups[name] = group._replace(role="unknown") if group.role == "floor" else group
    doubts: list[str] = []
    if not sifted and (wider := _wider_layers(groups)):
        sifted = True
        doubts.append(
            f"the layers that are named as walls span far less than {listed(wider)}, where walls "
            "are sought too; " + keyword("materials", {"LAYER": "none"}) + " leaves a layer out"
        )
    used = [n for n, g in groups.items() if g.role == "wall" or (sifted and g.role == "unknown")]
    if not used:
        raise InputError(
            f"{path} has no layer of walls; name one with "
            + keyword("materials", {"LAYER": "wall"})
            + f". Its model space has lines on these layers: {listed(list(layers), 30)}"
        )
    low, high, strays = extent(stroke for name in used for stroke in groups[name].strokes)
    if not (high - low).max() > 0:
        raise InputError(f"{path}: the walls have no length; check the layers {listed(used)}")
    if scale is None:
        scale = _unit(document, float((high - low).max()), path, notes)
    else:
        notes.append(f"a unit is {scale:g} m, as given; x and y are in the drawing's units")
    meanings = defaultdict(list)
    for name in layers:
        meaning = groups[name].material or f"{palette.default} by shape" if name in used else None
        unused = "no walls; " + keyword("materials", {"LAYER": "wall"}) + " changes that"
        meanings[str(meaning) if meaning else unused].append(name)
    notes += [f"layer{'s' * (len(n) > 1)} {listed(n)}: " + text for text, n in meanings.items()]
    if strays:
        notes.append(f"left out: {count(strays, 'line')} far from the rest")
    frame = Frame(scale=scale)
    drawing = drawing_of(list(groups.values()), (low, high), frame, palette, notes, sifted=sifted)
    if any("\ufffd" in name for name in layers):
        doubts.append("some layers' names are in an unknown encoding; save it as DXF 2007 or later")
    drawing.doubts += doubts
    return drawing


def _wider_layers(groups: dict[str, Group]) -> list[str]:
    """Return the layers of unknown meaning that look more like the building than the walls."""

    def measure(strokes: list[Stroke]) -> tuple[float, float]:
        low, high, _ = extent(strokes)
        sides = (np.diff(ring, axis=0) for stroke in strokes for ring in stroke.rings)
        return float((high - low).prod()), sum(float(np.hypot(*d.T).sum()) for d in sides)

    walls = [
        stroke for group in groups.values() if group.role == "wall" for stroke in group.strokes
    ]
    area, length = measure(walls)
    # A plot's boundary or the sheet's frame is far wider too, but its layer holds little else.
    sizes = {name: measure(g.strokes) for name, g in groups.items() if g.role == "unknown"}
    return [n for n, (a, ink) in sizes.items() if a > 3 * area and ink > max(length, 5.5 * a**0.5)]


def _open(path: Path, notes: list[str]) -> Any:
    size_limits.require_drawing(path, path.stat().st_size)
    # A damaged file fails deep in the parser, with an error of any of these kinds.
    failures = DXFError, OSError, ValueError, LookupError, StopIteration, TypeError, struct.error
    try:
        with contextlib.suppress(*failures):
            if len((document := readfile(path)).modelspace()):
                return document
        # The forgiving reader takes twice as long.
        data = path.read_bytes()
        if data.startswith((b"\xff\xfe", b"\xfe\xff")):
            data = data.decode("utf-16").encode()
        data = data.removeprefix(b"\xef\xbb\xbf").strip(b"\r\n\x1a\0")
        data = data if b"\n" in data else data.replace(b"\r", b"\n")
        data = re.sub(rb"[ \t]+(?=\r?\n|$)", b"", data)
        if b"EOF" not in data[-200:].upper():
            raise ValueError("it has no end mark")
        document, audit = ezdxf.recover.read(io.BytesIO(data))
    except failures as error:
        cause = str(error)[:80].strip(". \n")
        raise InputError(
            f"{path} is not DXF, or is cut short ({cause}); export it again"
        ) from error
    if audit.has_errors:
        notes.append(
            f"the file has {count(len(audit.errors), 'fault')}; check it with "
            + parameter("Plan.plot()")
        )
    return document


def _declares_unit(path: Path) -> bool:
    with path.open("rb") as file:
        return b"$INSUNITS" in file.read(1_000_000).replace(b"\0", b"").upper()


def _unit_of_doors(document: Any, side: float) -> tuple[str, float] | None:
    """Return the unit in which most quarter circles are the swings of doors, if there is one."""
    radii = [
        arc.dxf.radius
        for block in document.blocks
        for arc in block.query("ARC")
        if 80 <= (arc.dxf.end_angle - arc.dxf.start_angle) % 360 <= 100
    ]
    for name, metres in map(_UNITS.__getitem__, (4, 5, 6, 1, 2)):
        doors = sum(0.6 <= radius * metres <= 1.25 for radius in radii)
        if doors > len(radii) / 2 and SHORTEST <= side * metres <= LONGEST:
            return name, metres
    return None


def _unit(document: Any, side: float, path: Path, notes: list[str]) -> float:
    """Return the metres in the declared unit, or in a likelier one if that is absurd."""
    # The library supplies a header, in metres, where the file has none.
    code = document.header.get("$INSUNITS", 0) if _declares_unit(path) else 0
    name, metres = _UNITS.get(code, ("", 0.0))
    if SHORTEST / 2 <= side * metres <= 2 * LONGEST:
        notes.append(
            f"in {name}, as it declares; x and y are too. " + keyword("unit") + " changes that"
        )
        return metres
    imperial = document.header.get("$MEASUREMENT", 1) == 0 and document.dxfversion > "AC1009"
    order = [_UNITS[code] for code in ((1, 2, 4, 6) if imperial else (4, 6, 5))]
    likely = [unit for unit in order if 2 * SHORTEST <= side * unit[1] <= LONGEST / 2]
    guess = (likely or sorted(order, key=lambda unit: abs(math.log(side * unit[1] / 40))))[0]
    if (swung := _unit_of_doors(document, side)) is not None:
        guess = swung
    cause = f"in its declared {name} it would be {side * metres:,.6g} m long"
    others = [unit for unit in map(_UNITS.__getitem__, (4, 5, 6, 1, 2)) if unit != guess]
    sizes = [f"{side * m:,.4g} m in {n}" for n, m in others if SHORTEST <= side * m <= LONGEST]
    notes.append(
        f"{cause if name else 'it declares no unit'}, so it is read in {guess[0]}, "
        f"which make it {side * guess[1]:,.4g} m long. "
        + keyword("unit")
        + " sets the unit"
        + f": it would be {' or '.join(sizes)}" * bool(sizes)
    )
    warnings.warn(f"{path}: " + notes[-1], stacklevel=2)
    return guess[1]
