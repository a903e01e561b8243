"""A cost matrix in the role of a metric."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError
from weberpcm._geometry import embedding
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.hilbert import order_points
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime import checks
from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.memory import require_memory
from weberpcm.metrics._base import Metric
from weberpcm.metrics._given.matrix import MatrixEvaluator

# The search compares costs in float32.
_SMALLEST, _LARGEST = 1e-25, 1e37
# From this many costs on, rows and columns get positions, so that the search can treat the matrix
# as a map: it merges similar rows, and moves a site to similar columns.
_DRAWN_FROM, _LANDMARKS = 2e7, 8
_ROWS_AT_ONCE = 64


class Matrix(Metric):
    """The costs of `Problem.from_matrix`: demand in rows, sites in columns."""

    #: A copy, transposed; in float32 if the costs were.
    by_site: NDArray[Any]
    #: Of a large matrix: the positions of rows and columns, and each row's place in `by_site`.
    row_xy: Floats | None = None
    column_xy: Floats | None = None
    places: Indices | None = None

    def __init__(self, given: Any) -> None:
        plain = type(given) in (np.ndarray, np.memmap) and given.dtype.kind in "fiu"
        if hasattr(given, "shape"):
            require_memory(
                (10 if plain else 20) * int(np.prod(given.shape, dtype=object)),
                f"a cost matrix of shape {given.shape}",
                "Use from_points, from_grid or from_graph, which need no matrix",
            )
        costs = given if plain else checks.as_floats(given, "costs", masked=np.inf)
        if costs.ndim != 2 or costs.size == 0:
            raise InputError(
                f"costs has shape {costs.shape}; it needs a row for each client and a column for "
                "each candidate"
            )
        _require_usable(costs)
        row_xy = _drawing(costs) if costs.size >= _DRAWN_FROM else None
        order = np.arange(len(costs)) if row_xy is None else order_points(row_xy)
        by_site = np.empty(costs.shape[::-1], np.float32 if costs.dtype == np.float32 else float)
        for start in range(0, len(costs), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            by_site[:, rows] = costs[order[rows]].T
        by_site += 0  # Turns -0.0, whose bits sort wrongly, into 0.0.
        self._set(by_site=by_site)
        if row_xy is not None:
            column_xy = embedding.numbered(row_xy[order[by_site.argmin(axis=1)]])
            self._set(row_xy=row_xy, column_xy=column_xy, places=np.argsort(order).astype(np.int32))

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return _PreparedMatrix(self.by_site, self.places)


class _PreparedMatrix(PreparedMetric):
    double = True
    error = (1e-7, 1e-44)

    def __init__(self, by_site: NDArray[Any], places: Indices | None) -> None:
        self.by_site, self.places = by_site, places
        self.may_be_infinite = bool(by_site.max() == np.inf)

    def evaluator(self, tiles: Tiles) -> MatrixEvaluator:
        if self.places is None:
            return MatrixEvaluator(tiles, self.by_site, tiles.indices, 0)
        return MatrixEvaluator(
            tiles, self.by_site, self.places[tiles.indices], embedding.INDEX_SCALE
        )


def _require_usable(costs: NDArray[Any]) -> None:
    if not costs.min() >= 0:
        checks.require_non_negative(costs, "costs", infinite=True)
    if (largest := float(costs.max())) == np.inf:
        largest = float(costs.max(where=costs < np.inf, initial=0))
    if largest > _LARGEST:
        entry = checks.first_bad(costs, (costs > _LARGEST) & (costs < np.inf), "costs")
        raise InputError(f"{entry}; write inf for no connection")
    if 0 < largest < _SMALLEST:
        raise InputError(f"the largest of costs is {largest:g}; use a smaller unit")


def _drawing(costs: NDArray[Any]) -> Floats | None:
    """Return a position for each row, from its costs to a few columns that lie far apart."""
    nearest, columns = costs[:, 0].astype(float), []
    for turn in range(_LANDMARKS):
        columns.append(column := costs[:, np.argmin(costs[np.argmax(nearest)])].astype(float))
        nearest = np.minimum(nearest, column) if turn else column
    features = np.column_stack(columns)
    # Missing costs cannot tell which rows are alike.
    return (
        embedding.fitted(embedding.principal_plane(features)) if features.max() < np.inf else None
    )
