"""A stack of storeys, laid out in one plane so that a site is still an x and a y."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from weberpcm._geometry.space import Space
from weberpcm._runtime.array_types import Floats, Ints


@dataclass(frozen=True)
class Stack(Space):
    """Storey ``k`` is the strip of the plane from ``y0 + k * pitch`` to the next one.

    Searches take neighbours in that plane, which keeps to one storey as low costs do. Spacing is
    measured in three dimensions.
    """

    count: int
    y0: float
    #: Negative where y falls from one row of cells to the next.
    pitch: float
    #: Of one storey.
    height: float

    @property
    def strips(self) -> dict[str, float]:
        return {"y0": self.y0, "pitch": self.pitch, "height": self.height, "count": self.count}

    def storey(self, xy: Floats) -> Ints:
        """Return the storey of each point. The first and the last strip have no outer edge."""
        strip = np.floor((xy[..., 1] - self.y0) / self.pitch)
        return np.asarray(strip.clip(0, self.count - 1), np.int64)

    def lifted(self, xy: Floats, storeys: Any) -> Floats:
        """Return the points so many storeys above."""
        return np.asarray(xy + np.multiply.outer(storeys, (0.0, self.pitch)))

    def positions(self, xy: Floats) -> Floats:
        storeys = self.storey(xy)
        return np.column_stack([self.lifted(xy, -storeys), storeys * self.height])
