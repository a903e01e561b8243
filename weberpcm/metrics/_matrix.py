"""A cost matrix in the role of a metric."""

from __future__ import annotations

import numpy as np

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.checks import first_bad, require_non_negative
from weberpcm.metrics._base import Metric
from weberpcm.metrics._given.matrix import MatrixEvaluator

# The search compares costs in float32.
_SMALLEST, _LARGEST = 1e-25, 1e37


class Matrix(Metric):
    """The costs of `Problem.from_matrix`: demand in rows, sites in columns."""

    by_site: Floats

    def __init__(self, costs: Floats) -> None:
        if costs.ndim != 2 or costs.size == 0:
            raise InputError(
                f"costs has shape {costs.shape}; it needs a row for each client and a column for "
                "each candidate"
            )
        require_non_negative(costs, "costs", infinite=True)
        finite = costs < np.inf
        largest = costs.max(where=finite, initial=0)
        if largest > _LARGEST:
            entry = first_bad(costs, (costs > _LARGEST) & finite, "costs")
            raise InputError(f"{entry}; write inf for no connection")
        if 0 < largest < _SMALLEST:
            raise InputError(f"the largest of costs is {largest:g}; use a smaller unit")
        # Adding zero turns -0.0, whose bits sort wrongly, into 0.0.
        self._set(by_site=np.add(costs.T, 0.0, order="C"))

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return _PreparedMatrix(self.by_site)


class _PreparedMatrix(PreparedMetric):
    double = True
    error = (1e-7, 1e-44)

    def __init__(self, by_site: Floats) -> None:
        self.by_site = by_site
        self.may_be_infinite = bool(by_site.max() == np.inf)

    def evaluator(self, tiles: Tiles) -> MatrixEvaluator:
        return MatrixEvaluator(tiles, self.by_site)
