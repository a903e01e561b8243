"""Ways to measure the cost from a site to demand.

``"euclidean"``, ``"manhattan"``, ``"chebyshev"`` and ``"haversine"`` are passed by name.
"""

from weberpcm.metrics._barriers import Barriers
from weberpcm.metrics._block_norm import BlockNorm
from weberpcm.metrics._custom import Custom
from weberpcm.metrics._lp import Lp
from weberpcm.metrics._network import Network
from weberpcm.metrics._path_loss import PathLoss
from weberpcm.metrics._travel_cost import TravelCost

__all__ = [
    "Barriers",
    "BlockNorm",
    "Custom",
    "Lp",
    "Network",
    "PathLoss",
    "TravelCost",
]
