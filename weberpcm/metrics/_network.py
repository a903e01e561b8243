"""The cost of the shortest route on a network of roads."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError, keyword
from weberpcm._geometry import crs_text
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.space import FLAT, GLOBE, Space
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm.metrics._base import Metric

if TYPE_CHECKING:
    from weberpcm.metrics._paths.network.roads import PreparedRoads

Direction = Literal["to_site", "from_site"]
# The search compares costs in float32.
_SMALLEST, _LARGEST = 1e-25, 1e25


class Network(Metric):
    """The least cost of travel along a network. `weberpcm.io.read_network` reads one from a file.

    A point joins it at the nearest place on a joinable edge. In `Problem.from_points` without
    candidates, the sites are the nodes of those edges.

    Parameters
    ----------
    xy : array of shape (n, 2)
        The nodes.
    ends : array of shape (m, 2)
        The numbers of each edge's two nodes.
    costs : array of shape (m, 2) or (m,)
        Of each edge, forward and backward; ``inf`` closes a direction. A part of an edge costs its
        share by length.
    shapes : (starts, points), optional
        The inner vertices of edge k are ``points[starts[k]:starts[k + 1]]``.
    joinable : boolean array of shape (m,), optional
        The edges that points may join; by default all.
    crs : optional
        Of the coordinates. In a geographic one, lengths are metres on the globe.
    direction : {"to_site", "from_site"}
        Which way the demand is served.
    off_road : float
        The cost of a unit of length of the straight step between a point and its edge.
    max_step : float
        A point that is farther than this from every joinable edge is out of reach.
    unit : str, optional
        Of the costs, such as "min", for reports.
    notes : list of (label, text), optional
        What was read and assumed, for reports.
    """

    xy: Floats
    ends: Ints
    costs: Floats
    shapes: tuple[Ints, Floats]
    joinable: Mask
    crs: str | None
    direction: Direction
    off_road: float
    max_step: float
    unit: str
    notes: tuple[tuple[str, str], ...]

    def __init__(
        self,
        xy: ArrayLike,
        ends: ArrayLike,
        costs: ArrayLike,
        *,
        shapes: tuple[ArrayLike, ArrayLike] | None = None,
        joinable: ArrayLike | None = None,
        crs: Any = None,
        direction: Direction = "to_site",
        off_road: float = 0.0,
        max_step: float = math.inf,
        unit: str = "",
        notes: Sequence[tuple[str, str]] = (),
    ) -> None:
        self._set(crs=f"EPSG:{crs}" if isinstance(crs, int) else crs and str(crs))
        space = self._space_in(None)
        nodes = space.as_xy(xy, "xy")
        pairs = _as_numbers(ends, "ends", len(nodes) - 1)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise InputError(f"ends has shape {pairs.shape}; it needs two nodes for each edge")
        both = checks.as_floats(costs, "costs", masked=np.inf)
        both = np.column_stack([both, both]) if both.ndim == 1 else both
        checks.require_shape(both.shape, "costs", pairs.shape, "ends")
        require_arc_costs(both.ravel(), lambda k: f"edge {k // 2}")
        usable = both.min(axis=1) < np.inf
        if joinable is not None:
            wanted = checks.as_mask(joinable, "joinable")
            checks.require_shape(wanted.shape, "joinable", usable.shape, "a column of ends")
            usable &= wanted
        if not usable.any():
            raise InputError("the network has no edge that is both open and joinable")
        self._set(
            xy=nodes,
            ends=pairs,
            costs=both,
            shapes=_as_shapes(shapes, len(pairs), space),
            joinable=usable,
            direction=as_direction(direction),
            off_road=checks.as_number(off_road, "off_road"),
            max_step=max_step if max_step == math.inf else checks.as_number(max_step, "max_step"),
            unit=unit,
            notes=tuple(notes),
        )

    def __repr__(self) -> str:
        return f"Network({len(self.xy):,} nodes, {len(self.ends):,} edges, {self.direction})"

    def _space_in(self, crs: str | None) -> Space:
        crs = crs or self.crs
        return GLOBE if crs is not None and crs_text.is_geographic(crs) else FLAT

    def _in_crs(self, crs: str | None) -> Network:
        if crs is None or crs == self.crs:
            return self
        moved = copy.copy(self)
        moved._set(crs=crs)
        if self.crs is not None:
            ratio = crs_text.metres_in_unit(crs) / crs_text.metres_in_unit(self.crs)
            moved._set(
                xy=crs_text.convert(self.xy, self.crs, crs),
                shapes=(self.shapes[0], crs_text.convert(self.shapes[1], self.crs, crs)),
                off_road=self.off_road * ratio,
                max_step=self.max_step / ratio,
            )
        return moved

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return self._prepared

    def _nodes(self) -> tuple[Floats, Ints]:
        used, links = np.unique(self.ends[self.joinable], return_inverse=True)
        return self.xy[used], links.reshape(-1, 2)

    @cached_property
    def _prepared(self) -> PreparedRoads:
        # SciPy's graph routines are slow to import, and most metrics do without them.
        from weberpcm.metrics._paths.network.roads import PreparedRoads

        return PreparedRoads(self, self._space_in(None))

    def _steps(self, xy: Floats) -> Floats:
        """Return the straight distance from points to the places where they would join."""
        return self._prepared.steps(xy)

    def _vertices(self) -> tuple[Floats, Ints]:
        """Return the vertices of all edges, their ends included, and where each edge starts."""
        starts = self.shapes[0] + 2 * np.arange(len(self.shapes[0]))
        points, inner = np.empty((starts[-1], 2)), np.ones(starts[-1], bool)
        inner[starts[:-1]] = inner[starts[1:] - 1] = False
        points[inner], points[~inner] = self.shapes[1], self.xy[self.ends.ravel()]
        return points, starts


def as_direction(direction: object) -> str:
    """Return a checked direction of travel."""
    if not isinstance(direction, str) or direction not in ("to_site", "from_site"):
        raise InputError(keyword("direction", direction) + ' is not "to_site" or "from_site"')
    return direction


def require_arc_costs(costs: Floats, name: Callable[[int], str]) -> None:
    """Refuse costs that shortest paths cannot use."""
    if (bad := ~((costs >= 0) & ((costs <= _LARGEST) | (costs == np.inf)))).any():
        k = int(np.argmax(bad))
        raise InputError(f"{name(k)} costs {costs[k]}; a cost is from 0 to 1e25, or inf for closed")
    if 0 < (largest := costs.max(where=costs < np.inf, initial=0)) < _SMALLEST:
        raise InputError(f"the largest cost of an edge is {largest:g}; use a smaller unit")


def _as_numbers(values: ArrayLike, name: str, most: int) -> Ints:
    numbers = checks.as_floats(values, name)
    if (bad := ~((numbers >= 0) & (numbers <= most) & (numbers == np.floor(numbers)))).any():
        raise InputError(
            f"{checks.first_bad(numbers, bad, name)}, not a whole number from 0 to {most}"
        )
    return numbers.astype(np.int64)


def _as_shapes(
    shapes: tuple[ArrayLike, ArrayLike] | None, edges: int, space: Space
) -> tuple[Ints, Floats]:
    if shapes is None:
        return np.zeros(edges + 1, np.int64), np.empty((0, 2))
    points = space.as_xy(shapes[1], "the points of shapes")
    starts = _as_numbers(shapes[0], "the starts of shapes", len(points))
    if (
        starts.shape != (edges + 1,)
        or starts[0]
        or starts[-1] < len(points)
        or (np.diff(starts) < 0).any()
    ):
        raise InputError(
            f"shapes needs {edges + 1} starts that rise from 0 to its {len(points)} points"
        )
    return starts, points
