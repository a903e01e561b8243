from collections.abc import Callable

from weberpcm._runtime.array_types import Floats, Indices, Mask, Singles
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.hybrid.interchange.descent import Descent
from weberpcm._search.hybrid.interchange.table import Table

class IteratedSearch(Descent):
    def __init__(
        self,
        table: Table,
        room: int,
        clock: Clock,
        constraint: Callable[[Indices], float] | None,
        proposals: Indices,
        donors: Indices,
    ) -> None: ...

def improve_all(
    searches: PerThread, placements: Indices, barred: Mask, budget: int, seed: int
) -> tuple[Floats, Indices, Singles]: ...
