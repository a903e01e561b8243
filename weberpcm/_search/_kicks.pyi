from collections.abc import Callable

from weberpcm._clock import Clock
from weberpcm._crew import Crew
from weberpcm._search._descent import Descent
from weberpcm._search._table import Table
from weberpcm._types import Floats, Indices, Mask, Singles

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
