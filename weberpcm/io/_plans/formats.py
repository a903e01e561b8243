"""The kinds of plan file. A new one is a module with a reader, and a line in `READERS`."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from weberpcm._errors import InputError, keyword
from weberpcm.io._plans.materials import Palette
from weberpcm.io._plans.scales import Ratio
from weberpcm.io._vectors import vector_files

if TYPE_CHECKING:
    from weberpcm.io._plans.drawing import Drawing


class Reader(NamedTuple):
    """A function of a path, a scale and a palette that returns a `Drawing`.

    It is given by name, because its module needs libraries that may not be installed.
    """

    module: str
    function: str
    #: Which of "coarsen" and "level" it takes as well.
    options: tuple[str, ...] = ()


_PICTURES = ".png .jpg .jpeg .pgm .ppm .pbm .bmp .gif .tif .tiff .webp"
READERS = {
    **dict.fromkeys(_PICTURES.split(), Reader("picture", "read_picture", ("coarsen", "level"))),
    **dict.fromkeys((".yaml", ".yml"), Reader("scan", "read_scan", ("coarsen",))),
    **dict.fromkeys(vector_files.SUFFIXES, Reader("features", "read_features", ("level",))),
    ".dxf": Reader("dxf", "read_dxf"),
    ".pdf": Reader("pdf", "read_pdf", ("level",)),
    **dict.fromkeys((".svg", ".svgz"), Reader("svg", "read_svg")),
}
_EXPORTS = {
    ".dwg": "save it as DXF in the CAD program, or convert it with the ODA File Converter",
    ".ifc": "export each storey's plan as DXF or PDF, or convert it to SVG with IfcConvert",
    ".rvt": "export each storey's plan as DXF or PDF from Revit",
}
_EXPORT = "export it as PDF, SVG, PNG, JPEG, DXF or GeoJSON, or give a ROS map's YAML file"


def read_drawing(
    path: Path, scale: float | Ratio | None, palette: Palette, level: str | None, coarsen: int
) -> Drawing:
    """Read a plan with the reader of its suffix."""
    if (reader := READERS.get(path.suffix.lower())) is None:
        way_out = _EXPORTS.get(path.suffix.lower(), _EXPORT)
        raise InputError(f"{path} is not a kind of plan that can be read; {way_out}")
    if coarsen > 1 and "coarsen" not in reader.options:
        way_out = keyword("cell_size") + " instead of " + keyword("coarsen")
        raise InputError(f"{path} has no pixels to merge; use " + way_out)
    if level is not None and "level" not in reader.options:
        raise InputError(f"{path} has no levels; leave out " + keyword("level"))
    given: dict[str, Any] = {"coarsen": coarsen, "level": level}
    module = import_module(f"weberpcm.io._plans.{reader.module}")
    if isinstance(scale, Ratio):
        if not hasattr(module, "pixel_on_paper") or not (paper := module.pixel_on_paper(path)):
            raise InputError(
                f"{path} does not know its size on paper, so 1:{scale.times:g} says nothing; give "
                "a known length over its pixels or units, as in " + keyword("scale", "20m/400px")
            )
        scale = scale.times * paper
    read = getattr(module, reader.function)
    drawing: Drawing = read(path, scale, palette, **{name: given[name] for name in reader.options})
    return drawing


def levels_in(path: Path) -> list[str]:
    """Return the names of a file's levels. A reader that takes a level has a function for them."""
    if (reader := READERS.get(path.suffix.lower())) is None or "level" not in reader.options:
        return []
    return list(import_module(f"weberpcm.io._plans.{reader.module}").levels_in(path))
