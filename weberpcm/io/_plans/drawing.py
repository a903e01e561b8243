"""What every reader of plans returns: masks on one fine raster."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from weberpcm._geometry.frame import Frame
from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Ints, Mask
from weberpcm.io._plans.materials import Material

Pixels = NDArray[np.uint8]

#: A drawing is analysed in pixels of no less than this many metres, and in no more than so many.
FINEST, MOST_PIXELS = 0.025, 5_000_000
#: The longer side, in metres, of any building that is likely to be meant.
SHORTEST, LONGEST = 4.0, 500.0
#: Lines up to this many metres apart are the two faces of one wall.
APART = 0.45


@dataclass
class Drawing:
    """A plan in pixels."""

    #: Where the pixels lie, in metres.
    grid: Grid
    walls: dict[Material, Mask]
    #: All that may bound the building: walls, doors and windows.
    outline: Mask
    #: The plan as people know it, in RGB on light paper.
    backdrop: Pixels
    notes: list[str]
    frame: Frame = field(default_factory=Frame)
    #: The inside of the building, where the file tells it.
    inside: Mask | None = None
    #: Courtyards and voids that the file names.
    void: Mask | None = None
    #: The walls that are drawn with a thickness, where the rest may be dimension lines.
    bold: Mask | None = None
    #: The row and column of each piece of furniture.
    furniture: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    #: All the ink of a picture, any of which may be a wall that was missed.
    ink: Mask | None = None
    #: The walls were measured, not drawn, so a narrow gap is a passage.
    surveyed: bool = False
    #: The width and height of a picture as it is on file.
    page: tuple[int, int] | None = None
    #: Where the walls or the floor may be read wrong. Each becomes a warning.
    doubts: list[str] = field(default_factory=list)

    @property
    def step(self) -> float:
        """The metres that a pixel is taken for when walls and rooms are told by their size."""
        return nominal(self.grid.dx, max(self.grid.shape))


def nominal(pixel: float, side: float) -> float:
    """Return a pixel's size, or a likelier one where the scale is absurd, so that reading ends."""
    if SHORTEST <= pixel * side <= 4 * LONGEST:
        return pixel
    return 40 / side
