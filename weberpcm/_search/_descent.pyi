from collections.abc import Callable

from weberpcm._clock import Clock
from weberpcm._search._swaps import Swaps
from weberpcm._search._table import Table
from weberpcm._types import Indices

class Descent(Swaps):
    def __init__(
        self,
        table: Table,
        count: int,
        clock: Clock,
        judge: Callable[[Indices], float] | None = None,
    ) -> None: ...
