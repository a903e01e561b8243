"""Ways to measure the cost from a site to demand.

``"euclidean"``, ``"manhattan"``, ``"chebyshev"`` and ``"haversine"`` are passed by name.
"""

from weberpcm.metrics._block_norm import BlockNorm
from weberpcm.metrics._custom import Custom
from weberpcm.metrics._lp import Lp
from weberpcm.metrics._path_loss import PathLoss

__all__ = [
    "BlockNorm",
    "Custom",
    "Lp",
    "PathLoss",
]
