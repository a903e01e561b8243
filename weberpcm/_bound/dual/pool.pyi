from weberpcm._bound.relaxation import Relaxation
from weberpcm._runtime.array_types import Floats, Singles
from weberpcm._runtime.clock import Clock

class Pool:
    work: int
    size: int
    def __init__(
        self,
        relaxation: Relaxation,
        sites: Floats,
        caps: Floats,
        unit: float,
        threads: int,
        clock: Clock,
    ) -> None: ...
    def savings(
        self, multipliers: Singles, width: Singles, inv_width: Singles, weight: Singles
    ) -> Floats: ...
    def service(self, multipliers: Singles, inv_width: Singles, shares: Floats) -> Singles: ...
