"""What a subcommand hands to `weberpcm.cli._run.execute`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._runtime.array_types import Floats
from weberpcm.io._results.frame import Frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from weberpcm.io._rasters.raster import Raster


def amount(value: float) -> str:
    """Return a number for people: grouped, with about six figures and rarely an exponent."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.6g}"


@dataclass
class Job:
    """A problem, and how to speak of it in the user's terms."""

    problem: Problem
    #: The first lines of the summary, as label and text: what was read and assumed.
    facts: list[tuple[str, str]]
    #: How the problem's coordinates relate to the input's own.
    frame: Frame = field(default_factory=Frame)
    #: The cost that counts as covered. ``--cover`` needs it.
    max_cost: float | None = None
    #: The word for a cost, as in "mean distance", and a cost as text with its unit.
    cost_name: str = "cost"
    show_cost: Callable[[float], str] = amount
    #: The words for the threshold, as in "95% within 5 km"; by default from ``show_cost``.
    covered: str | None = None
    #: A load as text with its unit.
    show_load: Callable[[float], str] = amount
    #: Draws the picture for ``--plot``.
    draw: Callable[[Result], Axes] = Result.plot
    #: Further members of the JSON object.
    extras: Callable[[Result], dict[str, Any]] | None = None
    #: The names of the candidates, or of a matrix's columns; on a grid, by flat cell index.
    names: Sequence[str] | Mapping[int, str] | None = None
    #: What messages call the client or the point of an index, or the cell of a row and a column.
    name_demand: Callable[..., str] | None = None
    #: Where a matrix's columns lie, in the input's coordinates.
    places: Floats | None = None
    #: The grid that a GeoTIFF must line up with, where the problem's own differs from it.
    source_grid: Raster | None = None
