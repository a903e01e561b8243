"""Read a floor plan as walls and floor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._problem import Problem
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Mask
from weberpcm._runtime.optional import needs
from weberpcm.io._files.paths import PathLike, check_input
from weberpcm.io._plans.materials import Palette
from weberpcm.io._rasters.raster import Transform
from weberpcm.io._vectors import vector_files
from weberpcm.metrics import PathLoss

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from weberpcm.io._plans.drawing import Drawing
    from weberpcm.io._plans.layout import Layout

_BANDS = (2.4, 5, 6)
_SCANS = (".yaml", ".yml")
_PICTURES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".pgm",
    ".ppm",
    ".pbm",
    ".bmp",
    ".gif",
    ".tif",
    ".tiff",
    ".webp",
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What `read_plan` returns. Its coordinates are metres.

    Attributes
    ----------
    floor : boolean array of shape (rows, cols)
        The cells that need a signal.
    walls : array of shape (n, 5)
        ``x1, y1, x2, y2, dB`` for each face of a wall. Each of its two faces has half its loss.
    area : float
        Of the floor, in square metres.
    band : float
        In GHz.
    transform : six floats
        The affine map from column and row to x and y, in rasterio's order.
    crs : str or None
        The local projection of a plan that has a place on the globe.
    scale : float
        The metres in one unit of a DXF or GeoJSON file's own x and y; otherwise 1.
    notes : tuple of str
        What the reader assumed or left out.
    """

    floor: Mask
    walls: Floats
    area: float
    band: float
    transform: Transform
    crs: str | None
    scale: float
    notes: tuple[str, ...]
    _layout: Layout = field(kw_only=True)

    def problem(
        self, n_facilities: int, *, exponent: float = 2.0, forbidden: Any = None, **options: Any
    ) -> Problem:
        """Return the problem of placing access points. Costs are dB and weights square metres.

        Parameters
        ----------
        n_facilities : int
        exponent : float
            As in `weberpcm.metrics.PathLoss`.
        forbidden : boolean array like ``floor``, optional
            Where no access point may go, besides the walls and the outside.
        **options
            ``objective``, ``existing``, ``min_spacing`` or ``constraint``, as in `Problem`.
        """
        closed = ~self._layout.open_floor()
        if forbidden is not None:
            mask = checks.as_mask(forbidden, "forbidden")
            checks.require_shape(mask.shape, "forbidden", closed.shape, "floor")
            closed |= mask
        return Problem.from_grid(
            self.floor * (self.area / self.floor.sum()),
            n_facilities,
            metric=PathLoss(walls=self.walls, exponent=exponent, frequency_ghz=self.band),
            forbidden=closed,
            transform=self.transform,
            crs=self.crs,
            **options,
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw what was read as wall and as floor, over the plan."""
        from weberpcm.io._plans.preview import draw

        return draw(self._layout, ax)

    def __repr__(self) -> str:
        return f"Plan({self._layout}, area={self.area:,.0f}, band={self.band:g})"


def read_plan(
    path: PathLike,
    *,
    scale: float | None = None,
    band: float = 5,
    wall: str | float = "wall",
    materials: Mapping[str, str | float] | None = None,
    mask: Any = None,
    outside: Sequence[tuple[float, float]] = (),
    level: str | int | None = None,
    cell_size: float | None = None,
    coarsen: int = 1,
) -> Plan:
    """Read a floor plan: a picture, a ROS map's YAML file, a DXF drawing or indoor GeoJSON.

    Walls are told from the rest by rules of thumb, so look at `Plan.plot` and `Plan.notes`.

    Parameters
    ----------
    path : path
    scale : float, optional
        The metres in a pixel, which a picture needs, or in a drawing's unit.
    band : {2.4, 5, 6}
        In GHz.
    wall : str or float
        The material, or the loss in dB, of walls of which nothing more is known: "wall", "drywall",
        "brick", "concrete", "wood", "glass", "coated-glass", "metal" or "none".
    materials : dict, optional
        A material or a loss for a colour, a layer or the value of a property.
    mask : path, boolean array or shapely polygon, optional
        The floor, instead of the inside that is found: the white of a picture like the plan, or
        polygons in the file's coordinates.
    outside : list of (x, y), optional
        A point in each courtyard or room that needs no signal, in the file's coordinates.
    level : str or int, optional
        The storey, where features have several.
    cell_size : float, optional
        In metres. By default the floor has at most about 25,000 cells.
    coarsen : int
        Average blocks of this many pixels a side, for a picture past the limit on size.
    """
    path = check_input(path)
    if band not in _BANDS:
        raise InputError(f"band is {band!r}; it must be 2.4, 5 or 6, in GHz")
    if scale is not None:
        scale = checks.as_number(scale, "scale", positive=True)
        if not 1e-6 <= scale <= 1e4:
            raise InputError(f"scale is {scale:g}; it must be the metres in one pixel or unit")
    if cell_size is not None:
        cell_size = checks.as_number(cell_size, "cell_size", positive=True)
    palette = Palette.of(band, wall, materials)
    with needs("plans"):
        from weberpcm.io._plans.layout import lay_out

    coarsen = checks.as_count(coarsen, "coarsen")
    drawing = _read(path, scale, palette, None if level is None else str(level), coarsen)
    layout = lay_out(drawing, path, mask, outside, cell_size)
    floor, walls = layout.clear_floor(), layout.segments(palette.default)
    if not floor.any():
        raise InputError(
            f"no cell of {layout.grid.dx:g} m lies on the floor; lower " + keyword("cell_size")
        )
    floor.flags.writeable = walls.flags.writeable = False
    area = float(np.count_nonzero(layout.floor) * drawing.grid.dx**2)
    place = layout.grid.transform, drawing.frame.working, drawing.frame.scale
    return Plan(floor, walls, area, float(band), *place, tuple(drawing.notes), _layout=layout)


def _read(
    path: Path, scale: float | None, palette: Palette, level: str | None, coarsen: int
) -> Drawing:
    from weberpcm.io._plans import features, picture, scan

    suffix = path.suffix.lower()
    if coarsen > 1 and suffix not in _PICTURES + _SCANS:
        raise InputError(
            f"{path} has no pixels to merge; use "
            + keyword("cell_size")
            + " instead of "
            + keyword("coarsen")
        )
    if suffix in vector_files.SUFFIXES:
        return features.read_features(path, scale, palette, level)
    if level is not None:
        raise InputError(f"{path} has no levels; leave out " + keyword("level"))
    if suffix in _PICTURES:
        return picture.read_picture(path, scale, palette, coarsen)
    if suffix in _SCANS:
        return scan.read_scan(path, scale, palette, coarsen)
    if suffix == ".dxf":
        from weberpcm.io._plans.dxf import read_dxf

        return read_dxf(path, scale, palette)
    raise InputError(
        f"{path} is not a kind of plan that can be read; export it as PNG, JPEG, DXF or GeoJSON, "
        "or give a ROS map's YAML file"
    )
