from weberpcm._crew import Crew
from weberpcm._search._table import Table
from weberpcm._types import Floats, Indices

class Swaps:
    work: int
    def __init__(self, table: Table, count: int) -> None: ...

def best_profits(swaps: Crew, placements: Indices) -> Floats: ...
