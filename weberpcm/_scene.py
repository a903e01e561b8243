"""The map of a problem: its demand, its metric and its sites, whatever question is asked of it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from weberpcm._grid import Grid
from weberpcm._order import order_cells, order_points
from weberpcm._sites import Sites
from weberpcm._tiles import Tiles
from weberpcm._types import Floats, Indices, Mask
from weberpcm.metrics._base import Kernel, Metric
from weberpcm.metrics._names import as_metric


@dataclass(frozen=True, eq=False)
class Scene:
    """Checked input. The demand is on ``grid``, at ``points``, or else in a matrix's rows."""

    weights: Floats
    metric: Metric | str
    #: The sites outside ``forbidden``; barriers are not yet taken out.
    unforbidden: Sites
    grid: Grid | None = None
    points: Floats | None = None
    candidates: Floats | None = None
    forbidden: Any = None
    crs: str | None = None

    def __reduce__(self) -> tuple[type[Scene], tuple[Any, ...]]:
        # What is cached is compiled, and larger than the input that it is made from.
        return Scene, tuple(getattr(self, field.name) for field in fields(self))

    def __post_init__(self) -> None:
        for array in (self.weights, self.points, self.candidates, self.forbidden):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @cached_property
    def kernel(self) -> Kernel:
        """The metric, prepared for this map."""
        return as_metric(self.metric)._in_crs(self.crs)._bind(self.grid)

    @cached_property
    def sites(self) -> Sites:
        """The sites outside forbidden zones and barriers."""
        if self.kernel.blocked(np.empty((0, 2))) is None:
            return self.unforbidden
        return self.unforbidden.without(self.blocked)

    @cached_property
    def demand(self) -> Tiles:
        """The demand whose weight is above zero."""
        return self._lay_out(self.weights > 0)

    @cached_property
    def everywhere(self) -> Tiles:
        """Every cell, point or row, with or without weight."""
        if self.demand.n == self.weights.size:
            return self.demand
        return self._lay_out(np.ones(self.weights.shape, bool))

    def blocked(self, xy: Floats) -> Mask:
        """Tell which points lie inside a barrier."""
        blocked = self.kernel.blocked(xy)
        return np.zeros(len(xy), bool) if blocked is None else blocked

    def spread(self, values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """Turn one value for each point of `everywhere` into an array shaped like the demand."""
        laid_out = np.empty(self.weights.size, values.dtype)
        laid_out[self.everywhere.indices[: self.everywhere.n]] = values
        return laid_out.reshape(self.weights.shape)

    def name(self, index: int) -> str:
        """Write one piece of demand for a message."""
        if self.grid is not None:
            return f"cell {divmod(int(index), self.grid.shape[1])}"
        if self.points is not None:
            return f"point {index} at {tuple(self.points[index].tolist())}"
        return f"client {index}"

    def _lay_out(self, chosen: Mask) -> Tiles:
        order: Indices
        if self.grid is not None:
            order = order_cells(chosen)
            rows, cols = np.divmod(order, np.int32(self.grid.shape[1]))
            along_y, along_x = (np.arange(side) + 0.5 for side in self.grid.shape)
            x = (self.grid.x0 + along_x * self.grid.dx)[cols]
            y = (self.grid.y0 + along_y * self.grid.dy)[rows]
        else:
            order = np.flatnonzero(chosen).astype(np.int32)
            x = y = np.zeros(len(order))
            if self.points is not None:
                order = order[order_points(self.points[order])]
                x, y = self.points[order].T
        return Tiles(
            x,
            y,
            self.weights.ravel()[order],
            order,
            spherical=self.kernel.spherical,
            on_cells=self.grid is not None,
        )
