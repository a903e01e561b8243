from weberpcm._bound.relaxation import Relaxation
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.clock import Clock

class Neighbours:
    def __init__(
        self, relaxation: Relaxation, listed: Floats, bounds: Floats, sectors: int, threads: int
    ) -> None: ...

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
    def of(self, sites: Floats, capacities: Floats | None = None) -> Floats: ...
    def around(self, sites: Floats, neighbours: Neighbours, pending: Ints) -> Floats: ...
    def of_boxes(self, boxes: Floats) -> Floats: ...
    def of_groups(self, listed: Floats, ranges: Floats) -> Floats: ...
    def trim(self, sites: Floats, most: Floats) -> Floats: ...
    def of_discs(self, discs: Floats) -> Floats: ...
