from collections.abc import Callable

from weberpcm._runtime.array_types import Indices
from weberpcm._runtime.clock import Clock
from weberpcm._search.hybrid.interchange.swaps import Swaps
from weberpcm._search.hybrid.interchange.table import Table

class Descent(Swaps):
    def __init__(
        self,
        table: Table,
        room: int,
        clock: Clock,
        constraint: Callable[[Indices], float] | None = None,
    ) -> None: ...
