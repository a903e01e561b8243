"""The Lp norms, among them the Euclidean, Manhattan and Chebyshev metrics."""

from __future__ import annotations

import math
import numbers

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.tiles import Tiles
from weberpcm.metrics._base import Metric
from weberpcm.metrics._norms.evaluators import LpEvaluator


class Lp(Metric):
    """The norm ``(|dx| ** p + |dy| ** p) ** (1 / p)``.

    Parameters
    ----------
    p : float
        1 or more; 1 is Manhattan, 2 Euclidean and ``inf`` Chebyshev.
    """

    p: float

    def __init__(self, p: float) -> None:
        if isinstance(p, bool) or not isinstance(p, numbers.Real) or not p >= 1:
            raise InputError(f"p is {p!r}; an Lp norm needs a number of 1 or more")
        self._set(p=float(p))

    def __repr__(self) -> str:
        return f"Lp({self.p:g})"

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return _PreparedLp(self.p)


class _PreparedLp(PreparedMetric):
    smooth = True
    triangle = True
    double = True

    def __init__(self, p: float) -> None:
        self.p = p
        self.effort = 1.0 if p in (1, 2, math.inf) else 5.0

    def evaluator(self, tiles: Tiles) -> LpEvaluator:
        return LpEvaluator(tiles, self.p)
