from weberpcm._bound.relaxation import Task
from weberpcm._runtime.array_types import Floats, Singles
from weberpcm._runtime.clock import Clock

class Pool:
    work: int
    size: int
    def __init__(
        self, task: Task, sites: Floats, caps: Floats, unit: float, threads: int, clock: Clock
    ) -> None: ...
    def worths(self, bids: Singles, width: Singles, bend: Singles, weight: Singles) -> Floats: ...
    def service(self, bids: Singles, bend: Singles, shares: Floats) -> Singles: ...
