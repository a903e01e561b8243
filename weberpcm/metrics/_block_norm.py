"""Block norms: travel along a fixed set of directions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from weberpcm._costs.prepared import PreparedMetric
from weberpcm._errors import InputError
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.checks import as_xy
from weberpcm.metrics._base import Metric
from weberpcm.metrics._norms.evaluators import BlockEvaluator


class BlockNorm(Metric):
    """The gauge of a convex polygon around the origin, from the site to the demand.

    Parameters
    ----------
    vertices : array of shape (k, 2)
        The corners, in any order, of the set of offsets that cost 1. It need not be symmetric.
    """

    vertices: Floats
    _forms: Floats

    def __init__(self, vertices: ArrayLike) -> None:
        from scipy.spatial import ConvexHull, QhullError

        corners = as_xy(vertices, "vertices")
        if 0 < (size := np.abs(corners).max(initial=0)) < 1e-9:
            raise InputError(
                f"vertices reach only {size:g} from the origin; use a larger cost unit"
            )
        try:
            sides = ConvexHull(corners).equations
        except (QhullError, ValueError) as error:
            raise InputError(
                f"vertices {corners.tolist()} enclose no area; give three or more around the origin"
            ) from error
        if sides[:, 2].max() > -1e-9 * size:
            raise InputError(f"the origin must lie strictly inside vertices {corners.tolist()}")
        forms = sides[:, :2] / -sides[:, 2:]
        inside = (corners @ forms.T).max(axis=1) < 1 - 1e-9
        if inside.any():
            k = int(np.argmax(inside))
            raise InputError(
                f"vertices[{k}] is {corners[k].tolist()}, inside the others; the polygon must be "
                "convex"
            )
        self._set(vertices=corners, _forms=forms)

    def __repr__(self) -> str:
        return f"BlockNorm({self.vertices.tolist()})"

    def _prepare(self, grid: Grid | None) -> PreparedMetric:
        return _PreparedBlock(self._forms, float(np.hypot(*self.vertices.T).max()))


class _PreparedBlock(PreparedMetric):
    smooth = True
    triangle = True
    double = True

    def __init__(self, forms: Floats, radius: float) -> None:
        self.forms = forms
        self.radius = radius
        self.effort = len(forms) / 2

    def evaluator(self, tiles: Tiles) -> BlockEvaluator:
        return BlockEvaluator(tiles, self.forms, self.radius)
