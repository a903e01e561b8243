from weberpcm._bound.relaxation import Relaxation
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

class SavingsEvaluator:
    relaxation: Relaxation
    beyond: float
    reach: float
    work: int
    def __init__(
        self,
        relaxation: Relaxation,
        multipliers: Floats,
        threads: int,
        clock: Clock,
        spread: float = 0,
    ) -> None: ...
    def of(self, sites: Floats) -> Floats: ...
    def around(self, sites: Floats, to_sites: PerThread, site_bounds: Floats) -> Floats: ...
    def of_boxes(self, boxes: Floats) -> Floats: ...
    def of_discs(self, discs: Floats) -> Floats: ...
