"""The metric that the flags of ``solve`` ask for."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from weberpcm import metrics
from weberpcm._errors import InputError
from weberpcm._geometry import crs_text
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm.cli import _layers
from weberpcm.cli._atlas import Atlas
from weberpcm.cli._job import amount
from weberpcm.cli._solve_options import about, dialect_of
from weberpcm.io._files.paths import check_input
from weberpcm.io._tables.table import count
from weberpcm.io._vectors.wall_table import read_walls
from weberpcm.metrics._base import Metric


@dataclass(frozen=True)
class Measure:
    """A metric, the word for its costs, their unit, and the metres in that unit if it has any."""

    metric: Metric | str
    word: str
    unit: str = ""
    metres: float | None = None

    @property
    def show(self) -> Callable[[float], str]:
        """The function that writes a cost with its unit."""

        def show(cost: float) -> str:
            if self.unit == "m" and cost >= 1000:
                return f"{cost / 1000:,.3f}".rstrip("0").rstrip(".") + " km"
            return f"{amount(cost)} {self.unit}".strip()

        return show


def measure_of(args: argparse.Namespace, atlas: Atlas) -> Measure:
    """Read the files that the metric needs, and add its line to the summary."""
    name, numbers = args.metric or ("euclidean", [])
    blocked = args.barriers or args.nodata == "barrier"
    radio = [flag for flag in ("attenuation", "walls") if getattr(args, flag)]
    asked = {
        f"--metric {name}": name not in ("euclidean", "pathloss"),
        "--friction" if args.friction else "--barriers": blocked or args.friction,
        f"--{radio[0]}" if radio else "--metric pathloss": radio or name == "pathloss",
    }
    if len(clash := [flag for flag, given in asked.items() if given]) > 1:
        raise InputError(f"{clash[0]} and {clash[1]} ask for different metrics; leave one out")
    if atlas.raster is None and (surface := args.friction or args.attenuation):
        _layers.onto_cells(args, atlas, surface)
    working = atlas.frame.working
    unit = "" if working is None else crs_text.unit_of(working)
    metric: Metric | str
    if radio or name == "pathloss":
        atlas.facts.append(("metric", "path loss in dB, with map units as metres"))
        return Measure(_path_loss(args, atlas), "loss", "dB")
    if args.exponent is not None or args.frequency is not None:
        raise InputError("--exponent and --frequency belong to path loss; add --metric pathloss")
    if args.friction:
        friction = _layers.cells(args, atlas, args.friction, "friction", "average")
        closed = friction.nodata | _blocked_cells(args, atlas, burn=True)
        atlas.keep_out_of(closed)
        atlas.facts.append(("metric", f"least travel cost; friction is per {unit or 'map unit'}"))
        return Measure(metrics.TravelCost(np.where(closed, np.inf, friction.values)), "cost")
    if blocked:
        metric, text = metrics.Barriers(_barriers(args, atlas)), "shortest paths around barriers"
    elif name == "lp":
        metric, text = metrics.Lp(numbers[0]), f"the Lp norm with p = {numbers[0]:g}"
    elif name == "block":
        metric = metrics.BlockNorm(np.reshape(numbers, (-1, 2)))
        text = f"a block norm of {len(numbers) // 2} corners"
    elif crs_text.is_geographic(working):
        metric, text = "haversine", "great circles on the globe"
    else:
        metric, text = name, "straight lines" if name == "euclidean" else name.capitalize()
    atlas.facts.append(("metric", f"{text}, in {unit or 'map units'}"))
    return Measure(metric, "distance", unit, atlas.metres)


def _path_loss(args: argparse.Namespace, atlas: Atlas) -> Metric:
    attenuation: Floats | None = None
    walls: Floats | None = None
    if args.attenuation:
        attenuation = _layers.cells(args, atlas, args.attenuation, "attenuation", "average").values
    if args.walls:
        path = check_input(args.walls.path)
        walls, crs, notes = read_walls(path, args.walls.layer, dialect_of(args))
        ends = atlas.frame.to_working(walls[:, :4].reshape(-1, 2), crs, path)
        walls[:, :4] = ends.reshape(-1, 4)
        notes += _layers.crs_notes(atlas, crs)
        atlas.facts += about("walls", args.walls, count(len(walls), "segment"), notes)
    exponent = 2.0 if args.exponent is None else args.exponent
    return metrics.PathLoss(
        attenuation, walls=walls, exponent=exponent, frequency_ghz=args.frequency
    )


def _barriers(args: argparse.Namespace, atlas: Atlas) -> Any:
    sources = args.barriers or []
    drawn = [each for each in sources if atlas.raster is None or not _layers.is_raster(each)]
    found = [shape for each in drawn for shape in _layers.shapes(args, atlas, each, "barriers")]
    if atlas.raster is None:
        return found
    marked = _blocked_cells(args, atlas, burn=False)
    areas = [shape for shape in found if shape.area] if atlas.regridded else []
    atlas.keep_out_of(marked | _layers.burnt(atlas.raster, areas, False) if areas else marked)
    if not drawn:
        return marked
    return found + _layers.outlines(atlas.raster, marked) if marked.any() else found


def _blocked_cells(args: argparse.Namespace, atlas: Atlas, burn: bool) -> Mask:
    """Return the cells that masks block; with ``burn``, those under drawn barriers too."""
    raster = atlas.raster
    assert raster is not None
    blocked: Mask = raster.nodata & (args.nodata == "barrier")
    for source in args.barriers or ():
        if _layers.is_raster(source):
            # The maximum keeps a thin wall closed on a coarser grid.
            blocked |= _layers.cells(args, atlas, source, "barriers", "max").values > 0
        elif burn and (found := _layers.shapes(args, atlas, source, "barriers")):
            import shapely

            # Sides on cells' edges must not block the cells beyond them, so areas shrink a hair.
            hair = -1e-6 * abs(raster.transform[0])
            shrunk = [shapely.buffer(each, hair) if each.area else each for each in found]
            kept = np.where(shapely.is_empty(shrunk), found, shrunk)
            blocked |= _layers.burnt(raster, list(kept), touched=True)
            atlas.facts.append(("", "every cell that a barrier touches is blocked"))
    return blocked
