"""Problems that come with the package."""

import numpy as np

from weberpcm._problem import Problem
from weberpcm.metrics import PathLoss

__all__ = ["paper_map"]

_SHAPE = (200, 400)
# Rectangles are row0, row1, col0, col1, ends excluded, and then a weight or dB per metre.
_DEMAND = (
    (105, 165, 297, 384, 1),
    (156, 191, 70, 186, 2),
    (30, 120, 265, 344, 2),
    (79, 134, 25, 124, 1),
    (93, 182, 156, 266, 5),
    (119, 168, 39, 121, 2),
    (162, 196, 42, 124, 2),
    (29, 84, 138, 262, 2),
    (10, 36, 81, 190, 3),
    (136, 197, 262, 312, 5),
    (49, 80, 158, 265, 5),
    (24, 69, 94, 201, 5),
    (42, 98, 36, 123, 3),
    (100, 171, 115, 197, 4),
)
_OBSTACLES = (
    (35, 152, 15, 24, 2.5),
    (88, 95, 78, 265, 1.0),
    (80, 176, 335, 342, 1.0),
)
_FORBIDDEN = (
    (88, 128, 241, 291),
    (39, 79, 103, 153),
)


def paper_map() -> Problem:
    """Return a problem like the paper's example: ten antennas among three obstacles.

    The paper gives only the size of its map and the numbers of obstacles and facilities, so this
    is a stand-in: 200 by 400 cells of 1 m under `metrics.PathLoss`. No site may lie in an obstacle
    or in either of two forbidden zones.
    """
    weights, attenuation = np.zeros(_SHAPE), np.zeros(_SHAPE)
    for row0, row1, col0, col1, weight in _DEMAND:
        area = weights[row0:row1, col0:col1]
        np.maximum(area, weight, out=area)
    for row0, row1, col0, col1, loss in _OBSTACLES:
        attenuation[row0:row1, col0:col1] = loss
    forbidden = attenuation > 0
    for row0, row1, col0, col1 in _FORBIDDEN:
        forbidden[row0:row1, col0:col1] = True
    return Problem.from_grid(weights, 10, metric=PathLoss(attenuation), forbidden=forbidden)
