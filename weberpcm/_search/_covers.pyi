from weberpcm._clock import Clock
from weberpcm._crew import Crew
from weberpcm._search._table import Table
from weberpcm._types import Floats, Indices

class Covers:
    work: int
    def __init__(self, table: Table, count: int, clock: Clock) -> None: ...

def cover_all(searches: Crew, placements: Indices, budget: int, seed: int) -> Floats: ...
