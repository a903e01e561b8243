from weberpcm._runtime.parallel import Crew
from weberpcm._search.hybrid.interchange.table import Table
from weberpcm._runtime.array_types import Floats, Indices

class Swaps:
    work: int
    def __init__(self, table: Table, count: int) -> None: ...

def best_profits(swaps: Crew, placements: Indices) -> Floats: ...
