"""The link between the coordinates of a user's file and those of a problem."""

from __future__ import annotations

from dataclasses import dataclass

from weberpcm._geometry.crs_text import convert
from weberpcm._pickles import Stored
from weberpcm._runtime.array_types import Floats, Ints


@dataclass(frozen=True)
class Frame(Stored):
    """The input is in the CRS ``own``; the problem is in ``working``, times ``scale``."""

    own: str | None = None
    working: str | None = None
    scale: float = 1.0

    def storeys(self, xy: Floats) -> Ints | None:
        """Return the storey of each of a problem's points, or None if it has no storeys."""
        return None

    def to_own(self, xy: Floats) -> Floats:
        """Return a problem's points as the input has them."""
        return convert(xy / self.scale, self.working, self.own)

    def to_working(self, xy: Floats, crs: str | None, what: object) -> Floats:
        """Return a file's points as the problem has them; without a CRS they are like the input."""
        return convert(xy, crs or self.own, self.working, what) * self.scale
