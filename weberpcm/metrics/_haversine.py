"""Great-circle metres between points given as longitude and latitude."""

from __future__ import annotations

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.space import GLOBE, Space
from weberpcm._geometry.tiles import Tiles
from weberpcm.metrics._base import Metric
from weberpcm.metrics._norms.evaluators import ArcEvaluator


class Haversine(Metric):
    """The metric behind the name ``"haversine"``."""

    def _space_in(self, crs: str | None) -> Space:
        return GLOBE

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return _PreparedArc()


class _PreparedArc(PreparedMetric):
    space = GLOBE
    smooth = True
    triangle = True
    double = True
    error = (2e-6, 1e-8)
    effort = 4.0

    def evaluator(self, tiles: Tiles) -> ArcEvaluator:
        return ArcEvaluator(tiles)
