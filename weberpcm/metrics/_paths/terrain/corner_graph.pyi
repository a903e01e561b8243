import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.joint import JointEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Singles
from weberpcm.metrics._paths.terrain.friction import Terrain

class CornerEvaluator(JointEvaluator):
    def __init__(
        self,
        tiles: Tiles,
        terrain: Terrain,
        places: NDArray[np.uint8],
        caps: Singles | None = None,
        ceilings: Floats | None = None,
    ) -> None: ...
    def find_ceilings(self, caps: Singles) -> Floats: ...
