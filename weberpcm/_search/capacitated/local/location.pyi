from collections.abc import Sequence

from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.clock import Clock
from weberpcm._search.capacitated.regions import Region

class LocationSearch:
    work: float
    def __init__(
        self, region: Region, work: float, heat: float, seed: int, clock: Clock
    ) -> None: ...
    def result(self) -> tuple[Indices, Floats, Indices]: ...

def run_all(searches: Sequence[LocationSearch], threads: int) -> None: ...
