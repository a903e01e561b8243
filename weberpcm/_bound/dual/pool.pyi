from weberpcm._bound.relaxation import Relaxation
from weberpcm._runtime.array_types import Floats, Ints, Singles
from weberpcm._runtime.clock import Clock

class Pool:
    work: int
    size: int
    existing_savings: float
    def __init__(
        self,
        relaxation: Relaxation,
        xy: Floats,
        threads: int,
        clock: Clock,
        caps: Floats,
        unit: float,
    ) -> None: ...
    def savings(self, multipliers: Singles, terms: Singles) -> Floats: ...
    def service(self, multipliers: Singles, terms: Singles, shares: Floats) -> Singles: ...

class Spans(Pool):
    def __init__(self, relaxation: Relaxation, xy: Floats, threads: int, clock: Clock) -> None: ...
    def take(self, indices: Ints) -> Spans: ...
    def cover(self, shares: Floats) -> Singles: ...
    def savings_bounds(self, payments: Floats) -> Floats: ...

def pool_of(
    relaxation: Relaxation, xy: Floats, threads: int, clock: Clock, caps: Floats, unit: float
) -> Pool: ...
