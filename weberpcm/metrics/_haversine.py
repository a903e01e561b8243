"""Great-circle metres between points given as longitude and latitude."""

from __future__ import annotations

from weberpcm._geometry.grid import Grid
from weberpcm._geometry.tiles import Tiles
from weberpcm._costs.prepared import Kernel
from weberpcm.metrics._base import Metric
from weberpcm.metrics._norms.evaluators import ArcProbe


class Haversine(Metric):
    """The metric behind the name ``"haversine"``."""

    def _bind(self, grid: Grid | None) -> Kernel:
        return _ArcKernel()


class _ArcKernel(Kernel):
    spherical = True
    smooth = True
    triangle = True
    double = True
    error = (2e-6, 1e-8)
    effort = 4.0

    def probe(self, tiles: Tiles) -> ArcProbe:
        return ArcProbe(tiles)
