from collections.abc import Callable

from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import Crew
from weberpcm._search.hybrid.interchange.descent import Descent
from weberpcm._search.hybrid.interchange.table import Table
from weberpcm._runtime.array_types import Floats, Indices, Mask, Singles

class Kicks(Descent):
    def __init__(
        self,
        table: Table,
        count: int,
        clock: Clock,
        judge: Callable[[Indices], float] | None,
        proposals: Indices,
        donors: Indices,
    ) -> None: ...

def improve_all(
    kickers: Crew, placements: Indices, barred: Mask, budget: int, seed: int
) -> tuple[Floats, Indices, Singles]: ...
