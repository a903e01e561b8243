from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.hybrid.interchange.table import Table

class Swaps:
    work: int
    def __init__(self, table: Table, room: int) -> None: ...

def best_profits(swaps: PerThread, placements: Indices) -> Floats: ...
